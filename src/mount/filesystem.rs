//! Translates each FUSE request into a call on [`View`].
//!
//! Requests not implemented here are left to the kernel, which handles locks itself, copies ranges
//! by reading and writing, and rejects ioctls.

use std::ffi::OsStr;
use std::fs::File;
use std::io;
use std::os::unix::ffi::OsStringExt;
use std::path::Path;
use std::sync::Arc;
use std::time::SystemTime;

use fuser::{
    AccessFlags, BsdFileFlags, FileHandle, Filesystem, INodeNo, InitFlags, KernelConfig, LockOwner,
    OpenFlags, Owner, PollEvents, PollFlags, PollNotifier, RenameFlags, ReplyAttr, ReplyCreate,
    ReplyData, ReplyDirectory, ReplyEmpty, ReplyEntry, ReplyLseek, ReplyOpen, ReplyPoll,
    ReplyStatfs, ReplyStatx, ReplyWrite, ReplyXattr, Request, StatxMask, TimeOrNow, WriteFlags,
};
use rustix::fs::{self, Access, FallocateFlags, Gid, Mode, OFlags, Uid, XattrFlags};
use rustix::io::Errno;

use super::computed_open::ComputedOpen;
use super::convert;
use super::page_cache::PageCache;
use super::pending_replies::{PendingRead, PendingReplies, PendingReply, ReadKind};
use super::replies::{ReplySender, ValueReply};
use super::retry::{LeasePolicy, Retrier};
use super::worker_pool::FuseWorkerPool;
use crate::disk::Kind;
use crate::view::{
    AttrChanges, Attributes, Caller, CreateMode, HandleId, NewEntry, NodeId, PendingOpen, Result,
    SeekRegion, View, WriteRequest, WriteResponse,
};

/// The features to request. The mount also works on a kernel that lacks them.
const CAPABILITIES: [InitFlags; 3] = [
    InitFlags::FUSE_PARALLEL_DIROPS,
    // We apply the umask ourselves, because a default ACL overrides it.
    InitFlags::FUSE_DONT_MASK,
    // The kernel checks the mtime on each read, and drops cached pages if the file changed on disk.
    InitFlags::FUSE_AUTO_INVAL_DATA,
];

pub struct FuseAdapter {
    view: Arc<View>,
    sender: Arc<ReplySender>,
    pending: Arc<PendingReplies>,
    retrier: Retrier,
    pub pool: Arc<FuseWorkerPool>,
    pub page_cache: Arc<PageCache>,
}

fn node(ino: INodeNo) -> NodeId {
    NodeId(ino.0)
}

fn handle(fh: FileHandle) -> HandleId {
    HandleId(fh.0)
}

fn caller(req: &Request) -> Caller {
    Caller(req.pid())
}

fn open_flags(flags: i32) -> OFlags {
    OFlags::from_bits_retain(flags as u32)
}

fn new_mode(mode: u32, umask: u32) -> CreateMode {
    CreateMode { requested: Mode::from_raw_mode(mode), umask: Mode::from_raw_mode(umask) }
}

fn sync(file: Option<&File>, datasync: bool) -> Result<()> {
    Ok(file.map_or(Ok(()), if datasync { File::sync_data } else { File::sync_all })?)
}

impl FuseAdapter {
    pub fn new(view: Arc<View>) -> io::Result<Self> {
        let sender = Arc::new(ReplySender::new(view.daemon().log.clone()));
        let pending = PendingReplies::start()?;
        let retrier =
            Retrier { view: view.clone(), sender: sender.clone(), pending: pending.clone() };
        let (pool, page_cache) = Default::default();
        Ok(Self { view, sender, pending, retrier, pool, page_cache })
    }

    fn respond<T>(&self, reply: impl ValueReply<T>, call: impl FnOnce(&View) -> Result<T>) {
        self.pool.serve(|| self.sender.send(reply, call(&self.view)));
    }

