//! Putting an earlier state of one file back, with what stands there saved first.

use std::ffi::OsString;
use std::io;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use crate::cli::failure::{Doing, Failure, Result};
use crate::disk::{
    Digest, Dir, Hindrance, Meta, Properties, Replacement, patiently, remove_seen, signed_time,
    split, unpaced,
};
use crate::run::history::{Author, Cause, History, Loss, Notice, Rerun, Saved, Text};
use crate::source::Diagnostic;

pub struct Spot<'a> {
    history: &'a History,
    /// As the user would write it.
    shown: &'a Path,
    /// As the history has it.
    pub path: PathBuf,
    dir: Dir,
    name: OsString,
    /// What was there, and has been saved.
    pub present: Option<Saved>,
    properties: Option<Properties>,
}

impl<'a> Spot<'a> {
    /// Saves the file at `path`, if there is one. `dir` is its folder.
    pub fn secure(history: &'a History, shown: &'a Path, dir: Dir, path: &Path) -> Result<Self> {
        let name = dir.spelling(split(path).1);
        let path = path.with_file_name(&name);
        let (present, properties) = match dir.open_regular(&name) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => (None, None),
            opened => {
                let (file, meta) = &opened.doing("replace", shown)?;
                let loss = Loss { path: &path, file, meta, cause: Cause::Restore };
                let properties = Properties::of(file, meta).doing("read", shown)?;
                (Some(history.save(loss, &mut unpaced)?), Some(properties))
            }
        };
        Ok(Self { history, shown, path, dir, name, present, properties })
    }

    /// A file that is there keeps its properties. Gives the digest of the text.
    pub fn put(&self, text: &Text, author: Author, rerun: Rerun) -> Result<Digest> {
        let prepare = || -> io::Result<_> {
            let properties = self.properties.as_ref().unwrap_or(&text.properties);
            let mut replacement = Replacement::like(&self.dir, Some(properties))?;
            let digest = text.contents().copy_to(&replacement.file, 0, &mut unpaced)?;
            replacement.set_time(match author {
                Author::Run => signed_time(digest),
                Author::Person => SystemTime::now(),
            });
            Ok((Meta::of(&replacement.file)?.stamp, replacement, digest))
        };
        let (stamp, mut replacement, digest) = prepare().doing("write", self.shown)?;
        self.give_notice(Notice::new(&self.path, Some(stamp), rerun));
        let seen = self.present.map(|saved| saved.fingerprint);
        let committed = patiently(|| replacement.commit_over(&self.name, seen.as_ref()));
        committed.doing("write", self.shown)?.map_err(|why| self.stays(why))?;
        if author == Author::Run {
            self.history.note_made_by_run(&self.path, digest);
        }
        Ok(digest)
    }

    pub fn remove(&self, saved: Saved) -> Result {
        let removed = patiently(|| {
            self.give_notice(Notice::new(&self.path, None, Rerun::Held));
            remove_seen(&self.dir, &self.name, &saved.fingerprint)
        });
        removed.doing("remove", self.shown)?.map_err(|why| self.stays(why))
    }

    /// A store that can only be read must still give its files back.
    fn give_notice(&self, notice: Notice) {
        let _ = self.history.post(&notice);
    }

    pub fn stays(&self, why: Hindrance) -> Failure {
        let message = format!("{} stays as it is, because {why}", self.shown.display());
        Failure::failed(Diagnostic::error(message).help(match why {
            Hindrance::Overtaken => "look at it, and try again",
            Hindrance::InUse => "close it there, and try again",
        }))
    }
}
