//! Creating and removing real entries.

use std::ffi::OsStr;
use std::ops::ControlFlow;

use rustix::fs::{AtFlags, CWD, Mode, OFlags, linkat, mkdirat, mknodat, symlinkat, unlinkat};
use rustix::io::Errno;

use super::RealEntries;
use super::entries::NameCaching::{Cacheable, Created, Uncached};
use super::files::backing_flags;
use crate::disk::{Dir, Kind, Meta, clear_expected_writer, is_temp_name, lock_name};
use crate::planner::write_policy::Operation;
use crate::view::{
    Caller, CreateMode, Error, LookupEntry, NewEntry, NewHandle, ResolvedFolder, Result,
    is_for_writing,
};

impl RealEntries {
    pub fn make(
        &self,
        folder: &ResolvedFolder,
        name: &OsStr,
        entry: NewEntry,
        caller: Caller,
    ) -> Result<LookupEntry> {
        let dir = &folder.dir;
        let create_with = |caching, make: &dyn Fn() -> rustix::io::Result<()>| {
            let name_lock = lock_name(name);
            make()?;
            let meta = dir.try_stat(name)?.ok_or(Errno::NOENT)?;
            self.record_creation(folder, name, &meta, caller);
            self.backing.record_close(&meta);
            drop(name_lock);
            self.register_in(folder, name, meta, caching)
        };
        match entry {
            NewEntry::Folder(mode) => {
                create_with(Created, &|| mkdirat(dir, name, apply_umask(mode, dir)))
            }
            NewEntry::Special { kind, mode, device } => {
                create_with(Created, &|| mknodat(dir, name, kind, apply_umask(mode, dir), device))
            }
            NewEntry::Symlink(target) => create_with(Created, &|| symlinkat(target, dir, name)),
            NewEntry::HardLink(original) => {
                let original = self.pin(original, caller)?;
                let link = || linkat(CWD, original.path(), dir, name, AtFlags::SYMLINK_FOLLOW);
                create_with(Cacheable, &link)
            }
        }
    }

    pub fn create(
        &self,
        folder: &ResolvedFolder,
        name: &OsStr,
        mode: CreateMode,
        flags: OFlags,
        caller: Caller,
    ) -> Result<(LookupEntry, NewHandle)> {
        let create_flags = OFlags::CREATE | (flags & (OFlags::EXCL | OFlags::TRUNC));
        let mode = apply_umask(mode, &folder.dir);
        let _name_lock = lock_name(name);
        let file = folder.dir.open_file(name, backing_flags(flags) | create_flags, mode)?;
        let meta = Meta::of(&file)?;
        clear_expected_writer(name);
        self.record_creation(folder, name, &meta, caller);
        if flags.contains(OFlags::EXCL) {
            self.backing.record_op(caller, Operation::Lock(folder.path.join(name), meta.stamp.id));
        }
        if !is_for_writing(flags) {
            self.backing.record_close(&meta);
        }
        let entry = self.register(Some((folder.id, name)), meta, Uncached);
        let handle = self.new_handle(entry.attributes.id, file, &meta, flags);
        Ok((entry, handle))
    }

    pub fn create_tmpfile(
        &self,
        ResolvedFolder { dir, .. }: &ResolvedFolder,
        mode: CreateMode,
        flags: OFlags,
    ) -> Result<(LookupEntry, NewHandle)> {
        let file =
            dir.open_file("", backing_flags(flags) | OFlags::TMPFILE, apply_umask(mode, dir))?;
        let meta = Meta::of(&file)?;
        let entry = self.register(None, meta, Created);
        let handle = self.new_handle(entry.attributes.id, file, &meta, flags);
        Ok((entry, handle))
    }

    fn record_creation(&self, folder: &ResolvedFolder, name: &OsStr, entry: &Meta, caller: Caller) {
        self.backing.nodes.own_changes.record((folder.id, name.into()), Some(entry));
        self.backing.record_op(caller, Operation::Create(folder.path.join(name), entry.into()));
    }

    pub fn unlink(&self, folder: &ResolvedFolder, name: &OsStr, caller: Caller) -> Result<()> {
        let remove = || Ok(self.remove(folder, name, Kind::RegularFile, caller)?);
        self.with_removal(folder, name, remove)
    }

    pub fn rmdir(&self, folder: &ResolvedFolder, name: &OsStr, caller: Caller) -> Result<()> {
        self.with_removal(folder, name, || {
            match self.remove(folder, name, Kind::Directory, caller) {
                // A run whose program was just removed may still be finishing its last write.
                Err(Errno::NOTEMPTY) if has_only_temp_files(&folder.dir, name) => {
                    Err(Error::from(Errno::NOTEMPTY).transient())
                }
                removed => Ok(removed?),
            }
        })
    }

    fn remove(
        &self,
        folder: &ResolvedFolder,
        name: &OsStr,
        kind: Kind,
        caller: Caller,
    ) -> rustix::io::Result<()> {
        let flags = if kind == Kind::Directory { AtFlags::REMOVEDIR } else { AtFlags::empty() };
        let _name_lock = lock_name(name);
        unlinkat(&folder.dir, name, flags)?;
        self.backing.nodes.own_changes.record((folder.id, name.into()), None);
        let op = if kind == Kind::Directory { Operation::RemoveFolder } else { Operation::Remove };
        self.backing.record_op(caller, op(folder.path.join(name)));
        Ok(())
    }
}

fn apply_umask(CreateMode { requested, umask }: CreateMode, dir: &Dir) -> Mode {
    dir.apply_umask(requested, umask)
}

fn has_only_temp_files(dir: &Dir, subfolder: &OsStr) -> bool {
    let mut has_user_entry = false;
    let scanned = dir.scan(subfolder, |entry| {
        has_user_entry = !is_temp_name(&entry.name);
        if has_user_entry { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    scanned.is_ok() && !has_user_entry
}
