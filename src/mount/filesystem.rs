//! Each FUSE request as a call on the view.

use std::ffi::OsStr;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::Arc;
use std::time::SystemTime;

use fuser::{
    AccessFlags, BsdFileFlags, Errno, FileHandle, Filesystem, FopenFlags, Generation, INodeNo,
    InitFlags, KernelConfig, LockOwner, OpenFlags, Owner, PollEvents, PollFlags, PollNotifier,
    RenameFlags, ReplyAttr, ReplyCreate, ReplyData, ReplyDirectory, ReplyEmpty, ReplyEntry,
    ReplyOpen, ReplyPoll, ReplyStatfs, ReplyWrite, ReplyXattr, Request, TimeOrNow, WriteFlags,
};
use parking_lot::Mutex;
use rustix::fs::{self, Access, FallocateFlags, Gid, Mode, OFlags, Uid, XattrFlags};

use super::caller::Thread;
use super::convert::{self, ATTRIBUTES_LAST, file_attr, name_lasts};
use super::waiting::{Reply, WaitingRoom};
use crate::disk::Kind;
use crate::view::{
    Attributes, Changes, Error, Found, HERALDS_PROOF, HandleId, NewEntry, NodeId, Reading, Result,
    View,
};

pub struct Adapter {
    view: Arc<View>,
    waiting: Arc<WaitingRoom>,
    last_cause: Mutex<String>,
}

fn node(inode: INodeNo) -> NodeId {
    NodeId(inode.0)
}

fn handle(file: FileHandle) -> HandleId {
    HandleId(file.0)
}

fn caller(request: &Request) -> Thread {
    Thread(request.pid())
}

fn open_flags(flags: i32) -> OFlags {
    OFlags::from_bits_retain(flags as u32)
}

impl Adapter {
    pub fn new(view: Arc<View>) -> io::Result<Self> {
        Ok(Self { view, waiting: WaitingRoom::open()?, last_cause: Mutex::default() })
    }

    /// Logs the cause, unless it was also the last one.
    fn errno(&self, error: Error) -> Errno {
        if let Some(cause) = error.cause
            && std::mem::replace(&mut *self.last_cause.lock(), cause.clone()) != cause
        {
            self.view.daemon.log.write(&cause);
        }
        Errno::from_i32(error.errno.raw_os_error())
    }

    fn send_entry(&self, reply: ReplyEntry, result: Result<Found>) {
        match result {
            Ok(found) => {
                let (attributes, generation) =
                    (file_attr(&found.attributes), Generation(found.generation));
                reply.entry_with_ttls(
                    &ATTRIBUTES_LAST,
                    &name_lasts(&found),
                    &attributes,
                    generation,
                );
            }
            Err(error) => reply.error(self.errno(error)),
        }
    }

    fn send_attributes(&self, reply: ReplyAttr, result: Result<Attributes>) {
        match result {
            Ok(attributes) => reply.attr(&ATTRIBUTES_LAST, &file_attr(&attributes)),
            Err(error) => reply.error(self.errno(error)),
        }
    }

    fn send_empty(&self, reply: ReplyEmpty, result: Result<()>) {
        match result {
            Ok(()) => reply.ok(),
            Err(error) => reply.error(self.errno(error)),
        }
    }

    fn send_extended(&self, reply: ReplyXattr, inode: INodeNo, name: Option<&OsStr>, size: u32) {
        let mut buffer = vec![0; size as usize];
        match self.view.extended(node(inode), name, &mut buffer) {
            Ok(length) if size == 0 => reply.size(length as u32),
            Ok(length) => reply.data(&buffer[..length]),
            Err(error) => reply.error(self.errno(error)),
        }
    }

    fn make(
        &self,
        request: &Request,
        parent: INodeNo,
        name: &OsStr,
        entry: NewEntry,
        reply: ReplyEntry,
    ) {
        self.send_entry(reply, self.view.make(node(parent), name, entry, &caller(request)));
    }
}

