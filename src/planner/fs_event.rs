//! File events, as inotify or polling reports them to the `Planner` and to `DaemonObserver`s.

use std::path::PathBuf;
use std::time::SystemTime;

use serde::{Deserialize, Serialize};

use crate::history::folder_index::FolderMove;

/// A change on disk. Paths are relative to the top folder that the daemon watches.
#[derive(Debug)]
pub enum FsEvent {
    Entry(PathBuf, FsEventKind),
    /// The folders that one operation moved, for the history to follow. Each raises `Entry` too.
    FoldersMoved(Vec<FolderMove>),
    /// Events from this time on may have been lost.
    Overflow(SystemTime),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum FsEventKind {
    /// A file was created, and may still be open.
    Created,
    /// A file was written in place, and may still be open.
    Written,
    Touched,
    MovedIn,
    /// A file or a folder was moved away.
    MovedOut,
    Removed,
    /// A descriptor that was open for writing was closed.
    Closed,
    AttributesChanged,
    FolderCreated(SystemTime),
    FolderMovedIn(SystemTime),
    FolderRemoved,
    FolderAttributesChanged,
}

impl FsEventKind {
    pub fn adds_or_removes(self) -> bool {
        use FsEventKind::*;
        !matches!(self, Written | Touched | Closed | AttributesChanged | FolderAttributesChanged)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EventSource {
    /// The event reaches the planner before any run request that is made after the change.
    Inotify,
    /// The event arrives late, so a run may already have seen the change.
    Poller,
}
