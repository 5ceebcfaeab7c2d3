//! The argument and result types of `View` operations.

use std::ffi::OsStr;
use std::path::Path;
use std::time::SystemTime;

use rustix::fs::{Gid, Mode, Uid};

use super::{NodeId, PendingOpen};
use crate::disk::{Kind, Meta};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct HandleId(pub u64);

/// A name in a folder.
pub type EntryRef<'a> = (NodeId, &'a OsStr);

pub struct Attributes {
    pub id: NodeId,
    pub meta: Meta,
}

/// The reply to a lookup. Each one raises the node's lookup count, until the kernel sends `forget`.
pub struct LookupEntry {
    pub attributes: Attributes,
    pub generation: u64,
    /// Whether the kernel may cache the name for [`super::ENTRY_TTL`].
    pub is_cacheable: bool,
}

#[derive(Clone, Copy, Debug)]
pub enum SetTime {
    Now,
    At(SystemTime),
}

#[derive(Clone, Copy, Debug, Default)]
pub struct AttrChanges {
    pub mode: Option<Mode>,
    pub owner: Option<Uid>,
    pub group: Option<Gid>,
    pub size: Option<u64>,
    pub accessed: Option<SetTime>,
    pub modified: Option<SetTime>,
}

/// A new entry's mode. The umask is separate, as it does not apply in a folder with a default ACL.
#[derive(Clone, Copy, Debug)]
pub struct CreateMode {
    pub requested: Mode,
    pub umask: Mode,
}

#[derive(Clone, Copy, Debug)]
pub enum NewEntry<'a> {
    Folder(CreateMode),
    Symlink(&'a Path),
    Special { kind: Kind, mode: CreateMode, device: u64 },
    HardLink(NodeId),
}

/// `SEEK_DATA` or `SEEK_HOLE`.
#[derive(Clone, Copy, Debug)]
pub enum SeekRegion {
    Data,
    Hole,
}

/// How the kernel uses its page cache for an open file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CacheMode {
    /// Every read and write bypasses the page cache, regardless of the file's reported size.
    Direct,
    DropPages,
    /// Keeps the cached pages, because the file has not changed since it was last opened.
    KeepPages,
}

pub struct OpenedHandle<H = HandleId> {
    pub handle: H,
    pub cache_mode: CacheMode,
    pub wants_flush: bool,
    pub pending: Option<PendingOpen>,
}