impl Filesystem for Adapter {
    fn init(&mut self, _: &Request, config: &mut KernelConfig) -> io::Result<()> {
        // Each only makes things faster, so a kernel may lack it.
        let _ = config.add_capabilities(InitFlags::FUSE_PARALLEL_DIROPS);
        Ok(())
    }

    fn lookup(&self, request: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEntry) {
        self.send_entry(reply, self.view.lookup(node(parent), name, &caller(request)));
    }

    fn forget(&self, _: &Request, inode: INodeNo, lookups: u64) {
        self.view.forget(node(inode), lookups);
    }

    fn getattr(&self, _: &Request, inode: INodeNo, _: Option<FileHandle>, reply: ReplyAttr) {
        self.send_attributes(reply, self.view.attributes(node(inode)));
    }

    fn setattr(
        &self,
        request: &Request,
        inode: INodeNo,
        mode: Option<u32>,
        owner: Option<u32>,
        group: Option<u32>,
        size: Option<u64>,
        accessed: Option<TimeOrNow>,
        modified: Option<TimeOrNow>,
        _changed: Option<SystemTime>,
        file: Option<FileHandle>,
        _created: Option<SystemTime>,
        _: Option<SystemTime>,
        _: Option<SystemTime>,
        _: Option<BsdFileFlags>,
        _: bool,
        reply: ReplyAttr,
    ) {
        let changes = Changes {
            mode: mode.map(Mode::from_raw_mode),
            owner: owner.map(Uid::from_raw),
            group: group.map(Gid::from_raw),
            size,
            accessed: accessed.map(convert::time),
            modified: modified.map(convert::time),
        };
        let changed = self.view.change(node(inode), file.map(handle), changes, &caller(request));
        self.send_attributes(reply, changed);
    }

    fn readlink(&self, _: &Request, inode: INodeNo, reply: ReplyData) {
        match self.view.read_link(node(inode)) {
            Ok(target) => reply.data(target.as_os_str().as_bytes()),
            Err(error) => reply.error(self.errno(error)),
        }
    }

    fn mknod(
        &self,
        request: &Request,
        parent: INodeNo,
        name: &OsStr,
        mode: u32,
        _: u32,
        device: u32,
        _: Owner,
        reply: ReplyEntry,
    ) {
        let entry = NewEntry::Special {
            kind: Kind::from_raw_mode(mode),
            mode: Mode::from_raw_mode(mode),
            device: device.into(),
        };
        self.make(request, parent, name, entry, reply);
    }

    fn mkdir(
        &self,
        request: &Request,
        parent: INodeNo,
        name: &OsStr,
        mode: u32,
        _: u32,
        _: Owner,
        reply: ReplyEntry,
    ) {
        self.make(request, parent, name, NewEntry::Folder(Mode::from_raw_mode(mode)), reply);
    }

    fn symlink(
        &self,
        request: &Request,
        parent: INodeNo,
        name: &OsStr,
        target: &Path,
        _: Owner,
        reply: ReplyEntry,
    ) {
        self.make(request, parent, name, NewEntry::Symlink(target), reply);
    }

    fn link(
        &self,
        request: &Request,
        inode: INodeNo,
        parent: INodeNo,
        name: &OsStr,
        reply: ReplyEntry,
    ) {
        self.make(request, parent, name, NewEntry::HardLink(node(inode)), reply);
    }

    fn unlink(&self, request: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEmpty) {
        self.send_empty(reply, self.view.unlink(node(parent), name, &caller(request)));
    }

    fn rmdir(&self, request: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEmpty) {
        self.send_empty(reply, self.view.remove_folder(node(parent), name, &caller(request)));
    }

    fn rename(
        &self,
        request: &Request,
        parent: INodeNo,
        name: &OsStr,
        new_parent: INodeNo,
        new_name: &OsStr,
        flags: RenameFlags,
        _: Option<Owner>,
        reply: ReplyEmpty,
    ) {
        let flags = fs::RenameFlags::from_bits_retain(flags.bits());
        self.send_empty(
            reply,
            self.view.rename(
                (node(parent), name),
                (node(new_parent), new_name),
                flags,
                &caller(request),
            ),
        );
    }