    /// Like [`Self::respond`], but retries `call` later after a file lease or a transient error.
    fn respond_or_retry<T>(
        &self,
        reply: impl ValueReply<T> + Send + 'static,
        (caller, on_lease): (Caller, LeasePolicy),
        call: impl Fn(&View) -> Result<T> + Send + 'static,
    ) {
        self.pool.serve(|| self.retrier.send(reply, (caller, on_lease), call(&self.view), call));
    }

    fn stat(&self, ino: INodeNo, fh: Option<FileHandle>, caller: Caller) -> Result<Attributes> {
        let attributes = self.view.attributes(node(ino), fh.map(handle), caller)?;
        // For a generated file, size 0 may mean "not known yet", so the kernel must not cache it,
        // except for `lseek(SEEK_END)` (the case with `fh`), which seeks to the cached size.
        if node(ino).is_per_reader() && attributes.meta.stamp.size == 0 && fh.is_none() {
            self.page_cache.keep_size(node(ino));
        }
        Ok(attributes)
    }
}

impl Filesystem for FuseAdapter {
    fn init(&mut self, _: &Request, config: &mut KernelConfig) -> io::Result<()> {
        for capability in CAPABILITIES {
            let _ = config.add_capabilities(capability);
        }
        // Raise the limit on background requests, or read-aheads that wait for a run's output could
        // use it up and hold back the requests that `close` sends.
        let _ = config.set_max_background(u16::MAX);
        if config.add_capabilities(InitFlags::FUSE_DIRECT_IO_ALLOW_MMAP).is_ok() {
            self.view.enable_uncached_mmap();
        }
        Ok(())
    }

    fn lookup(&self, req: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEntry) {
        let (name, caller) = (name.to_owned(), caller(req));
        // Do not watch the caller for signals: the wait is short, and `stat` never gives `EINTR`.
        self.respond_or_retry(reply, (Caller::UNKNOWN, LeasePolicy::Fail), move |view| {
            view.lookup((node(parent), &name), caller)
        });
    }

    fn forget(&self, _: &Request, ino: INodeNo, lookups: u64) {
        self.view.forget(node(ino), lookups);
    }

    fn getattr(&self, req: &Request, ino: INodeNo, fh: Option<FileHandle>, reply: ReplyAttr) {
        let caller = caller(req);
        // A `getattr` with a handle comes from `lseek(SEEK_END)`. Before the first read, wait for
        // the output to end, as GNU tail takes the result as the final size. After a read, reply at
        // once, as Java seeks between reads and would otherwise block until the run ends.
        let stream = fh.and_then(|fh| self.view.file_handle(handle(fh)).ok()?.stream());
        let Some(stream) = stream.filter(|stream| !stream.was_read()) else {
            return self.respond(reply, |_| self.stat(ino, fh, caller));
        };
        self.pool.serve(|| {
            let (view, run) = (self.view.clone(), stream.run().clone());
            let attributes = Box::new(move || view.attributes(node(ino), None, caller));
            let reply = PendingReply::SeekEnd(reply, stream, attributes);
            self.pending.send_when_ready(reply, run, caller);
        });
    }

    fn statx(
        &self,
        req: &Request,
        ino: INodeNo,
        fh: Option<FileHandle>,
        _: u32,
        _: StatxMask,
        reply: ReplyStatx,
    ) {
        self.respond(reply, |_| self.stat(ino, fh, caller(req)));
    }

    fn setattr(
        &self,
        req: &Request,
        ino: INodeNo,
        mode: Option<u32>,
        owner: Option<u32>,
        group: Option<u32>,
        size: Option<u64>,
        accessed: Option<TimeOrNow>,
        modified: Option<TimeOrNow>,
        _changed: Option<SystemTime>,
        fh: Option<FileHandle>,
        _created: Option<SystemTime>,
        _: Option<SystemTime>,
        _: Option<SystemTime>,
        _: Option<BsdFileFlags>,
        _: bool,
        reply: ReplyAttr,
    ) {
        let changes = AttrChanges {
            mode: mode.map(Mode::from_raw_mode),
            owner: owner.map(Uid::from_raw),
            group: group.map(Gid::from_raw),
            size,
            accessed: accessed.map(convert::time),
            modified: modified.map(convert::time),
        };
        let caller = caller(req);
        self.respond_or_retry(reply, (caller, LeasePolicy::Wait), move |view| {
            view.set_attributes(node(ino), fh.map(handle), changes, caller)
        });
    }

