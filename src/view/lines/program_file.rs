//! The real file behind a folder of lines.

use std::fmt::Display;
use std::io::Write;
use std::path::{Path, PathBuf};

use rustix::fs::{Access, AtFlags, Timespec, Timestamps, UTIME_NOW, accessat, utimensat};
use rustix::io::Errno;

use crate::daemon::Act;
use crate::disk::{Fingerprint, Hindrance, Meta, Properties, Replacement, has_writer, unpaced};
use crate::history::{Cause, Loss};
use crate::run::{Target, resolve};
use crate::source::{Lines, MAX_SOURCE_BYTES};
use crate::view::backing::Backing;
use crate::view::generated::Scope;
use crate::view::{Caller, Error, Result};

pub struct ProgramFile<'a> {
    backing: &'a Backing,
    /// From the root.
    pub path: PathBuf,
    target: Target,
    pub meta: Meta,
}

impl<'a> ProgramFile<'a> {
    pub fn of(backing: &'a Backing, scope: &Scope) -> Result<Self> {
        let folder = backing.folder(scope.folder)?;
        let target = resolve(&folder.dir, Path::new(scope.target_name())).map_err(|refusal| {
            Error::because(Errno::PERM, format!("{}: {refusal}", scope.target_name().display()))
        })?;
        let (path, meta) = (folder.path.join(&target.path), target.meta.ok_or(Errno::NOENT)?);
        Ok(Self { backing, path, target, meta })
    }

    /// The error is transient, since the kernel tells of a `close` a moment after it has returned.
    pub fn check_no_writer(&self) -> Result<()> {
        let (file, _) = self.target.dir()?.open_regular(self.target.name())?;
        match has_writer(&file) {
            Some(true) => Err(self.stays(Errno::BUSY, Hindrance::InUse).transient()),
            _ => Ok(()),
        }
    }

    pub fn read(&self) -> Result<(Vec<u8>, Lines)> {
        let (bytes, _) = self.target.dir()?.read(self.target.name(), MAX_SOURCE_BYTES)?;
        let broken = || {
            let cause = format!("{} contradicts its byte-order mark", self.path.display());
            Error::because(Errno::ILSEQ, cause)
        };
        let lines = Lines::parse(&bytes).ok_or_else(broken)?;
        Ok((bytes, lines))
    }

    pub fn touch(&self, caller: Caller) -> Result<()> {
        let (dir, name) = (self.target.dir()?, self.target.name());
        let now = Timespec { tv_sec: 0, tv_nsec: UTIME_NOW };
        let touch = || {
            let times = Timestamps { last_access: now, last_modification: now };
            utimensat(dir, name, &times, AtFlags::SYMLINK_NOFOLLOW)?;
            Ok(dir.find(name).unwrap_or(self.meta))
        };
        let touched = self.backing.noting(caller, Act::Writes(self.meta.stamp.identity), touch)?;
        self.backing.daemon.file_touched(&self.path, &touched);
        Ok(())
    }

    pub fn check_writable(&self) -> Result<()> {
        Ok(accessat(self.target.dir()?, self.target.name(), Access::WRITE_OK, AtFlags::empty())?)
    }

    pub fn save_to_history(&self) -> Result<()> {
        let daemon = &self.backing.daemon;
        let (file, meta) = &self.target.dir()?.open_regular(self.target.name())?;
        let path = &daemon.location().join(daemon.catalog.root.spelling_of_path(&self.path));
        let loss = Loss { path, file, meta, cause: Cause::LineEdit };
        let saved = daemon.history.save(loss, &mut unpaced);
        saved.map(drop).map_err(|error| self.stays(Errno::IO, error))
    }

    pub fn replace(&self, seen: &Fingerprint, bytes: &[u8], caller: Caller) -> Result<()> {
        let (dir, name) = (self.target.dir()?, self.target.name());
        let properties =
            dir.open_regular(name).and_then(|(old, meta)| Properties::of(&old, &meta))?;
        let mut replacement = Replacement::like(dir, Some(&properties))?;
        replacement.file.write_all(bytes)?;
        let act = Act::Writes(Meta::of(&replacement.file)?.stamp.identity);
        let commit = || {
            let committed = replacement.commit_over(name, Some(seen))?;
            committed
                .map_err(|hindrance| self.stays(Errno::BUSY, format!("{hindrance}; try again")))
        };
        self.backing.noting(caller, act, commit).map(drop)
    }

    fn stays(&self, errno: Errno, cause: impl Display) -> Error {
        Error::because(errno, format!("{} stays as it is, because {cause}", self.path.display()))
    }
}
