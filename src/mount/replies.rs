//! What the view gives, as the reply to each kind of request.

use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::sync::Arc;

use fuser::{
    Errno, FileHandle, FopenFlags, Generation, INodeNo, ReplyAttr, ReplyCreate, ReplyData,
    ReplyDirectory, ReplyEmpty, ReplyEntry, ReplyLseek, ReplyOpen, ReplyStatfs, ReplyStatx,
    ReplyWrite, ReplyXattr, StatxAttr,
};
use parking_lot::Mutex;
use rustix::fs::StatVfs;

use super::convert::{self, ATTRIBUTES_LAST, file_attr, name_lasts};
use crate::daemon::DaemonLog;
use crate::disk::Entry;
use crate::view::{Attributes, Error, Found, HandleId, Opened, Result};

pub trait Refusal {
    fn refuse(self, errno: Errno);
}

pub trait Answer<T>: Refusal {
    fn give(self, value: T);
}

pub struct Outbox {
    log: DaemonLog,
    last_cause: Mutex<String>,
}

impl Outbox {
    pub fn new(log: DaemonLog) -> Self {
        Self { log, last_cause: Mutex::default() }
    }

    pub fn send<T>(&self, reply: impl Answer<T>, result: Result<T>) {
        match result {
            Ok(value) => reply.give(value),
            Err(error) => self.refuse(reply, error),
        }
    }

    /// Logs the cause, unless it was also the last one.
    pub fn refuse(&self, reply: impl Refusal, Error { errno, cause, .. }: Error) {
        if let Some(cause) = cause
            && std::mem::replace(&mut *self.last_cause.lock(), cause.clone()) != cause
        {
            self.log.write(&cause);
        }
        reply.refuse(Errno::from_i32(errno.raw_os_error()));
    }
}

macro_rules! refusals {
    ($($reply:ty),*) => {$(
        impl Refusal for $reply {
            fn refuse(self, errno: Errno) {
                self.error(errno);
            }
        }
    )*};
}

refusals!(
    ReplyAttr,
    ReplyCreate,
    ReplyData,
    ReplyDirectory,
    ReplyEmpty,
    ReplyEntry,
    ReplyLseek,
    ReplyOpen,
    ReplyStatfs,
    ReplyStatx,
    ReplyWrite,
    ReplyXattr
);

impl Answer<()> for ReplyEmpty {
    fn give(self, (): ()) {
        self.ok();
    }
}

impl Answer<Found> for ReplyEntry {
    fn give(self, found: Found) {
        let (attributes, generation) = (file_attr(&found.attributes), Generation(found.generation));
        self.entry_with_ttls(&ATTRIBUTES_LAST, &name_lasts(&found), &attributes, generation);
    }
}

impl Answer<Attributes> for ReplyAttr {
    fn give(self, attributes: Attributes) {
        self.attr(&ATTRIBUTES_LAST, &file_attr(&attributes));
    }
}

impl Answer<Attributes> for ReplyStatx {
    fn give(self, attributes: Attributes) {
        let all = StatxAttr { btime: attributes.meta.born, ..file_attr(&attributes).into() };
        self.statx(&ATTRIBUTES_LAST, &all);
    }
}

impl Answer<Vec<u8>> for ReplyData {
    fn give(self, bytes: Vec<u8>) {
        self.data(&bytes);
    }
}

impl Answer<PathBuf> for ReplyData {
    fn give(self, target: PathBuf) {
        self.data(target.as_os_str().as_bytes());
    }
}

impl Answer<Opened> for ReplyOpen {
    fn give(self, opened: Opened) {
        self.opened(FileHandle(opened.handle.0), convert::open_flags(&opened));
    }
}

impl Answer<HandleId> for ReplyOpen {
    fn give(self, folder: HandleId) {
        self.opened(FileHandle(folder.0), FopenFlags::empty());
    }
}

impl Answer<(Found, Opened)> for ReplyCreate {
    /// This reply has one lifetime for both the name and the attributes.
    fn give(self, (found, opened): (Found, Opened)) {
        let (attributes, generation) = (file_attr(&found.attributes), Generation(found.generation));
        let (file, flags) = (FileHandle(opened.handle.0), convert::open_flags(&opened));
        self.created(&ATTRIBUTES_LAST, &attributes, generation, file, flags);
    }
}

impl Answer<u64> for ReplyLseek {
    fn give(self, offset: u64) {
        self.offset(offset as i64);
    }
}

/// With the room that the caller has. One with none is asking for the size.
impl Answer<(Vec<u8>, u32)> for ReplyXattr {
    fn give(self, (bytes, room): (Vec<u8>, u32)) {
        match room as usize {
            0 => self.size(bytes.len() as u32),
            room if room < bytes.len() => self.error(Errno::ERANGE),
            _ => self.data(&bytes),
        }
    }
}

/// With the number of entries that the caller has had.
impl Answer<(Arc<[Entry]>, u64)> for ReplyDirectory {
    fn give(mut self, (entries, offset): (Arc<[Entry]>, u64)) {
        for (index, Entry { name, kind, inode }) in entries.iter().enumerate().skip(offset as usize)
        {
            let is_full =
                self.add(INodeNo(*inode), index as u64 + 1, convert::file_type(*kind), name);
            if is_full {
                break;
            }
        }
        self.ok();
    }
}

impl Answer<StatVfs> for ReplyStatfs {
    fn give(self, disk: StatVfs) {
        let StatVfs { f_blocks, f_bfree, f_bavail, f_files, f_ffree, .. } = disk;
        let [block, longest, fragment] =
            [disk.f_bsize, disk.f_namemax, disk.f_frsize].map(|size| size as u32);
        self.statfs(f_blocks, f_bfree, f_bavail, f_files, f_ffree, block, longest, fragment);
    }
}
