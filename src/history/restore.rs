//! Puts one file back into an earlier state, after saving its current contents.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use super::error::StoreResult;
use super::index::{Index, StepEnd, VersionRef};
use super::{
    Author, Cause, History, HistoryUnusable, OldContents, PathHistory, RerunPolicy, RestoreMarker,
    RunRecorder, TrackedPath, VersionFile,
};
use crate::disk::{
    AtomicFile, Conflict, ConflictResult, Digest, Dir, FileProperties, FileStamp, Fingerprint,
    Meta, no_progress, remove_if_unchanged, retry_while_in_use, split_path, tagged_mtime,
};
use crate::lang::rtzbf::names;

pub enum RestoreError {
    /// The verb for the error message, such as "write", and the error.
    Io(&'static str, io::Error),
    Conflict(Conflict),
    History(HistoryUnusable),
}

pub type RestoreResult<T = ()> = Result<T, RestoreError>;

pub fn cannot(verb: &'static str) -> impl Fn(io::Error) -> RestoreError {
    move |error| RestoreError::Io(verb, error)
}

#[derive(PartialEq, Eq)]
pub enum RestoreOutcome {
    Created,
    /// An existing file was overwritten. Its contents are now the newest saved version.
    Replaced,
}

impl PathHistory {
    /// Writes `version` to the path, creating any missing folders.
    pub fn restore(&self, version: &VersionFile) -> RestoreResult<RestoreOutcome> {
        let (folder, _) = split_path(&self.real);
        let dir = fs::create_dir_all(folder).and_then(|()| Dir::open(folder));
        let dir = &dir.map_err(cannot("make the folder of"))?;
        let target = RestoreTarget::open(&self.history, dir, &self.real)?;
        let outcome = target.digest().map_or(RestoreOutcome::Created, |_| RestoreOutcome::Replaced);
        target.put(version, version.cause.rerun(), None).map(|()| outcome)
    }
}

/// The file that a restore is about to replace or remove.
struct PresentFile {
    file: File,
    meta: Meta,
    digest: Digest,
    properties: FileProperties,
}

/// The state that a restore will leave a file in.
struct RestoredFile {
    stamp: FileStamp,
    digest: Digest,
    author: Author,
}

pub struct RestoreTarget<'a> {
    history: &'a History,
    /// The path as the history stores it, with the name's letter case as on disk.
    path: PathBuf,
    dir: &'a Dir,
    name: OsString,
    present: Option<PresentFile>,
}

