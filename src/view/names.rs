//! Making and removing entries.

use std::ffi::OsStr;
use std::ops::ControlFlow;
use std::path::Path;

use rustix::fs::{AtFlags, Mode, OFlags, linkat, mkdirat, mknodat, symlinkat, unlinkat};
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
            self.echoes.note((parent, name.into()), Some(&meta));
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
                self.echoes.note((parent, name.into()), Some(&meta));
                self.note(caller, Act::Made((identity, name), &meta));
                if flags.contains(OFlags::EXCL) {
                    self.note(caller, Act::Locks(name, meta.stamp.identity));
                }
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
                    (Ok(()), _) => self.note_deleted(parent, name),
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
        self.note_deleted(parent, name);
        Ok(())
    }

    pub(super) fn note_deleted(&self, parent: NodeId, name: &OsStr) {
        self.nodes.lock().note_deleted(&(parent, name.into()));
        self.echoes.note((parent, name.into()), None);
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
}

pub(super) fn parse_line(name: &OsStr) -> Result<LineName> {
    let cause = || format!("{} is not the name of a line; write it as 0001•text", name.display());
    LineName::parse(name).ok_or_else(|| Error::because(Errno::INVAL, cause()))
}
