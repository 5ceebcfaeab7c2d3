//! Finding real entries, describing them and changing their attributes.

use std::ffi::OsStr;
use std::fs::File;
use std::io::Seek;
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use rustix::fs::{Mode, OFlags};
use rustix::io::Errno;

use super::pinned::Pinned;
use crate::daemon::Act;
use crate::disk::{Entry, Identity, Kind, Meta, is_scratch, scan_open};
use crate::view::backing::{Backing, Folder, Whereabouts};
use crate::view::nodes::Name;
use crate::view::protocol::Slot;
use crate::view::{Attributes, Caller, Changes, Error, Found, NodeId, Result, Time};

/// A file that was written this recently may be one that a program replaces in a loop.
const RESTLESS: Duration = Duration::from_millis(20);

/// Whether the kernel may hold on to a name.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Retention {
    Cacheable,
    Uncached,
    /// Whatever had its inode number before has gone.
    JustMade,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Seeker {
    User,
    /// It finds no folder that the kernel does not know by that name, and so nobody can be watching.
    /// A new one may have the number of an old one, which it would move under a user's feet.
    Herald,
}

#[derive(Clone)]
pub struct Entries(pub(super) Arc<Backing>);

impl Entries {
    pub fn lookup(&self, folder: &Folder, name: &OsStr, seeker: Seeker) -> Result<Option<Found>> {
        let Some(meta) = folder.dir.meta(name)? else {
            if folder.id == NodeId::ROOT && Meta::of(&folder.dir)?.links == 0 {
                return Err(Error::because(
                    Errno::NOENT,
                    self.0.daemon.problems(&folder.path).join("; "),
                ));
            }
            return Ok(None);
        };
        if (seeker, meta.kind) == (Seeker::Herald, Kind::Directory)
            && self.0.nodes.lock().child(folder.id, name)
                != Some(self.0.nodes.id_of(meta.stamp.identity))
        {
            return Err(Errno::NOENT.into());
        }
        self.check_other_names((folder.id, name), &meta);
        // The kernel retries only once after `ESTALE`, which a restless file could outrun.
        // So that one's name is not cached, and the version that was found is held.
        let is_fresh = meta.stamp.modified.elapsed().is_ok_and(|age| age < RESTLESS);
        let is_restless = meta.kind == Kind::RegularFile
            && (is_fresh || self.0.nodes.lock().is_contested(folder.id, name));
        let retention = if is_restless { Retention::Uncached } else { Retention::Cacheable };
        self.found_in(folder, name, meta, retention).map(Some)
    }

    /// A stale one would cost the next call an `ESTALE`, and this lookup may be its one retry.
    fn check_other_names(&self, slot: Slot, entry: &Meta) {
        let id = self.0.nodes.id_of(entry.stamp.identity);
        let is_other = |(folder, name): &Name| (*folder, name.as_os_str()) != slot;
        let has_others =
            self.0.nodes.lock().real(id).is_some_and(|real| real.names.iter().any(is_other));
        if has_others && entry.kind != Kind::Directory {
            // It drops those that it finds stale.
            let _ = self.0.by_name(id);
        }
    }

    /// The kernel opens FIFOs and sockets without asking, so those are held from the start.
    pub(super) fn found_in(
        &self,
        folder: &Folder,
        name: &OsStr,
        meta: Meta,
        retention: Retention,
    ) -> Result<Found> {
        let slot = Some((folder.id, name));
        if retention != Retention::Uncached && !matches!(meta.kind, Kind::Fifo | Kind::Socket) {
            return Ok(self.found(slot, meta, retention));
        }
        let entry = folder.dir.open_file(name, OFlags::PATH, Mode::empty())?;
        let found = self.found(slot, Meta::of(&entry)?, Retention::Uncached);
        self.0.nodes.lock().hold(found.attributes.id, entry);
        Ok(found)
    }