impl<'a> RestoreTarget<'a> {
    /// Reads the file at `path`, if there is one. `dir` is its folder.
    pub fn open(history: &'a History, dir: &'a Dir, path: &Path) -> RestoreResult<Self> {
        let name = dir.actual_name(split_path(path).1);
        let present = match dir.open_regular_or_link(&name) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => None,
            opened => {
                let (file, meta) = opened.map_err(cannot("replace"))?;
                let properties = FileProperties::read(&file, &meta).map_err(cannot("read"))?;
                let read = Fingerprint::read(&file, meta.stamp, &mut no_progress);
                let digest = read.map_err(cannot("read"))?.digest;
                Some(PresentFile { file, meta, digest, properties })
            }
        };
        Ok(Self { history, path: path.with_file_name(&name), dir, name, present })
    }

    pub fn digest(&self) -> Option<Digest> {
        self.present.as_ref().map(|present| present.digest)
    }

    /// Writes a saved version over the file. An existing file keeps its mode, owner and xattrs.
    pub fn put(
        self,
        version: &VersionFile,
        rerun: RerunPolicy,
        undo: Option<&mut RunRecorder>,
    ) -> RestoreResult {
        let prepare = || -> io::Result<_> {
            if let Some(target) = &version.properties.link_target {
                let link = AtomicFile::symlink(self.dir, &target.0)?;
                return Ok((link, version.contents().digest(&mut no_progress)?));
            }
            let present = self.present.as_ref().map(|present| &present.properties);
            let present = present.filter(|present| present.link_target.is_none());
            let mut replacement =
                AtomicFile::with_properties(self.dir, present.or(Some(&version.properties)))?;
            let digest = version.contents().copy_to(&replacement.file, 0, &mut no_progress)?;
            replacement.set_mtime(match version.author {
                Author::Run => tagged_mtime(digest),
                Author::Person => SystemTime::now(),
            });
            Ok((replacement, digest))
        };
        let (mut replacement, digest) = prepare().map_err(cannot("write"))?;
        let stamp = Meta::of(&replacement.file).map_err(cannot("write"))?.stamp;
        let (restored, name) =
            (RestoredFile { stamp, digest, author: version.author }, self.name.clone());
        self.change(Some(restored), rerun, undo, |seen| {
            Ok(replacement.commit_if_unchanged(&name, seen)?.map(drop))
        })
    }

    /// Creates an empty file, for which the history needs no saved version.
    pub fn put_empty(self, undo: &mut RunRecorder) -> RestoreResult {
        let mut file = AtomicFile::with_properties(self.dir, None).map_err(cannot("write"))?;
        file.set_mtime(SystemTime::now());
        let stamp = Meta::of(&file.file).map_err(cannot("write"))?.stamp;
        let (restored, name) = (
            RestoredFile { stamp, digest: Digest::EMPTY, author: Author::Person },
            self.name.clone(),
        );
        self.change(Some(restored), RerunPolicy::Held, Some(undo), |seen| {
            Ok(file.commit_if_unchanged(&name, seen)?.map(drop))
        })
    }

    pub fn remove(self, undo: Option<&mut RunRecorder>) -> RestoreResult {
        let (dir, name) = (self.dir, self.name.clone());
        self.change(None, RerunPolicy::Held, undo, |seen| {
            seen.map_or(Ok(Ok(())), |seen| remove_if_unchanged(dir, &name, seen))
        })
    }

    /// Saves the existing file and records the change, in one transaction. Then calls `attempt` to
    /// make the change, passing the fingerprint that the file must still match.
    fn change(
        self,
        restored: Option<RestoredFile>,
        rerun: RerunPolicy,
        mut undo: Option<&mut RunRecorder>,
        mut attempt: impl FnMut(Option<&Fingerprint>) -> ConflictResult<()>,
    ) -> RestoreResult {
        let Self { history, path, dir, name, present } = self;
        let file = restored.as_ref().map(|new| (new.stamp.size, new.stamp.mtime));
        let marker = RestoreMarker { path: path.clone(), time: SystemTime::now(), file, rerun };
        let end = StepEnd::Known(restored.as_ref().map(|new| new.digest));
        let tracked = &TrackedPath::from(path.clone());
        let (step, add_step) =
            undo.as_mut().map(|undo| undo.next_step(tracked.clone(), end)).unzip();
        let record = |index: &Index, old| -> StoreResult {
            if let Some(RestoredFile { author: Author::Run, digest, .. }) = restored {
                index.add_run_output(Digest::of_path(&path), digest)?;
            }
            add_step.iter().try_for_each(|add| add(index, old))?;
            index.add_restore_marker(&marker)
        };
        let changed = match present {
            None => {
                // Creating a file destroys nothing, so it works even with a read-only history.
                let _ = history.write(|index| record(index, None));
                attempt(None)
            }
            Some(PresentFile { file, meta, digest, properties }) => {
                let old =
                    OldContents { path: tracked, file: &file, meta: &meta, cause: Cause::Restore };
                // An undo of an edit may remove thousands of empty lines, which need no saved copy.
                let is_line = name.to_str().is_some_and(names::is_line);
                let saved = match undo.is_some() && is_line && meta.stamp.size == 0 {
                    true => history
                        .write(|index| record(index, Some(VersionRef::EMPTY)))
                        .map(|()| Digest::EMPTY),
                    false => history.with_writable_store(|store| {
                        Ok(old.save(store, &record, &mut no_progress)?.digest)
                    }),
                };
                let is_saved = saved.map_err(RestoreError::History)? == digest;
                // Some file systems cannot replace a file that is open.
                drop(file);
                let unchanged = || {
                    let (file, meta) = dir.open_regular_or_link(&name).ok().filter(|_| is_saved)?;
                    let now = Fingerprint::read(&file, meta.stamp, &mut no_progress).ok()?;
                    let has_properties = FileProperties::read(&file, &meta).ok()? == properties;
                    (now.digest == digest && has_properties).then_some(now)
                };
                // Retry every conflict as "in use": a mount may only have opened or touched the
                // file to raise inotify events. `unchanged` detects a real change.
                retry_while_in_use(|| match unchanged() {
                    Some(now) => Ok(attempt(Some(&now))?.or(Err(Conflict::InUse))),
                    None => Ok(Err(Conflict::Modified)),
                })
            }
        };
        let verb = if restored.is_some() { "write" } else { "remove" };
        let changed =
            changed.map_err(cannot(verb)).and_then(|done| done.map_err(RestoreError::Conflict));
        if let (Err(_), Some(undo), Some(step)) = (&changed, undo, step) {
            undo.cancel_step(step);
        }
        changed.and_then(|()| dir.sync().map_err(cannot(verb)))
    }
}