    fn create(
        &self,
        request: &Request,
        parent: INodeNo,
        name: &OsStr,
        mode: u32,
        _: u32,
        flags: i32,
        _: bool,
        _: Owner,
        reply: ReplyCreate,
    ) {
        match self.view.create(
            node(parent),
            name,
            Mode::from_raw_mode(mode),
            open_flags(flags),
            &caller(request),
        ) {
            Ok((found, opened)) => {
                // This reply has one lifetime for both the name and the attributes.
                let (attributes, generation) =
                    (file_attr(&found.attributes), Generation(found.generation));
                reply.created(
                    &ATTRIBUTES_LAST,
                    &attributes,
                    generation,
                    FileHandle(opened.handle.0),
                    convert::open_flags(&opened),
                );
            }
            Err(error) => reply.error(self.errno(error)),
        }
    }

    fn open(&self, request: &Request, inode: INodeNo, flags: OpenFlags, _: bool, reply: ReplyOpen) {
        let opened = match self.view.open(node(inode), open_flags(flags.0), &caller(request)) {
            Ok(opened) => opened,
            Err(error) => return reply.error(self.errno(error)),
        };
        let (file, flags) = (FileHandle(opened.handle.0), convert::open_flags(&opened));
        match opened.starting {
            Some(run) => {
                self.waiting.send_when_ready(Reply::Open(reply, file, flags), run, caller(request))
            }
            None => reply.opened(file, flags),
        }
    }

    fn read(
        &self,
        request: &Request,
        _: INodeNo,
        file: FileHandle,
        offset: u64,
        size: u32,
        _: OpenFlags,
        _: Option<LockOwner>,
        reply: ReplyData,
    ) {
        match self.view.read(handle(file), offset, size as usize) {
            Ok(Reading::Bytes(bytes)) => reply.data(&bytes),
            Ok(Reading::Tap(tap)) => {
                let run = tap.run.clone();
                self.waiting.send_when_ready(
                    Reply::Read(reply, tap, offset, size as usize),
                    run,
                    caller(request),
                );
            }
            Err(error) => reply.error(self.errno(error)),
        }
    }

    fn write(
        &self,
        request: &Request,
        _: INodeNo,
        file: FileHandle,
        offset: u64,
        bytes: &[u8],
        _: WriteFlags,
        flags: OpenFlags,
        _: Option<LockOwner>,
        reply: ReplyWrite,
    ) {
        match self.view.write(handle(file), offset, bytes, open_flags(flags.0)) {
            Ok((count, None)) => reply.written(count as u32),
            Ok((count, Some(run))) => self.waiting.send_when_ready(
                Reply::Command(reply, count as u32),
                run,
                caller(request),
            ),
            Err(error) => reply.error(self.errno(error)),
        }
    }

    fn poll(
        &self,
        _: &Request,
        _: INodeNo,
        file: FileHandle,
        notifier: PollNotifier,
        _: PollEvents,
        _: PollFlags,
        reply: ReplyPoll,
    ) {
        let mut ready = PollEvents::POLLOUT | PollEvents::POLLWRNORM;
        if self.view.is_readable(handle(file), move || drop(notifier.notify())) {
            ready |= PollEvents::POLLIN | PollEvents::POLLRDNORM;
        }
        reply.poll(ready);
    }

    fn flush(&self, _: &Request, _: INodeNo, file: FileHandle, _: LockOwner, reply: ReplyEmpty) {
        self.send_empty(reply, self.view.flush(handle(file)));
    }

    fn release(
        &self,
        _: &Request,
        _: INodeNo,
        file: FileHandle,
        _: OpenFlags,
        _: Option<LockOwner>,
        _: bool,
        reply: ReplyEmpty,
    ) {
        self.view.release(handle(file));
        reply.ok();
    }

    fn fsync(
        &self,
        _: &Request,
        inode: INodeNo,
        file: FileHandle,
        data_only: bool,
        reply: ReplyEmpty,
    ) {
        self.send_empty(reply, self.view.sync(node(inode), handle(file), data_only));
    }

