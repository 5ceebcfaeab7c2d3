//! Making and removing real entries.

use std::ffi::OsStr;
use std::ops::ControlFlow;
use std::sync::Arc;

use rustix::fs::{AtFlags, CWD, Mode, OFlags, linkat, mkdirat, mknodat, symlinkat, unlinkat};
use rustix::io::Errno;

use super::entries::{Entries, Retention};
use super::files::{Files, flags_for_disk};
use crate::daemon::Act;
use crate::disk::{Dir, Kind, Meta, is_scratch, lock_name, writer_came};
use crate::view::backing::{Backing, Folder};
use crate::view::handles::Opening;
use crate::view::nodes::is_for_writing;
use crate::view::{Caller, Error, Found, NewEntry, NewMode, Result};

pub struct Names {
    backing: Arc<Backing>,
    entries: Entries,
    files: Files,
}

impl Names {
    pub(super) fn new(backing: Arc<Backing>, entries: Entries, files: Files) -> Self {
        Self { backing, entries, files }
    }

    pub fn make(
        &self,
        folder: &Folder,
        name: &OsStr,
        entry: NewEntry,
        caller: Caller,
    ) -> Result<Found> {
        let dir = &folder.dir;
        let made = |retention, make: &dyn Fn() -> rustix::io::Result<()>| {
            let turn = lock_name(name);
            make()?;
            let meta = dir.meta(name)?.ok_or(Errno::NOENT)?;
            self.note_made(folder, name, &meta, caller);
            self.backing.daemon.evidence.finished(&meta);
            drop(turn);
            self.entries.found_in(folder, name, meta, retention)
        };
        match entry {
            NewEntry::Folder(mode) => {
                made(Retention::JustMade, &|| mkdirat(dir, name, masked(mode, dir)))
            }
            NewEntry::Special { kind, mode, device } => {
                made(Retention::JustMade, &|| mknodat(dir, name, kind, masked(mode, dir), device))
            }
            NewEntry::Symlink(target) => {
                made(Retention::JustMade, &|| symlinkat(target, dir, name))
            }
            NewEntry::HardLink(original) => {
                let original = self.entries.pin(original, caller)?;
                let link = || linkat(CWD, original.path(), dir, name, AtFlags::SYMLINK_FOLLOW);
                made(Retention::Cacheable, &link)
            }
        }
    }

    pub fn create(
        &self,
        folder: &Folder,
        name: &OsStr,
        mode: NewMode,
        flags: OFlags,
        caller: Caller,
    ) -> Result<(Found, Opening)> {
        let creating = OFlags::CREATE | (flags & (OFlags::EXCL | OFlags::TRUNC));
        let mode = masked(mode, &folder.dir);
        let _turn = lock_name(name);
        let file = folder.dir.open_file(name, flags_for_disk(flags) | creating, mode)?;
        let meta = Meta::of(&file)?;
        writer_came(name);
        self.note_made(folder, name, &meta, caller);
        if flags.contains(OFlags::EXCL) {
            self.backing.note(caller, Act::Locks(name, meta.stamp.identity));
        }
        if !is_for_writing(flags) {
            self.backing.daemon.evidence.finished(&meta);
        }
        let found = self.entries.found(Some((folder.id, name)), meta, Retention::Uncached);
        let opening = self.files.opened(found.attributes.id, file, &meta, flags);
        Ok((found, opening))
    }

    /// For `O_TMPFILE`.
    pub fn create_nameless(
        &self,
        Folder { dir, .. }: &Folder,
        mode: NewMode,
        flags: OFlags,
    ) -> Result<(Found, Opening)> {
        let file = dir.open_file("", flags_for_disk(flags) | OFlags::TMPFILE, masked(mode, dir))?;
        let meta = Meta::of(&file)?;
        let found = self.entries.found(None, meta, Retention::JustMade);
        let opening = self.files.opened(found.attributes.id, file, &meta, flags);
        Ok((found, opening))
    }

    fn note_made(&self, folder: &Folder, name: &OsStr, entry: &Meta, caller: Caller) {
        self.backing.nodes.echoes.note((folder.id, name.into()), Some(entry));
        self.backing.note(caller, Act::Made((folder.identity, name), entry));
    }

    pub fn unlink(&self, folder: &Folder, name: &OsStr, caller: Caller) -> Result<()> {
        self.entries
            .removing(folder, name, || Ok(self.remove(folder, name, Kind::RegularFile, caller)?))
    }

    pub fn remove_folder(&self, folder: &Folder, name: &OsStr, caller: Caller) -> Result<()> {
        self.entries.removing(folder, name, || {
            match self.remove(folder, name, Kind::Directory, caller) {
                // A run whose program has just gone may be in the middle of its last write.
                Err(Errno::NOTEMPTY) if has_only_scratch(&folder.dir, name) => {
                    Err(Error::from(Errno::NOTEMPTY).transient())
                }
                removed => Ok(removed?),
            }
        })
    }

    fn remove(
        &self,
        folder: &Folder,
        name: &OsStr,
        kind: Kind,
        caller: Caller,
    ) -> rustix::io::Result<()> {
        let flags = if kind == Kind::Directory { AtFlags::REMOVEDIR } else { AtFlags::empty() };
        let _turn = lock_name(name);
        unlinkat(&folder.dir, name, flags)?;
        self.backing.nodes.echoes.note((folder.id, name.into()), None);
        self.backing.note(caller, Act::Removed((folder.identity, name), kind));
        Ok(())
    }
}

fn masked(NewMode { wanted, umask }: NewMode, dir: &Dir) -> Mode {
    dir.masked(wanted, umask)
}

fn has_only_scratch(dir: &Dir, subfolder: &OsStr) -> bool {
    let mut has_own_entry = false;
    let scanned = dir.scan(subfolder, |entry| {
        has_own_entry = !is_scratch(&entry.name);
        if has_own_entry { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    scanned.is_ok() && !has_own_entry
}
