//! The state kept for a file or folder on disk, from the kernel's first lookup until its `forget`.

use std::collections::HashMap;
use std::ffi::OsString;
use std::fs::File;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use rustix::fs::OFlags;

use super::link_visibility::GeneratedLinkVisibility;
use crate::catalog::ProgramName;
use crate::disk::{FileId, FileStamp, Kind};
use crate::view::{NodeId, OutFile, ProgramScope};

/// How long the kernel may cache a name. If a folder is moved outside the mount, we switch to its
/// new path only after this delay, because until then requests may still use its old, cached name.
pub const ENTRY_TTL: Duration = Duration::from_secs(1);

pub type EntryName = (NodeId, OsString);

pub struct OpenFile {
    pub file: File,
    pub is_writable: bool,
    /// Whether this descriptor was written to since the last inotify event from the file on disk.
    /// If so, the kernel has already notified watchers of the mount, so `TouchResolver` does not
    /// forward the next event.
    pub has_written: AtomicBool,
}

impl OpenFile {
    pub fn new(file: File, flags: OFlags) -> Arc<Self> {
        let is_writable = is_for_writing(flags);
        Arc::new(Self { file, is_writable, has_written: AtomicBool::new(false) })
    }
}

pub fn is_for_writing(flags: OFlags) -> bool {
    flags.intersects(OFlags::WRONLY | OFlags::RDWR)
}

pub struct RealNode {
    pub identity: FileId,
    pub kind: Kind,
    pub names: Vec<EntryName>,
    /// The name that was most recently added to `names`, kept even after it is removed from there.
    pub last_name: Option<EntryName>,
    /// Open descriptors, which reach the file even when it has no name left.
    pub open: Vec<Arc<OpenFile>>,
    /// An `O_PATH` descriptor for an entry that may be in use without an `open` request: a FIFO, a
    /// socket, a removed folder, or a file that may be replaced just after its lookup.
    pub pinned: Option<Arc<OpenFile>>,
    /// Whether the kernel may reach the node by a cached name, without a new lookup.
    pub is_name_cached: bool,
    /// The size and timestamps of the version of the file that may be in the kernel's page cache.
    pub cached_stamp: Option<FileStamp>,
    pub links: GeneratedLinkVisibility,
    /// How many times each file in `out/` has been given a new inode number.
    pub epochs: HashMap<(ProgramScope, OutFile), u64>,
    /// For a folder: the program whose run last raised inotify events in the folder's `out/`.
    pub last_notified: Option<ProgramName>,
    /// The last remaining name of a file that was replaced or removed outside the mount.
    pub(super) former_name: Option<EntryName>,
    /// When one of the entry's names was last removed or reassigned by a change outside the mount.
    pub(super) name_lost_at: Option<Instant>,
    pub(super) looked_up_at: Instant,
    /// Whether the next lookup must increment `generation`, so that the kernel makes a new inode.
    pub(super) is_retired: bool,
    /// A folder's new name after a move outside the mount, and when the move was seen.
    pub(super) moved_to: Option<(EntryName, Instant)>,
    /// A folder's old parent, and when the folder was first looked up in another one.
    pub(super) moved_from: Option<(NodeId, Instant)>,
    sent_estale: bool,
    /// Incremented to tell the kernel that the disk has reused the inode number for a new entry.
    pub(super) generation: u64,
}

impl RealNode {
    pub(super) fn new(identity: FileId, kind: Kind, generation: u64) -> Self {
        let (names, open, links, epochs) = Default::default();
        Self {
            identity,
            kind,
            names,
            last_name: None,
            open,
            cached_stamp: None,
            links,
            epochs,
            last_notified: None,
            pinned: None,
            is_name_cached: false,
            former_name: None,
            name_lost_at: None,
            looked_up_at: Instant::now(),
            is_retired: false,
            moved_to: None,
            moved_from: None,
            sent_estale: false,
            generation,
        }
    }

    pub fn is_being_written(&self) -> bool {
        self.open.iter().any(|open| open.is_writable)
    }

    /// Whether a name that no longer refers to this file may still lead to it in the kernel cache.
    pub fn may_have_stale_name(&self) -> bool {
        self.is_name_cached && self.name_lost_at.is_some_and(|time| time.elapsed() < ENTRY_TTL)
    }

    /// Whether to fail with `ESTALE`, which makes the kernel repeat its lookup. Never true twice in
    /// a row, because the kernel retries a call only once.
    pub fn should_send_estale(&mut self) -> bool {
        self.sent_estale = !self.sent_estale;
        self.sent_estale
    }
}
