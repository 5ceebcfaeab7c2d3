//! What goes into the view, and what comes out.

use std::ffi::OsStr;
use std::path::Path;
use std::sync::Arc;
use std::time::SystemTime;

use rustix::fs::{Gid, Mode, Uid};

use super::NodeId;
use crate::daemon::Run;
use crate::disk::{Kind, Meta};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct HandleId(pub u64);

/// A name in a folder.
pub type EntryRef<'a> = (NodeId, &'a OsStr);

pub struct Attributes {
    pub id: NodeId,
    pub meta: Meta,
}

/// Each one that is handed out counts as a lookup, until it is forgotten.
pub struct LookupEntry {
    pub attributes: Attributes,
    pub generation: u64,
    /// Whether the kernel may remember the name for a while.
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

/// The mask is apart, since it does not count in a folder with a default ACL.
#[derive(Clone, Copy, Debug)]
pub struct NewMode {
    pub requested: Mode,
    pub umask: Mode,
}

#[derive(Clone, Copy, Debug)]
pub enum NewEntry<'a> {
    Folder(NewMode),
    Symlink(&'a Path),
    Special { kind: Kind, mode: NewMode, device: u64 },
    HardLink(NodeId),
}

/// What a seek is after.
#[derive(Clone, Copy, Debug)]
pub enum SeekRegion {
    Data,
    Hole,
}

/// What the kernel may do with a file's pages.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CacheMode {
    /// Every read and write comes to us, whatever the size says.
    Direct,
    DropPages,
    /// The file is as it was when it was last opened.
    KeepPages,
}

pub struct OpenedHandle<H = HandleId> {
    pub handle: H,
    pub cache_mode: CacheMode,
    pub wants_flush: bool,
    /// A run that is worth a moment's wait, since the file's size is known once it ends.
    pub pending_run: Option<Arc<Run>>,
}
