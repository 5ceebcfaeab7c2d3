//! Looking up and listing real entries, and reading and changing their attributes.

use std::ffi::OsStr;
use std::fs::File;
use std::io::Seek;
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::time::Duration;

use rustix::fs::{Mode, OFlags};
use rustix::io::Errno;

use super::RealEntries;
use crate::disk::{DirEntry, FileId, Kind, Meta, is_temp_name, scan_fd};
use crate::planner::write_policy::Operation;
use crate::view::{
    AttrChanges, Attributes, Caller, EntryLocation, EntryName, EntryRef, Error, LookupEntry,
    NodeId, ResolvedFolder, Result, SetTime,
};

/// The kernel may not cache the name of a file written this recently: a loop may keep replacing it.
const VOLATILE_AGE: Duration = Duration::from_millis(20);

/// Whether the kernel may cache a name.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum NameCaching {
    Cacheable,
    Uncached,
    /// Cacheable, and newly created: any earlier entry with the same inode number is gone.
    Created,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum LookupOrigin {
    User,
    NotifyHelper,
}

impl RealEntries {
    pub fn lookup(
        &self,
        folder: &ResolvedFolder,
        name: &OsStr,
        origin: LookupOrigin,
    ) -> Result<Option<LookupEntry>> {
        let nodes = &self.backing.nodes;
        let Some(meta) = folder.dir.try_stat(name)? else {
            if folder.id == NodeId::ROOT && Meta::of(&folder.dir)?.links == 0 {
                let cause = self.backing.daemon.problems(&folder.path).join("; ");
                return Err(Error::with_cause(Errno::NOENT, cause));
            }
            return Ok(None);
        };
        // The process that raises inotify events may look up only folders that the kernel knows by
        // this name. Others have no watchers to notify. Also, if one has reused an old folder's
        // inode number, a lookup would make the kernel think that the old folder had moved here.
        if origin == LookupOrigin::NotifyHelper
            && meta.kind == Kind::Directory
            && nodes.lock().child(folder.id, name) != Some(nodes.id_of(meta.stamp.id))
        {
            return Err(Errno::NOENT.into());
        }
        // No one can change a folder through the mount without looking it up first.
        if meta.kind == Kind::Directory {
            self.backing.daemon.ensure_scanned(folder.path.join(name));
        }
        self.check_other_names((folder.id, name), &meta);
        // The kernel retries only once after `ESTALE`, which is not enough for a file replaced in a
        // loop. So do not cache such a file's name, and keep a descriptor for the version found.
        let is_fresh = meta.stamp.mtime.elapsed().is_ok_and(|age| age < VOLATILE_AGE);
        let is_volatile = meta.kind == Kind::RegularFile
            && (is_fresh || nodes.lock().was_recently_stale(folder.id, name));
        let caching = if is_volatile { NameCaching::Uncached } else { NameCaching::Cacheable };
        self.register_in(folder, name, meta, caching).map(Some)
    }

    /// Forgets other recorded names (hard links) that no longer refer to this file, or the next
    /// operation would fail with `ESTALE` when the kernel may have used up its single retry.
    fn check_other_names(&self, entry_ref: EntryRef, entry: &Meta) {
        let id = self.backing.nodes.id_of(entry.stamp.id);
        let is_other = |(folder, name): &EntryName| (*folder, name.as_os_str()) != entry_ref;
        let has_others =
            self.backing.nodes.lock().real(id).is_some_and(|real| real.names.iter().any(is_other));
        if has_others && entry.kind != Kind::Directory {
            // Called only for its side effect of dropping outdated names.
            let _ = self.backing.locate_by_name(id);
        }
    }

    /// Records a lookup of `name`. Keeps an `O_PATH` descriptor if the name is not to be cached, or
    /// is a FIFO or socket, which the kernel opens without sending a request.
    pub fn register_in(
        &self,
        folder: &ResolvedFolder,
        name: &OsStr,
        meta: Meta,
        caching: NameCaching,
    ) -> Result<LookupEntry> {
        let entry_ref = Some((folder.id, name));
        if caching != NameCaching::Uncached && !matches!(meta.kind, Kind::Fifo | Kind::Socket) {
            return Ok(self.register(entry_ref, meta, caching));
        }
        let entry = folder.dir.open_file(name, OFlags::PATH, Mode::empty())?;
        let lookup = self.register(entry_ref, Meta::of(&entry)?, NameCaching::Uncached);
        self.backing.nodes.lock().pin(lookup.attributes.id, entry);
        Ok(lookup)
    }

