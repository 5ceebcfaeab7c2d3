//! Restores an earlier state of one file, after saving its current contents.

use std::ffi::OsString;
use std::io;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use super::{Author, Cause, History, HistoryError, Loss, Notice, RerunPolicy, Saved, Text};
use crate::disk::{
    AtomicFile, Conflict, ConflictResult, Digest, Dir, FileProperties, Fingerprint, Meta,
    no_progress, remove_if_unchanged, retry_while_in_use, split_path, tagged_mtime,
};

pub enum RestoreError {
    /// The verb for the error message, such as "write", and the error.
    Io(&'static str, io::Error),
    Conflict(Conflict),
    History(HistoryError),
}

type Result<T = ()> = std::result::Result<T, RestoreError>;

fn cannot(verb: &'static str) -> impl Fn(io::Error) -> RestoreError {
    move |error| RestoreError::Io(verb, error)
}

pub struct RestoreTarget<'a> {
    history: &'a History,
    /// The path as the history stores it, with the name's letter case as on disk.
    pub path: PathBuf,
    dir: Dir,
    name: OsString,
    /// The saved version of the file that was at `path`, if there was one.
    pub present: Option<Saved>,
    properties: Option<FileProperties>,
}

impl<'a> RestoreTarget<'a> {
    /// Saves the file at `path`, if there is one. `dir` is its folder.
    pub fn open_and_save(history: &'a History, dir: Dir, path: &Path) -> Result<Self> {
        let name = dir.actual_name(split_path(path).1);
        let path = path.with_file_name(&name);
        let (present, properties) = match dir.open_regular_or_link(&name) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => (None, None),
            opened => {
                let (file, meta) = &opened.map_err(cannot("replace"))?;
                let loss = Loss { path: &path, file, meta, cause: Cause::Restore };
                let properties = FileProperties::read(file, meta).map_err(cannot("read"))?;
                let saved = history.save(loss, &mut no_progress).map_err(RestoreError::History)?;
                (Some(saved), Some(properties))
            }
        };
        Ok(Self { history, path, dir, name, present, properties })
    }

    /// Writes a saved version and returns its digest. An existing file keeps its `FileProperties`.
    pub fn put(&self, text: &Text, author: Author, rerun: RerunPolicy) -> Result<Digest> {
        let prepare = || -> io::Result<_> {
            if let Some(target) = &text.properties.link_target {
                let link = AtomicFile::symlink(&self.dir, &target.0)?;
                let stamp = Meta::of(&link.file)?.stamp;
                return Ok((stamp, link, text.contents().digest(&mut no_progress)?));
            }
            let present = self.properties.as_ref().filter(|present| present.link_target.is_none());
            let mut replacement =
                AtomicFile::with_properties(&self.dir, present.or(Some(&text.properties)))?;
            let digest = text.contents().copy_to(&replacement.file, 0, &mut no_progress)?;
            replacement.set_mtime(match author {
                Author::Run => tagged_mtime(digest),
                Author::Person => SystemTime::now(),
            });
            Ok((Meta::of(&replacement.file)?.stamp, replacement, digest))
        };
        let (stamp, mut replacement, digest) = prepare().map_err(cannot("write"))?;
        self.give_notice(Notice::new(&self.path, Some(stamp), rerun));
        let committed = match self.present {
            Some(saved) => {
                self.destroy(saved, |seen| replacement.commit_if_unchanged(&self.name, Some(seen)))
            }
            None => replacement.commit_if_unchanged(&self.name, None),
        };
        committed.map_err(cannot("write"))?.map_err(RestoreError::Conflict)?;
        if author == Author::Run {
            self.history.note_made_by_run(&self.path, digest);
        }
        Ok(digest)
    }

    pub fn remove(&self, saved: Saved) -> Result {
        let removed = self.destroy(saved, |seen| {
            self.give_notice(Notice::new(&self.path, None, RerunPolicy::Held));
            remove_if_unchanged(&self.dir, &self.name, seen)
        });
        removed.map_err(cannot("remove"))?.map_err(RestoreError::Conflict)
    }

    /// Replaces or removes the file by calling `attempt`. Retries while other processes open or
    /// touch the file without changing it, as a mount does to raise inotify events.
    fn destroy<T>(
        &self,
        saved: Saved,
        mut attempt: impl FnMut(&Fingerprint) -> ConflictResult<T>,
    ) -> ConflictResult<T> {
        retry_while_in_use(|| match self.if_unchanged(saved.fingerprint.digest) {
            // Retry on any conflict. The next check shows whether the file really changed.
            Some(now) => Ok(attempt(&now)?.or(Err(Conflict::InUse))),
            None => Ok(Err(Conflict::Modified)),
        })
    }

    fn if_unchanged(&self, digest: Digest) -> Option<Fingerprint> {
        let (file, meta) = self.dir.open_regular_or_link(&self.name).ok()?;
        let now = Fingerprint::read(&file, meta.stamp, &mut no_progress).ok()?;
        (now.digest == digest && FileProperties::read(&file, &meta).ok() == self.properties)
            .then_some(now)
    }

    /// Posts `notice`. Ignores errors, because restoring must work even from a read-only history.
    fn give_notice(&self, notice: Notice) {
        let _ = self.history.post(&notice);
    }
}