    pub(super) fn found(&self, slot: Option<Slot>, meta: Meta, retention: Retention) -> Found {
        let id = self.0.nodes.id_of(meta.stamp.identity);
        let name = slot.map(|(folder, name)| (folder, name.into()));
        let is_cacheable = retention != Retention::Uncached;
        let mut table = self.0.nodes.lock();
        let generation = table.remember(id, name, &meta, retention == Retention::JustMade);
        if let Some(real) = table.real(id) {
            real.is_name_cached |= is_cacheable;
        }
        Found { attributes: Attributes { id, meta }, generation, is_cacheable }
    }

    /// Has `remove` take the name away. If that is a folder's, a shell may be inside, so it is held.
    pub(super) fn removing(
        &self,
        folder: &Folder,
        name: &OsStr,
        remove: impl FnOnce() -> Result<()>,
    ) -> Result<()> {
        let mut table = self.0.nodes.lock();
        let known = table.child(folder.id, name);
        let subfolder =
            known.filter(|&id| table.real(id).is_some_and(|real| real.kind == Kind::Directory));
        drop(table);
        let pin = |id| Some((id, folder.dir.open_file(name, OFlags::PATH, Mode::empty()).ok()?));
        let pinned = subfolder.and_then(pin);
        remove()?;
        let mut table = self.0.nodes.lock();
        pinned.into_iter().for_each(|(id, entry)| table.hold(id, entry));
        known.into_iter().for_each(|id| table.note_deleted(id, &(folder.id, name.into())));
        Ok(())
    }

    pub fn meta(&self, id: NodeId, caller: Caller) -> Result<Meta> {
        match self.0.locate(id, caller)? {
            Whereabouts::Named { meta, .. } => Ok(meta),
            Whereabouts::Open(open) => Ok(Meta::of(&open.file)?),
        }
    }

    pub fn read_link(&self, id: NodeId, caller: Caller) -> Result<PathBuf> {
        match self.0.locate(id, caller)? {
            Whereabouts::Named { dir, name, .. } => Ok(dir.read_link(&name)?),
            Whereabouts::Open(_) => Err(Errno::INVAL.into()),
        }
    }

    pub fn pin(&self, id: NodeId, caller: Caller) -> Result<Pinned> {
        Pinned::of(&self.0, id, caller)
    }

    /// `open` is the file that the call was made on, if any.
    pub fn change(
        &self,
        id: NodeId,
        open: Option<&File>,
        changes: Changes,
        caller: Caller,
    ) -> Result<Meta> {
        let backing = &self.0;
        let entry = self.pin(id, caller)?;
        let identity = backing.nodes.lock().real(id).ok_or(Errno::STALE)?.identity;
        let act = match (changes.size, changes.modified) {
            (None, Some(Time::At(_))) => Some(Act::Dates(identity)),
            (None, None) => None,
            // Whoever has opened it for writing has been noted already.
            _ => (!backing.is_being_written(id)).then_some(Act::Writes(identity)),
        };
        act.inspect(|&act| backing.note(caller, act));
        let meta = entry.change(changes, open)?;
        backing.note_echo(id, &meta);
        if act.is_some() && !backing.is_being_written(id) {
            backing.daemon.evidence.finished(&meta);
        }
        let is_touch = matches!((changes.size, changes.modified), (None, Some(Time::Now)));
        if is_touch && meta.kind == Kind::RegularFile {
            let path = backing.nodes.lock().path(id);
            path.inspect(|path| backing.daemon.file_touched(path, &meta));
        }
        Ok(meta)
    }

    /// With the inode numbers that the view gives.
    pub fn list(&self, mut folder: &File) -> Result<Vec<Entry>> {
        let (mut entries, device) = (Vec::new(), Meta::of(folder)?.stamp.identity.device);
        folder.rewind()?;
        scan_open(folder, |entry| {
            let inode = self.0.nodes.id_of(Identity { device, inode: entry.inode }).0;
            entries.extend((!is_scratch(&entry.name)).then_some(Entry { inode, ..entry }));
            ControlFlow::Continue(())
        })?;
        Ok(entries)
    }
}
