//! What is known of one real entry, for as long as the kernel remembers it.

use std::collections::HashMap;
use std::ffi::OsString;
use std::fs::File;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use rustix::fs::OFlags;

use super::link_visibility::LinkVisibility;
use crate::catalog::ProgramName;
use crate::disk::{FileId, FileStamp, Kind};
use crate::view::{NodeId, OutFile, ProgramScope};

/// How long the kernel may remember a name. A folder that was moved behind the mount is
/// followed only after that, when no call can still be coming by its old name.
pub const ENTRY_TTL: Duration = Duration::from_secs(1);

pub type EntryName = (NodeId, OsString);

pub struct OpenFile {
    pub file: File,
    pub is_writable: bool,
    /// Since its watchers were last thought of.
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
    /// The latest of them, even once it has lost that.
    pub last_name: OsString,
    /// These reach the file even when it has no name left.
    pub open: Vec<Arc<OpenFile>>,
    /// Keeps an entry within reach whose users we do not hear of: a FIFO, a socket, a removed folder,
    /// or a file that may be replaced between its lookup and the call that follows.
    pub pinned: Option<Arc<OpenFile>>,
    /// Whether the kernel may come by a name that it has not just looked up.
    pub is_name_cached: bool,
    /// The file whose pages the kernel may be holding.
    pub cached_stamp: Option<FileStamp>,
    pub links: LinkVisibility,
    /// How often each file in `out/` has got a new inode number.
    pub epochs: HashMap<(ProgramScope, OutFile), u64>,
    /// The program of whose run the watchers of `out` last heard.
    pub last_notified: Option<ProgramName>,
    /// The only name of a file that was replaced or removed without the kernel's knowledge.
    pub(super) former_name: Option<EntryName>,
    /// When it last lost one in that way.
    pub(super) name_lost_at: Option<Instant>,
    /// When the kernel was last given it.
    pub(super) looked_up_at: Instant,
    /// The kernel's inode must not serve again.
    pub(super) is_retired: bool,
    /// Where a folder was seen to go behind the mount.
    pub(super) moved_to: Option<(EntryName, Instant)>,
    sent_estale: bool,
    /// Tells the kernel that the disk has given an inode number to something new.
    pub(super) generation: u64,
}

impl RealNode {
    pub(super) fn new(identity: FileId, kind: Kind, generation: u64) -> Self {
        let (names, open, links, epochs) = Default::default();
        Self {
            identity,
            kind,
            names,
            last_name: OsString::new(),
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
            sent_estale: false,
            generation,
        }
    }

    pub fn is_being_written(&self) -> bool {
        self.open.iter().any(|open| open.is_writable)
    }

    /// Whether the kernel may still take it for the bearer of a name that it has lost.
    pub fn may_have_stale_name(&self) -> bool {
        self.is_name_cached && self.name_lost_at.is_some_and(|time| time.elapsed() < ENTRY_TTL)
    }

    /// Whether to send a caller back to look its name up again. True at most every
    /// other time, since the kernel retries a call only once after `ESTALE`.
    pub fn should_send_estale(&mut self) -> bool {
        self.sent_estale = !self.sent_estale;
        self.sent_estale
    }
}
