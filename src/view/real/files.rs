//! Opening real files and folders.

use std::ffi::OsStr;
use std::fs::File;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use rustix::fs::OFlags;
use rustix::io::Errno;

use super::handle::RealHandle;
use super::pinned::PinnedEntry;
use crate::daemon::Act;
use crate::disk::{Dir, Meta, clear_expected_writer, expect_writer, lock_name};
use crate::view::backing::{BackingTree, EntryLocation};
use crate::view::handles::{Handle, NewHandle};
use crate::view::nodes::is_for_writing;
use crate::view::{CacheMode, Caller, Error, NodeId, Result};

/// Most tools take so much in one read.
const SMALL_FILE_BYTES: u64 = 128 << 10;

/// The kernel sees to the rest itself. It truncates through a change of size.
pub(super) fn backing_flags(flags: OFlags) -> OFlags {
    flags & (OFlags::RWMODE | OFlags::APPEND | OFlags::SYNC | OFlags::DSYNC | OFlags::NOATIME)
}

#[derive(Clone)]
pub struct FileOps(pub(super) Arc<BackingTree>);

impl FileOps {
    pub fn open(&self, id: NodeId, flags: OFlags, caller: Caller) -> Result<NewHandle> {
        let file = match self.open_entry(id, flags) {
            // Whoever has it open can open it again through /proc, though its folder is closed.
            Err(Error { errno: Errno::ACCESS, .. }) if caller.has_open(id) == Some(true) => {
                PinnedEntry::of(&self.0, id, caller)?.open(backing_flags(flags))?
            }
            file => file?,
        };
        let meta = Meta::of(&file)?;
        if is_for_writing(flags) {
            self.0.record_op(caller, Act::Writes(meta.stamp.id));
        }
        Ok(self.new_handle(id, file, &meta, flags))
    }

    pub fn open_folder(&self, id: NodeId) -> Result<Arc<dyn Handle>> {
        let folder = self.open_entry(id, OFlags::RDONLY)?;
        Ok(RealHandle::new(self.0.clone(), id, folder, OFlags::RDONLY))
    }

    fn open_entry(&self, id: NodeId, flags: OFlags) -> Result<File> {
        let named = match self.0.locate_by_name(id)? {
            Some(EntryLocation::Named { dir, name, .. }) => {
                self.open_named(id, &dir, &name, flags)?
            }
            _ => None,
        };
        named.map_or_else(|| self.open_nameless(id, flags), Ok)
    }

    /// `None` if the name has just gone to another file.
    fn open_named(
        &self,
        id: NodeId,
        dir: &Dir,
        name: &OsStr,
        flags: OFlags,
    ) -> Result<Option<File>> {
        // A run that replaces the file then either comes first, or finds that it has a writer.
        let name_lock = is_for_writing(flags).then(|| lock_name(name));
        let Some(entry) = PinnedEntry::open_named(&self.0, id, dir, name)? else { return Ok(None) };
        let opened = entry.open(backing_flags(flags));
        if name_lock.is_some() {
            clear_expected_writer(name);
        }
        opened.map(Some)
    }

    /// The caller may have come by a name that is out of date, and is sent to look it up again. One
    /// that came through /proc just tries again.
    fn open_nameless(&self, id: NodeId, flags: OFlags) -> Result<File> {
        let mut table = self.0.nodes.lock();
        let real = table.real(id).ok_or(Errno::STALE)?;
        // A reader is as well off with the version that it found, but a writer's bytes would be lost.
        if !(real.is_name_cached || is_for_writing(flags)) || !real.should_send_estale() {
            drop(table);
            return PinnedEntry::of(&self.0, id, Caller::UNKNOWN)?.open(backing_flags(flags));
        }
        let name = real.last_name.clone();
        drop(table);
        if is_for_writing(flags) {
            let _name_lock = lock_name(&name);
            expect_writer(&name);
        }
        Err(Errno::STALE.into())
    }

    pub(super) fn new_handle(
        &self,
        id: NodeId,
        file: File,
        meta: &Meta,
        flags: OFlags,
    ) -> NewHandle {
        let cache_mode = self.cache_mode(id, meta, flags);
        // A flush is what writes the pages of a memory map back before `close` returns.
        let wants_flush = flags.contains(OFlags::RDWR);
        let handle = RealHandle::new(self.0.clone(), id, file, flags);
        NewHandle { handle, cache_mode, wants_flush, pending_run: None }
    }

    fn cache_mode(&self, id: NodeId, meta: &Meta, flags: OFlags) -> CacheMode {
        let is_direct = match is_for_writing(flags) {
            // The kernel's idea of the end of the file may be out of date, so it must not cache an
            // append.
            true => flags.intersects(OFlags::WRONLY | OFlags::APPEND),
            // Each read from the cache first asks for the file's time, which costs as much as asking
            // for a few bytes.
            false => meta.stamp.size <= SMALL_FILE_BYTES && self.0.can_mmap_uncached.load(Relaxed),
        };
        if is_direct {
            return CacheMode::Direct;
        }
        let stable_stamp = Some(meta.stamp).filter(|stamp| stamp.is_stable());
        let mut table = self.0.nodes.lock();
        let earlier =
            table.real(id).and_then(|real| std::mem::replace(&mut real.cached_stamp, stable_stamp));
        if earlier == Some(meta.stamp) { CacheMode::KeepPages } else { CacheMode::DropPages }
    }
}
