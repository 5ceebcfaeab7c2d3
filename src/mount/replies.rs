//! Turns the results of `View` operations into FUSE replies.

use std::sync::Arc;
use std::time::Duration;

use fuser::{
    Errno, FileHandle, FopenFlags, Generation, INodeNo, ReplyAttr, ReplyCreate, ReplyData,
    ReplyDirectory, ReplyEmpty, ReplyEntry, ReplyLseek, ReplyOpen, ReplyStatfs, ReplyStatx,
    ReplyWrite, ReplyXattr, StatxAttr,
};
use parking_lot::Mutex;
use rustix::fs::StatVfs;

use super::convert::{self, file_attr};
use crate::daemon::DaemonLog;
use crate::disk::DirEntry;
use crate::view::{Attributes, ENTRY_TTL, Error, HandleId, LookupEntry, OpenedHandle, Result};

/// Attributes are never cached, so a change made directly on disk is visible immediately.
const ATTR_TTL: Duration = Duration::ZERO;

pub trait ErrorReply {
    fn send_error(self, errno: Errno);
}

pub trait ValueReply<T>: ErrorReply {
    fn send_value(self, value: T);
}

pub struct ReplySender {
    log: DaemonLog,
    last_cause: Mutex<String>,
}

impl ReplySender {
    pub fn new(log: DaemonLog) -> Self {
        Self { log, last_cause: Mutex::default() }
    }

    pub fn send<T>(&self, reply: impl ValueReply<T>, result: Result<T>) {
        match result {
            Ok(value) => reply.send_value(value),
            Err(error) => self.send_error(reply, error),
        }
    }

    /// Sends the error, and logs its cause unless that is the same as the last one logged.
    pub fn send_error(&self, reply: impl ErrorReply, Error { errno, cause, .. }: Error) {
        if let Some(cause) = cause
            && std::mem::replace(&mut *self.last_cause.lock(), cause.clone()) != cause
        {
            self.log.write(&cause);
        }
        reply.send_error(Errno::from_i32(errno.raw_os_error()));
    }
}

macro_rules! impl_error_reply {
    ($($reply:ty),*) => {$(
        impl ErrorReply for $reply {
            fn send_error(self, errno: Errno) {
                self.error(errno);
            }
        }
    )*};
}

impl_error_reply! {
    ReplyAttr, ReplyCreate, ReplyData, ReplyDirectory, ReplyEmpty, ReplyEntry, ReplyLseek,
    ReplyOpen, ReplyStatfs, ReplyStatx, ReplyWrite, ReplyXattr
}

impl ValueReply<()> for ReplyEmpty {
    fn send_value(self, (): ()) {
        self.ok();
    }
}

impl ValueReply<LookupEntry> for ReplyEntry {
    fn send_value(self, entry: LookupEntry) {
        let (attributes, generation) = (file_attr(&entry.attributes), Generation(entry.generation));
        let entry_ttl = if entry.is_cacheable { ENTRY_TTL } else { Duration::ZERO };
        self.entry_with_ttls(&ATTR_TTL, &entry_ttl, &attributes, generation);
    }
}

impl ValueReply<Attributes> for ReplyAttr {
    fn send_value(self, attributes: Attributes) {
        self.attr(&ATTR_TTL, &file_attr(&attributes));
    }
}

impl ValueReply<Attributes> for ReplyStatx {
    fn send_value(self, attributes: Attributes) {
        let statx = StatxAttr { btime: attributes.meta.btime, ..file_attr(&attributes).into() };
        self.statx(&ATTR_TTL, &statx);
    }
}

impl ValueReply<Vec<u8>> for ReplyData {
    fn send_value(self, bytes: Vec<u8>) {
        self.data(&bytes);
    }
}

impl ValueReply<OpenedHandle> for ReplyOpen {
    fn send_value(self, opened: OpenedHandle) {
        self.opened(FileHandle(opened.handle.0), convert::open_flags(&opened));
    }
}

impl ValueReply<HandleId> for ReplyOpen {
    fn send_value(self, folder: HandleId) {
        self.opened(FileHandle(folder.0), FopenFlags::empty());
    }
}

impl ValueReply<(LookupEntry, OpenedHandle)> for ReplyCreate {
    /// A `create` reply has one TTL for both name and attributes, and attributes need it to be 0.
    fn send_value(self, (entry, opened): (LookupEntry, OpenedHandle)) {
        let (attributes, generation) = (file_attr(&entry.attributes), Generation(entry.generation));
        let (file, flags) = (FileHandle(opened.handle.0), convert::open_flags(&opened));
        self.created(&ATTR_TTL, &attributes, generation, file, flags);
    }
}

impl ValueReply<u64> for ReplyLseek {
    fn send_value(self, offset: u64) {
        self.offset(offset as i64);
    }
}

/// The `u32` is the size of the caller's buffer. A size of 0 asks for the length of the value.
impl ValueReply<(Vec<u8>, u32)> for ReplyXattr {
    fn send_value(self, (bytes, capacity): (Vec<u8>, u32)) {
        match capacity as usize {
            0 => self.size(bytes.len() as u32),
            capacity if capacity < bytes.len() => self.error(Errno::ERANGE),
            _ => self.data(&bytes),
        }
    }
}

/// The `u64` is the number of entries that the caller has already read.
impl ValueReply<(Arc<[DirEntry]>, u64)> for ReplyDirectory {
    fn send_value(mut self, (entries, offset): (Arc<[DirEntry]>, u64)) {
        for (index, entry) in entries.iter().enumerate().skip(offset as usize) {
            let kind = convert::file_type(entry.kind);
            let is_full = self.add(INodeNo(entry.inode), index as u64 + 1, kind, &entry.name);
            if is_full {
                break;
            }
        }
        self.ok();
    }
}

impl ValueReply<StatVfs> for ReplyStatfs {
    fn send_value(self, disk: StatVfs) {
        let StatVfs { f_blocks, f_bfree, f_bavail, f_files, f_ffree, .. } = disk;
        let [block, max_name_len, fragment] =
            [disk.f_bsize, disk.f_namemax, disk.f_frsize].map(|size| size as u32);
        self.statfs(f_blocks, f_bfree, f_bavail, f_files, f_ffree, block, max_name_len, fragment);
    }
}
