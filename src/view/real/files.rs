//! Opening real files and folders.

use std::fs::File;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use rustix::fs::OFlags;
use rustix::io::Errno;

use super::RealEntries;
use super::handle::RealHandle;
use crate::disk::{Meta, clear_expected_writer, expect_writer, lock_name};
use crate::planner::write_policy::Operation;
use crate::view::{
    CacheMode, Caller, EntryLocation, Error, Handle, NewHandle, NodeId, Result, is_for_writing,
};

/// Files up to this size are read without the page cache, as most tools read this much in one call.
const SMALL_FILE_BYTES: u64 = 128 << 10;

/// Returns the subset of `flags` to open the file on disk with. The kernel handles the other flags
/// itself, and sends `O_TRUNC` as a separate `setattr` request.
pub(super) fn backing_flags(flags: OFlags) -> OFlags {
    flags & (OFlags::RWMODE | OFlags::APPEND | OFlags::SYNC | OFlags::DSYNC | OFlags::NOATIME)
}

impl RealEntries {
    pub fn open(&self, id: NodeId, flags: OFlags, caller: Caller) -> Result<NewHandle> {
        let file = match self.open_entry(id, flags) {
            // A process with the file open can reopen it via /proc without access to its folder.
            Err(Error { errno: Errno::ACCESS, .. }) if caller.has_open(id) == Some(true) => {
                self.pin(id, caller)?.open(backing_flags(flags))?
            }
            file => file?,
        };
        let meta = Meta::of(&file)?;
        if is_for_writing(flags) {
            self.backing.record_op(caller, Operation::Write(meta.stamp.id));
        }
        Ok(self.new_handle(id, file, &meta, flags))
    }

    pub fn open_folder(&self, id: NodeId) -> Result<Arc<dyn Handle>> {
        let folder = self.open_entry(id, OFlags::RDONLY)?;
        Ok(RealHandle::new(self.backing.clone(), id, folder, OFlags::RDONLY))
    }

    fn open_entry(&self, id: NodeId, flags: OFlags) -> Result<File> {
        if let Some(EntryLocation::Named { dir, name, .. }) = self.backing.locate_by_name(id)? {
            // With this lock, a run replacing the file either finishes first or sees it open.
            let name_lock = is_for_writing(flags).then(|| lock_name(&name));
            if let Some(entry) = self.pin_named(id, &dir, &name)? {
                let opened = entry.open(backing_flags(flags));
                if name_lock.is_some() {
                    clear_expected_writer(&name);
                }
                return opened;
            }
        }
        self.open_nameless(id, flags)
    }

    /// Opens a file that was deleted or replaced. The first attempt usually fails with `ESTALE`, so
    /// that the kernel looks the path up again and finds any new file. If the retry reaches this
    /// same node, as it does through `/proc/PID/fd`, the open succeeds.
    fn open_nameless(&self, id: NodeId, flags: OFlags) -> Result<File> {
        let mut table = self.backing.nodes.lock();
        let real = table.real(id).ok_or(Errno::STALE)?;
        // Open the old file on the retry, or if the caller only reads and used no cached name. A
        // writer always gets `ESTALE` first, as data written to a replaced file would be lost.
        if !(real.is_name_cached || is_for_writing(flags)) || !real.should_send_estale() {
            drop(table);
            return self.pin(id, Caller::UNKNOWN)?.open(backing_flags(flags));
        }
        let (_, name) = real.last_name.clone().unzip();
        drop(table);
        if let Some(name) = name.filter(|_| is_for_writing(flags)) {
            let _name_lock = lock_name(&name);
            expect_writer(&name);
        }
        Err(Errno::STALE.into())
    }

    pub fn new_handle(&self, id: NodeId, file: File, meta: &Meta, flags: OFlags) -> NewHandle {
        let cache_mode = self.cache_mode(id, meta, flags);
        // Ask for a flush on `close`, so that the kernel first writes back memory-mapped pages.
        let wants_flush = flags.contains(OFlags::RDWR);
        let handle = RealHandle::new(self.backing.clone(), id, file, flags);
        NewHandle { handle, cache_mode, wants_flush, pending: None }
    }

    fn cache_mode(&self, id: NodeId, meta: &Meta, flags: OFlags) -> CacheMode {
        let is_direct = match is_for_writing(flags) {
            // Bypass the page cache for an append, as the kernel's file size may be out of date.
            true => flags.intersects(OFlags::WRONLY | OFlags::APPEND),
            // The page cache costs an extra `getattr` when reading, so bypass it for small files.
            false => {
                meta.stamp.size <= SMALL_FILE_BYTES && self.backing.can_mmap_uncached.load(Relaxed)
            }
        };
        if is_direct {
            return CacheMode::Direct;
        }
        let stable_stamp = Some(meta.stamp).filter(|stamp| stamp.is_stable());
        let mut table = self.backing.nodes.lock();
        let cached = table.real(id).map(|real| &mut real.cached_stamp);
        let earlier = cached.and_then(|cached| std::mem::replace(cached, stable_stamp));
        if earlier == Some(meta.stamp) { CacheMode::KeepPages } else { CacheMode::DropPages }
    }
}
