//! Making, removing and moving entries.

use std::ffi::OsStr;
use std::ops::ControlFlow;
use std::path::Path;

use rustix::fs::{
    AtFlags, Mode, OFlags, RenameFlags, linkat, mkdirat, mknodat, renameat_with, symlinkat,
    unlinkat,
};
use rustix::io::Errno;

use super::generated::{Generated, OUT, Scope};
use super::line_names::LineName;
use super::lookup::Sighting;
use super::open_files::{flags_for_disk, is_for_writing};
use super::real::{Folder, Whereabouts};
use super::{Caller, Error, Found, NodeId, Opened, Result, View};
use crate::daemon::Act;
use crate::disk::{Hindrance, Kind, Meta, is_scratch, lock_name, patiently, writer_came};

pub enum NewEntry<'a> {
    Folder(Mode),
    Symlink(&'a Path),
    Special { kind: Kind, mode: Mode, device: u64 },
    HardLink(NodeId),
}

impl View {
    pub fn make(
        &self,
        parent: NodeId,
        name: &OsStr,
        entry: NewEntry,
        caller: &dyn Caller,
    ) -> Result<Found> {
        match (self.generated(parent)?, &entry) {
            (Some(Generated::Lines(scope)), NewEntry::Special { kind: Kind::RegularFile, .. }) => {
                return self.make_line(scope, name, caller);
            }
            (Some(_), _) => return Err(Errno::PERM.into()),
            (None, _) => {}
        }
        let Folder { dir, identity, .. } = self.folder(parent)?;
        let made = |make: &dyn Fn() -> rustix::io::Result<()>| -> Result<Meta> {
            let _turn = lock_name(name);
            make()?;
            let meta = dir.meta(name)?.ok_or(Errno::NOENT)?;
            self.noting(caller, Act::Made((identity, name), &meta), || Ok(meta))
        };
        let meta = match entry {
            NewEntry::Folder(mode) => made(&|| mkdirat(&dir, name, mode))?,
            NewEntry::Special { kind, mode, device } => {
                made(&|| mknodat(&dir, name, kind, mode, device))?
            }
            NewEntry::Symlink(target) => {
                match Scope::of_link(parent, name).filter(|link| link.link_target() == target) {
                    Some(link) if dir.meta(name)?.is_none() => {
                        self.recreate_link(&link);
                        return self.found_generated(Generated::Link(link));
                    }
                    _ => made(&|| symlinkat(target, &dir, name))?,
                }
            }
            NewEntry::HardLink(original) => match self.generated(original)? {
                // `cp -al` links every entry, and the kernel wants the same node back.
                Some(Generated::Link(link)) if link.link_name() == name => {
                    self.recreate_link(&Scope { folder: parent, file: link.file.clone() });
                    return self.found_generated(Generated::Link(Scope { folder: parent, ..link }));
                }
                Some(_) => return Err(Errno::PERM.into()),
                None => match self.locate(original)? {
                    Whereabouts::Named { dir: from, name: old, .. } => {
                        made(&|| linkat(&from, &old, &dir, name, AtFlags::empty()))?
                    }
                    Whereabouts::Open(_) => return Err(Errno::NOENT.into()),
                },
            },
        };
        let sighting = if let NewEntry::HardLink(_) = entry {
            Sighting::Cacheable
        } else {
            Sighting::JustMade
        };
        Ok(self.found_real(parent, name, meta, sighting))
    }

    pub fn create(
        &self,
        parent: NodeId,
        name: &OsStr,
        mode: Mode,
        flags: OFlags,
        caller: &dyn Caller,
    ) -> Result<(Found, Opened)> {
        match self.generated(parent)? {
            Some(Generated::Lines(scope)) => {
                let found = self.make_line(scope, name, caller)?;
                let opened = self.open(found.attributes.id, flags, caller)?;
                Ok((found, opened))
            }
            Some(_) => Err(Errno::ACCESS.into()),
            None => {
                let creating = OFlags::CREATE | (flags & (OFlags::EXCL | OFlags::TRUNC));
                let Folder { dir, identity, .. } = self.folder(parent)?;
                let _turn = lock_name(name);
                let file = dir.open_file(name, flags_for_disk(flags) | creating, mode)?;
                let meta = Meta::of(&file)?;
                writer_came(name);
                self.note(caller, Act::Made((identity, name), &meta));
                if !is_for_writing(flags) {
                    self.daemon.evidence.finished(&meta);
                }
                let found = self.found_real(parent, name, meta, Sighting::Uncached);
                let opened = self.opened_real(found.attributes.id, file, &meta, flags);
                Ok((found, opened))
            }
        }
    }