    fn readlink(&self, req: &Request, ino: INodeNo, reply: ReplyData) {
        self.respond(reply, |view| {
            Ok(view.read_link(node(ino), caller(req))?.into_os_string().into_vec())
        });
    }

    fn mknod(
        &self,
        req: &Request,
        parent: INodeNo,
        name: &OsStr,
        mode: u32,
        umask: u32,
        device: u32,
        _: Owner,
        reply: ReplyEntry,
    ) {
        let (kind, mode) = (Kind::from_raw_mode(mode), new_mode(mode, umask));
        let entry = NewEntry::Special { kind, mode, device: device.into() };
        let (name, caller) = (name.to_owned(), caller(req));
        self.respond_or_retry(reply, (caller, LeasePolicy::Wait), move |view| {
            view.make_entry((node(parent), &name), entry, caller)
        });
    }

    fn mkdir(
        &self,
        req: &Request,
        parent: INodeNo,
        name: &OsStr,
        mode: u32,
        umask: u32,
        _: Owner,
        reply: ReplyEntry,
    ) {
        let entry = NewEntry::Folder(new_mode(mode, umask));
        self.respond(reply, |view| view.make_entry((node(parent), name), entry, caller(req)));
    }

    fn symlink(
        &self,
        req: &Request,
        parent: INodeNo,
        name: &OsStr,
        target: &Path,
        _: Owner,
        reply: ReplyEntry,
    ) {
        let entry = NewEntry::Symlink(target);
        self.respond(reply, |view| view.make_entry((node(parent), name), entry, caller(req)));
    }

    fn link(&self, req: &Request, ino: INodeNo, parent: INodeNo, name: &OsStr, reply: ReplyEntry) {
        let entry = NewEntry::HardLink(node(ino));
        self.respond(reply, |view| view.make_entry((node(parent), name), entry, caller(req)));
    }

    fn unlink(&self, req: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEmpty) {
        let (name, caller) = (name.to_owned(), caller(req));
        self.respond_or_retry(reply, (caller, LeasePolicy::Wait), move |view| {
            view.unlink((node(parent), &name), caller)
        });
    }

    fn rmdir(&self, req: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEmpty) {
        let (name, caller) = (name.to_owned(), caller(req));
        self.respond_or_retry(reply, (caller, LeasePolicy::Wait), move |view| {
            view.remove_folder((node(parent), &name), caller)
        });
    }

    fn rename(
        &self,
        req: &Request,
        parent: INodeNo,
        name: &OsStr,
        new_parent: INodeNo,
        new_name: &OsStr,
        flags: RenameFlags,
        _: Option<Owner>,
        reply: ReplyEmpty,
    ) {
        let (name, new_name, caller) = (name.to_owned(), new_name.to_owned(), caller(req));
        let flags = fs::RenameFlags::from_bits_retain(flags.bits());
        self.respond_or_retry(reply, (caller, LeasePolicy::Wait), move |view| {
            view.rename((node(parent), &name), (node(new_parent), &new_name), flags, caller)
        });
    }

    fn create(
        &self,
        req: &Request,
        parent: INodeNo,
        name: &OsStr,
        mode: u32,
        umask: u32,
        flags: i32,
        _: bool,
        _: Owner,
        reply: ReplyCreate,
    ) {
        let (name, mode) = (name.to_owned(), new_mode(mode, umask));
        let (caller, flags) = (caller(req), open_flags(flags));
        self.respond_or_retry(reply, (caller, flags.into()), move |view| {
            view.create((node(parent), &name), mode, flags, caller)
        });
    }

    fn tmpfile(
        &self,
        _: &Request,
        parent: INodeNo,
        mode: u32,
        umask: u32,
        flags: i32,
        _: bool,
        _: Owner,
        reply: ReplyCreate,
    ) {
        let (mode, flags) = (new_mode(mode, umask), open_flags(flags));
        self.respond(reply, |view| view.create_tmpfile(node(parent), mode, flags));
    }