    pub fn register(&self, at: Option<EntryRef>, meta: Meta, caching: NameCaching) -> LookupEntry {
        let id = self.backing.nodes.id_of(meta.stamp.id);
        let name = at.map(|(folder, name)| (folder, name.into()));
        let is_cacheable = caching != NameCaching::Uncached;
        let mut table = self.backing.nodes.lock();
        let generation = table.record_lookup(id, name, &meta, caching == NameCaching::Created);
        if let Some(real) = table.real(id) {
            real.is_name_cached |= is_cacheable;
        }
        LookupEntry { attributes: Attributes { id, meta }, generation, is_cacheable }
    }

    /// Calls `remove` and records the deletion. Keeps a removed folder open for processes in it.
    pub fn with_removal(
        &self,
        folder: &ResolvedFolder,
        name: &OsStr,
        remove: impl FnOnce() -> Result<()>,
    ) -> Result<()> {
        let mut table = self.backing.nodes.lock();
        let known = table.child(folder.id, name);
        let subfolder =
            known.filter(|&id| table.real(id).is_some_and(|real| real.kind == Kind::Directory));
        drop(table);
        let pin = |id| Some((id, folder.dir.open_file(name, OFlags::PATH, Mode::empty()).ok()?));
        let pinned = subfolder.and_then(pin);
        remove()?;
        let mut table = self.backing.nodes.lock();
        pinned.into_iter().for_each(|(id, entry)| table.pin(id, entry));
        known.into_iter().for_each(|id| table.record_deletion(id, &(folder.id, name.into())));
        Ok(())
    }

    pub fn meta(&self, id: NodeId, caller: Caller) -> Result<Meta> {
        match self.backing.locate(id, caller)? {
            EntryLocation::Named { meta, .. } => Ok(meta),
            EntryLocation::Open(open) => Ok(Meta::of(&open.file)?),
        }
    }

    pub fn read_link(&self, id: NodeId, caller: Caller) -> Result<PathBuf> {
        match self.backing.locate(id, caller)? {
            EntryLocation::Named { dir, name, .. } => Ok(dir.read_link(&name)?),
            EntryLocation::Open(_) => Err(Errno::INVAL.into()),
        }
    }

    /// Applies `changes` to the entry. `open` is the file that the call was made on, if any.
    pub fn set_attributes(
        &self,
        id: NodeId,
        open: Option<&File>,
        changes: AttrChanges,
        caller: Caller,
    ) -> Result<Meta> {
        let backing = &self.backing;
        let entry = self.pin(id, caller)?;
        let identity = backing.nodes.lock().real(id).ok_or(Errno::STALE)?.identity;
        let op = match (changes.size, changes.modified) {
            (None, Some(SetTime::At(_))) => Some(Operation::SetMtime(identity)),
            (None, None) => None,
            // Record the caller as the writer, unless opening the file for writing already did.
            _ => (!backing.is_being_written(id)).then_some(Operation::Write(identity)),
        };
        let is_recorded = op.map(|op| backing.record_op(caller, op)).is_some();
        let meta = entry.set_attributes(changes, open)?;
        backing.record_own_change(id, &meta);
        if is_recorded && !backing.is_being_written(id) {
            backing.record_close(&meta);
        }
        let is_touch = matches!((changes.size, changes.modified), (None, Some(SetTime::Now)));
        if is_touch && meta.kind == Kind::RegularFile {
            let path = backing.nodes.lock().path(id);
            path.inspect(|path| backing.daemon.file_touched(path, &meta));
        }
        Ok(meta)
    }

    /// Lists the folder, with node IDs in place of the disk's inode numbers.
    pub fn list(&self, mut folder: &File) -> Result<Vec<DirEntry>> {
        let (mut entries, device) = (Vec::new(), Meta::of(folder)?.stamp.id.device);
        folder.rewind()?;
        scan_fd(folder, |entry| {
            let inode = self.backing.nodes.id_of(FileId { device, inode: entry.inode }).0;
            entries.extend((!is_temp_name(&entry.name)).then_some(DirEntry { inode, ..entry }));
            ControlFlow::Continue(())
        })?;
        Ok(entries)
    }
}