    fn make_line(&self, scope: Scope, name: &OsStr, caller: &dyn Caller) -> Result<Found> {
        let line = parse_line(name)?;
        self.edit_lines(&scope, None, Some(&line), caller)?;
        self.found_generated(Generated::Line(scope, line))
    }

    pub fn unlink(&self, parent: NodeId, name: &OsStr, caller: &dyn Caller) -> Result<()> {
        match self.generated(parent)? {
            Some(Generated::Lines(_)) if name == OUT => Ok(()),
            Some(Generated::Lines(scope)) => {
                self.edit_lines(&scope, Some(&parse_line(name)?), None, caller)
            }
            Some(_) => Err(Errno::PERM.into()),
            None => {
                let folder = self.folder(parent)?;
                match (
                    self.remove_real(&folder, name, Kind::RegularFile, caller),
                    Scope::of_link(parent, name),
                ) {
                    (Ok(()), _) => self.nodes.lock().note_deleted(&(parent, name.into())),
                    (Err(Errno::NOENT), Some(link)) if self.has_link(&link, &folder.path) => {
                        self.remove_link(&link, &folder.path)
                    }
                    (Err(errno), _) => return Err(errno.into()),
                }
                Ok(())
            }
        }
    }

    pub fn remove_folder(&self, parent: NodeId, name: &OsStr, caller: &dyn Caller) -> Result<()> {
        if self.generated(parent)?.is_some() {
            return Err(Errno::PERM.into());
        }
        let folder = self.folder(parent)?;
        // A run whose program has just gone may be in the middle of its last write.
        let only_seems_empty = || {
            let mut has_own_entry = false;
            let scanned = folder.dir.scan(name, |entry| {
                has_own_entry = !is_scratch(&entry.name);
                if has_own_entry { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
            });
            scanned.is_ok() && !has_own_entry
        };
        let removed =
            patiently(|| match self.remove_real(&folder, name, Kind::Directory, caller) {
                Err(Errno::NOTEMPTY) if only_seems_empty() => Ok(Err(Hindrance::InUse)),
                removed => Ok(Ok(removed?)),
            });
        removed?.or(Err(Errno::NOTEMPTY))?;
        self.nodes.lock().note_deleted(&(parent, name.into()));
        Ok(())
    }

    fn remove_real(
        &self,
        folder: &Folder,
        name: &OsStr,
        kind: Kind,
        caller: &dyn Caller,
    ) -> rustix::io::Result<()> {
        let flags = if kind == Kind::Directory { AtFlags::REMOVEDIR } else { AtFlags::empty() };
        let _turn = lock_name(name);
        unlinkat(&folder.dir, name, flags)?;
        self.note(caller, Act::Removed((folder.identity, name), kind));
        Ok(())
    }

    pub fn rename(
        &self,
        from: (NodeId, &OsStr),
        to: (NodeId, &OsStr),
        flags: RenameFlags,
        caller: &dyn Caller,
    ) -> Result<()> {
        match (self.generated(from.0)?, self.generated(to.0)?) {
            (None, None) => match self.rename_link(from, to, flags)? {
                true => Ok(()),
                false => self.rename_real(from, to, flags, caller),
            },
            (Some(Generated::Lines(scope)), _) if from.0 == to.0 && from.1 != OUT => {
                if !RenameFlags::NOREPLACE.contains(flags) {
                    return Err(Errno::INVAL.into());
                }
                self.edit_lines(
                    &scope,
                    Some(&parse_line(from.1)?),
                    Some(&parse_line(to.1)?),
                    caller,
                )
            }
            // `mv` then creates the one and removes the other, which moves a line between programs.
            (None | Some(Generated::Lines(_)), None | Some(Generated::Lines(_)))
                if from.1 != OUT =>
            {
                Err(Errno::XDEV.into())
            }
            _ => Err(Errno::PERM.into()),
        }
    }

    /// Whether this was a move of a generated link, or onto one, which stores nothing.
    fn rename_link(
        &self,
        from: (NodeId, &OsStr),
        to: (NodeId, &OsStr),
        flags: RenameFlags,
    ) -> Result<bool> {
        let (old, new) = (Scope::of_link(from.0, from.1), Scope::of_link(to.0, to.1));
        if old.is_none() && new.is_none() {
            return Ok(false);
        }
        let folder = self.folder(from.0)?;
        match (folder.dir.meta(from.1)?, old, new) {
            (None, Some(old), new) if self.has_link(&old, &folder.path) => {
                let new = new
                    .filter(|new| new.file == old.file && !flags.contains(RenameFlags::EXCHANGE))
                    .ok_or(Errno::PERM)?;
                self.remove_link(&old, &folder.path);
                self.recreate_link(&new);
            }
            // `ln -sf` and rsync make a link under another name first.
            (Some(Meta { kind: Kind::Symlink, .. }), _, Some(new))
                if folder.dir.read_link(from.1)? == new.link_target()
                    && self.folder(to.0)?.dir.meta(to.1)?.is_none() =>
            {
                folder.dir.remove(from.1)?;
                self.nodes.lock().note_deleted(&(from.0, from.1.into()));
                self.recreate_link(&new);
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    fn rename_real(
        &self,
        from: (NodeId, &OsStr),
        to: (NodeId, &OsStr),
        flags: RenameFlags,
        caller: &dyn Caller,
    ) -> Result<()> {
        let _renames = self.nodes.renames.write();
        let (source, target) = (self.folder_while_locked(from.0)?, self.folder_while_locked(to.0)?);
        let _turn = lock_name(to.1);
        renameat_with(&source.dir, from.1, &target.dir, to.1, flags)?;
        // The kernel has looked the new name up first.
        let has_replaced = self.nodes.lock().child(to.0, to.1).is_some();
        self.note_move((&source, from.1), (&target, to.1), has_replaced, caller);
        let (from, to) = ((from.0, from.1.into()), (to.0, to.1.into()));
        let mut table = self.nodes.lock();
        let moved = table.remove_name(&from);
        if !flags.contains(RenameFlags::EXCHANGE) {
            table.note_deleted(&to);
        } else if let Some(other) = table.remove_name(&to) {
            table.add_name(other, from);
        }
        if let Some(moved) = moved {
            table.add_name(moved, to);
        }
        Ok(())
    }

    fn note_move(
        &self,
        from: (&Folder, &OsStr),
        to: (&Folder, &OsStr),
        has_replaced: bool,
        caller: &dyn Caller,
    ) {
        let Some(entry) = &to.0.dir.find(to.1) else { return };
        let [old, new] = [from, to].map(|(folder, name)| (folder.identity, name));
        self.note(caller, Act::Moved { from: old, to: new, entry, has_replaced });
        if entry.kind != Kind::Directory {
            return;
        }
        let [old, new] = [from, to].map(|(folder, name)| folder.path.join(name));
        if from.0.dir.find(from.1).is_none() {
            return self.daemon.folder_moved(&old, &new);
        }
        // An exchange, which takes three moves to tell. No real folder has this name.
        let aside = Path::new("\0");
        for (from, to) in [(&*new, aside), (&old, &new), (aside, &old)] {
            self.daemon.folder_moved(from, to);
        }
    }
}

fn parse_line(name: &OsStr) -> Result<LineName> {
    let cause = || format!("{} is not the name of a line; write it as 0001•text", name.display());
    LineName::parse(name).ok_or_else(|| Error::because(Errno::INVAL, cause()))
}