    fn open(&self, req: &Request, ino: INodeNo, flags: OpenFlags, _: bool, reply: ReplyOpen) {
        self.pool.serve(|| {
            let (caller, flags) = (caller(req), open_flags(flags.0));
            let (node, page_cache) = (node(ino), self.page_cache.clone());
            let open = move |view: &View| {
                let opened = view.open(node, flags, caller)?;
                if node.is_per_reader() {
                    page_cache.inflate_size(node);
                }
                Ok(opened)
            };
            match open(&self.view) {
                Ok(opened) if let Some(pending) = opened.pending.clone() => match pending {
                    PendingOpen::Run(run) => {
                        self.pending.send_when_ready(PendingReply::Open(reply, opened), run, caller)
                    }
                    PendingOpen::Contents(file) => {
                        let open = ComputedOpen::new(self.view.clone(), node, reply, opened);
                        open.start(file, caller, &self.pending);
                    }
                },
                first => self.retrier.send(reply, (caller, flags.into()), first, open),
            }
        });
    }

    fn read(
        &self,
        req: &Request,
        ino: INodeNo,
        fh: FileHandle,
        offset: u64,
        size: u32,
        _: OpenFlags,
        lock_owner: Option<LockOwner>,
        reply: ReplyData,
    ) {
        self.pool.serve(|| {
            let (file, size) = (self.view.file_handle(handle(fh)), size as usize);
            let kind = ReadKind::of(lock_owner, offset, size);
            let Some(stream) = file.as_ref().ok().and_then(|file| file.clone().stream()) else {
                return match file.and_then(|file| file.read(offset, size)) {
                    Ok(bytes) if node(ino).is_per_reader() => kind.send(reply, &bytes, size),
                    result => self.sender.send(reply, result),
                };
            };
            let run = stream.run().clone();
            let reply = PendingReply::Read(reply, PendingRead { stream, offset, size, kind });
            self.pending.send_when_ready(reply, run, caller(req));
        });
    }

    fn write(
        &self,
        req: &Request,
        _: INodeNo,
        fh: FileHandle,
        offset: u64,
        bytes: &[u8],
        _: WriteFlags,
        flags: OpenFlags,
        _: Option<LockOwner>,
        reply: ReplyWrite,
    ) {
        self.pool.serve(|| {
            // Ignore the offset if the file is now in append mode. Writeback of `mmap` pages
            // carries no open flags, so it is never mistaken for an append.
            let offset = (!open_flags(flags.0).contains(OFlags::APPEND)).then_some(offset);
            let file = self.view.file_handle(handle(fh));
            match file.and_then(|file| file.write(WriteRequest { offset, bytes })) {
                Ok(WriteResponse { count, pending_run: None }) => reply.written(count as u32),
                Ok(WriteResponse { count, pending_run: Some(run) }) => {
                    let reply = PendingReply::Command(reply, count as u32);
                    self.pending.send_when_ready(reply, run, caller(req));
                }
                Err(error) => self.sender.send_error(reply, error),
            }
        });
    }

    fn lseek(
        &self,
        _: &Request,
        ino: INodeNo,
        fh: FileHandle,
        offset: i64,
        whence: i32,
        reply: ReplyLseek,
    ) {
        // The kernel handles everything but `SEEK_DATA` and `SEEK_HOLE` itself.
        let region = if whence == libc::SEEK_DATA { SeekRegion::Data } else { SeekRegion::Hole };
        self.respond(reply, |view| view.seek(node(ino), handle(fh), offset as u64, region));
    }

    fn poll(
        &self,
        _: &Request,
        _: INodeNo,
        fh: FileHandle,
        notifier: PollNotifier,
        _: PollEvents,
        _: PollFlags,
        reply: ReplyPoll,
    ) {
        self.pool.serve(|| {
            let mut ready = PollEvents::POLLOUT | PollEvents::POLLWRNORM;
            let waker = Box::new(move || drop(notifier.notify()));
            if self.view.file_handle(handle(fh)).ok().is_none_or(|file| file.is_readable(waker)) {
                ready |= PollEvents::POLLIN | PollEvents::POLLRDNORM;
            }
            reply.poll(ready);
        });
    }