    fn fallocate(
        &self,
        _: &Request,
        _: INodeNo,
        file: FileHandle,
        offset: u64,
        length: u64,
        mode: i32,
        reply: ReplyEmpty,
    ) {
        self.send_empty(
            reply,
            self.view.allocate(
                handle(file),
                FallocateFlags::from_bits_retain(mode as u32),
                offset,
                length,
            ),
        );
    }

    fn opendir(&self, _: &Request, inode: INodeNo, _: OpenFlags, reply: ReplyOpen) {
        match self.view.open_folder(node(inode)) {
            Ok(opened) => reply.opened(FileHandle(opened.0), FopenFlags::empty()),
            Err(error) => reply.error(self.errno(error)),
        }
    }

    fn readdir(
        &self,
        _: &Request,
        inode: INodeNo,
        file: FileHandle,
        offset: u64,
        mut reply: ReplyDirectory,
    ) {
        let entries = match self.view.read_folder(node(inode), handle(file), offset) {
            Ok(entries) => entries,
            Err(error) => return reply.error(self.errno(error)),
        };
        for (index, entry) in entries.iter().enumerate().skip(offset as usize) {
            let is_full = reply.add(
                INodeNo(entry.inode),
                index as u64 + 1,
                convert::file_type(entry.kind),
                &entry.name,
            );
            if is_full {
                break;
            }
        }
        reply.ok();
    }

    fn releasedir(
        &self,
        _: &Request,
        _: INodeNo,
        file: FileHandle,
        _: OpenFlags,
        reply: ReplyEmpty,
    ) {
        self.view.release(handle(file));
        reply.ok();
    }

    fn fsyncdir(
        &self,
        _: &Request,
        inode: INodeNo,
        file: FileHandle,
        data_only: bool,
        reply: ReplyEmpty,
    ) {
        self.send_empty(reply, self.view.sync(node(inode), handle(file), data_only));
    }

    fn statfs(&self, _: &Request, _: INodeNo, reply: ReplyStatfs) {
        match self.view.file_system() {
            Ok(disk) => {
                let (block, longest, fragment) =
                    (disk.f_bsize as u32, disk.f_namemax as u32, disk.f_frsize as u32);
                reply.statfs(
                    disk.f_blocks,
                    disk.f_bfree,
                    disk.f_bavail,
                    disk.f_files,
                    disk.f_ffree,
                    block,
                    longest,
                    fragment,
                );
            }
            Err(error) => reply.error(self.errno(error)),
        }
    }

    fn access(&self, _: &Request, inode: INodeNo, mask: AccessFlags, reply: ReplyEmpty) {
        self.send_empty(
            reply,
            self.view.check_access(node(inode), Access::from_bits_truncate(mask.bits() as _)),
        );
    }

    fn getxattr(
        &self,
        request: &Request,
        inode: INodeNo,
        name: &OsStr,
        size: u32,
        reply: ReplyXattr,
    ) {
        if name == HERALDS_PROOF && self.view.is_herald(&caller(request)) {
            return reply.data(&[]);
        }
        self.send_extended(reply, inode, Some(name), size);
    }

    fn listxattr(&self, _: &Request, inode: INodeNo, size: u32, reply: ReplyXattr) {
        self.send_extended(reply, inode, None, size);
    }

    fn setxattr(
        &self,
        _: &Request,
        inode: INodeNo,
        name: &OsStr,
        value: &[u8],
        flags: i32,
        _: u32,
        reply: ReplyEmpty,
    ) {
        self.send_empty(
            reply,
            self.view.set_extended(
                node(inode),
                name,
                Some((value, XattrFlags::from_bits_retain(flags as u32))),
            ),
        );
    }

    fn removexattr(&self, _: &Request, inode: INodeNo, name: &OsStr, reply: ReplyEmpty) {
        self.send_empty(reply, self.view.set_extended(node(inode), name, None));
    }
}
