//! The text file on disk that a `NAME.d/` folder shows.

use std::fmt::Display;
use std::io::Write;
use std::path::{Path, PathBuf};

use rustix::fs::{Access, AtFlags, Timespec, Timestamps, UTIME_NOW, accessat, utimensat};
use rustix::io::Errno;

use crate::disk::{AtomicFile, Conflict, FileProperties, FileStamp, Fingerprint, Meta, has_writer};
use crate::history::{Cause, OldContents, TrackedPath};
use crate::planner::write_policy::Operation;
use crate::run::{ConfinedPath, resolve};
use crate::source::{MAX_SOURCE_BYTES, TextLines};
use crate::view::{BackingTree, Caller, Error, ProgramScope, Result};

pub struct ProgramFile<'a> {
    backing: &'a BackingTree,
    /// The file's path, relative to the root of the mount.
    pub path: PathBuf,
    target: ConfinedPath,
    pub meta: Meta,
}

impl<'a> ProgramFile<'a> {
    pub fn of(backing: &'a BackingTree, scope: &ProgramScope) -> Result<Self> {
        let folder = backing.folder(scope.folder)?;
        let target = resolve(&folder.dir, Path::new(scope.target_name())).map_err(|error| {
            Error::with_cause(Errno::PERM, format!("{}: {error}", scope.target_name().display()))
        })?;
        let (path, meta) = (folder.path.join(&target.path), target.meta.ok_or(Errno::NOENT)?);
        Ok(Self { backing, path, target, meta })
    }

    /// Fails if the file is open for writing. The error is marked for a retry, because the writer
    /// may have finished: FUSE tells us of a `close` only after that call has returned.
    pub fn check_no_writer(&self) -> Result<()> {
        let (file, _) = self.target.dir()?.open_regular(self.target.name())?;
        match has_writer(&file) {
            Some(true) => Err(self.unchanged_error(Errno::BUSY, Conflict::InUse).transient()),
            _ => Ok(()),
        }
    }

    pub fn read(&self) -> Result<(FileStamp, Vec<u8>, TextLines)> {
        let (bytes, meta) = self.target.dir()?.read(self.target.name(), MAX_SOURCE_BYTES)?;
        let bad_encoding = || {
            let cause = format!(
                "{} is not valid in the encoding that its byte-order mark declares",
                self.path.display()
            );
            Error::with_cause(Errno::ILSEQ, cause)
        };
        let lines = TextLines::parse(&bytes).ok_or_else(bad_encoding)?;
        Ok((meta.stamp, bytes, lines))
    }

    pub fn touch(&self, caller: Caller) -> Result<()> {
        let (dir, name) = (self.target.dir()?, self.target.name());
        let now = Timespec { tv_sec: 0, tv_nsec: UTIME_NOW };
        let touch = || {
            let times = Timestamps { last_access: now, last_modification: now };
            utimensat(dir, name, &times, AtFlags::SYMLINK_NOFOLLOW)?;
            Ok(dir.stat(name).unwrap_or(self.meta))
        };
        let op = Operation::Write(self.meta.stamp.id);
        let touched = self.backing.with_recorded_op(caller, op, touch)?;
        self.backing.daemon.file_touched(&self.path, &touched);
        Ok(())
    }

    pub fn check_writable(&self) -> Result<()> {
        Ok(accessat(self.target.dir()?, self.target.name(), Access::WRITE_OK, AtFlags::empty())?)
    }

    pub fn save_to_history(&self) -> Result<()> {
        let daemon = &self.backing.daemon;
        let (dir, name) = (self.target.dir()?, self.target.name());
        let (file, meta) = &dir.open_regular(name)?;
        let path = daemon.location().join(daemon.catalog.root.actual_path(&self.path));
        let path = &TrackedPath::new(path, Some(dir), name);
        let old_version = OldContents { path, file, meta, cause: Cause::LineEdit };
        let saved = daemon.history.save(old_version);
        saved.map(drop).map_err(|error| self.unchanged_error(Errno::IO, error))
    }

    pub fn replace(&self, expected: &Fingerprint, bytes: &[u8], caller: Caller) -> Result<()> {
        let (dir, name) = (self.target.dir()?, self.target.name());
        let properties =
            dir.open_regular(name).and_then(|(old, meta)| FileProperties::read(&old, &meta))?;
        let mut replacement = AtomicFile::with_properties(dir, Some(&properties))?;
        replacement.file.write_all(bytes)?;
        let op = Operation::Write(Meta::of(&replacement.file)?.stamp.id);
        let busy = |conflict| self.unchanged_error(Errno::BUSY, format!("{conflict}; try again"));
        let commit = || replacement.commit_if_unchanged(name, Some(expected))?.map_err(busy);
        self.backing.with_recorded_op(caller, op, commit).map(drop)
    }

    fn unchanged_error(&self, errno: Errno, cause: impl Display) -> Error {
        Error::with_cause(
            errno,
            format!("{} was not changed, because {cause}", self.path.display()),
        )
    }
}