    fn flush(&self, req: &Request, _: INodeNo, fh: FileHandle, _: LockOwner, reply: ReplyEmpty) {
        self.respond(reply, |view| view.file_handle(handle(fh))?.flush(caller(req)));
    }

    fn release(
        &self,
        _: &Request,
        ino: INodeNo,
        fh: FileHandle,
        _: OpenFlags,
        _: Option<LockOwner>,
        _: bool,
        reply: ReplyEmpty,
    ) {
        self.respond(reply, |view| view.release(node(ino), handle(fh)));
    }

    fn fsync(&self, _: &Request, _: INodeNo, fh: FileHandle, datasync: bool, reply: ReplyEmpty) {
        self.respond(reply, |view| sync(view.file_handle(handle(fh))?.backing_file(), datasync));
    }

    fn fallocate(
        &self,
        _: &Request,
        _: INodeNo,
        fh: FileHandle,
        offset: u64,
        length: u64,
        mode: i32,
        reply: ReplyEmpty,
    ) {
        let flags = FallocateFlags::from_bits_retain(mode as u32);
        self.respond(reply, |view| {
            let file = view.file_handle(handle(fh))?;
            Ok(fs::fallocate(file.backing_file().ok_or(Errno::NOTSUP)?, flags, offset, length)?)
        });
    }

    fn opendir(&self, req: &Request, ino: INodeNo, _: OpenFlags, reply: ReplyOpen) {
        self.respond(reply, |view| view.open_folder(node(ino), caller(req)));
    }

    fn readdir(
        &self,
        req: &Request,
        ino: INodeNo,
        fh: FileHandle,
        offset: u64,
        reply: ReplyDirectory,
    ) {
        self.respond(reply, |view| {
            let entries = view.read_folder(node(ino), handle(fh), offset, caller(req))?;
            Ok((entries, offset))
        });
    }

    fn releasedir(&self, _: &Request, _: INodeNo, fh: FileHandle, _: OpenFlags, reply: ReplyEmpty) {
        self.respond(reply, |view| view.release_folder(handle(fh)));
    }

    fn fsyncdir(&self, _: &Request, _: INodeNo, fh: FileHandle, datasync: bool, reply: ReplyEmpty) {
        self.respond(reply, |view| sync(view.folder_handle(handle(fh))?.backing_file(), datasync));
    }

    fn statfs(&self, _: &Request, _: INodeNo, reply: ReplyStatfs) {
        self.respond(reply, |view| view.statfs());
    }

    fn access(&self, req: &Request, ino: INodeNo, mask: AccessFlags, reply: ReplyEmpty) {
        let access = Access::from_bits_truncate(mask.bits() as _);
        self.respond(reply, |view| view.check_access(node(ino), access, caller(req)));
    }

    fn getxattr(&self, req: &Request, ino: INodeNo, name: &OsStr, size: u32, reply: ReplyXattr) {
        self.respond(reply, |view| Ok((view.get_xattr(node(ino), Some(name), caller(req))?, size)));
    }

    fn listxattr(&self, req: &Request, ino: INodeNo, size: u32, reply: ReplyXattr) {
        self.respond(reply, |view| Ok((view.get_xattr(node(ino), None, caller(req))?, size)));
    }

    fn setxattr(
        &self,
        req: &Request,
        ino: INodeNo,
        name: &OsStr,
        value: &[u8],
        flags: i32,
        _: u32,
        reply: ReplyEmpty,
    ) {
        let value = Some((value, XattrFlags::from_bits_retain(flags as u32)));
        self.respond(reply, |view| view.set_xattr(node(ino), name, value, caller(req)));
    }

    fn removexattr(&self, req: &Request, ino: INodeNo, name: &OsStr, reply: ReplyEmpty) {
        self.respond(reply, |view| view.set_xattr(node(ino), name, None, caller(req)));
    }
}
