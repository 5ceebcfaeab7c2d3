//! What goes into the planner, and what comes out.

use std::path::PathBuf;
use std::time::{Instant, SystemTime};

use super::ids::{ProgramId, RunId};
use super::orders::Order;
use super::queries::{Finding, Look};
use super::requests::{PendingRequest, Reply, Request};
use crate::catalog::ProgramPath;
use crate::disk::FolderId;
use crate::run::Sleep;

#[derive(Debug)]
pub enum Event {
    /// The daemon has started, and knows no folder yet.
    Start,
    /// The path is from the root.
    Disk(PathBuf, FsEventKind),
    /// The same, but found some time after. A reader may have had its run meanwhile.
    Polled(PathBuf, FsEventKind),
    /// Some events from this time on were lost.
    Overflow(SystemTime),
    /// This and the next always get one [`Action::Reply`].
    Asked(Request),
    Returned(PendingRequest, Vec<Finding>),
    QueryDone(QueryQueueId, Finding),
    Run(RunId, RunReport),
    /// The output is out of date at once, but no run starts before the file is closed.
    StdinEdited(ProgramId),
    /// There is more input for a run that can wait for it, or its end.
    StdinAppended(ProgramId),
    StdinClosed(ProgramId),
    /// With no edit to go by, this has been shown as its folder's current program.
    ShownAsCurrent(ProgramPath),
    TimerExpired,
    Shutdown,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FsEventKind {
    /// A file was created or written, and may still be open.
    Written,
    Touched,
    MovedIn,
    /// A file or a folder.
    MovedOut,
    Removed,
    /// By someone who had it open for writing.
    Closed,
    AttributesChanged,
    FolderCreated(SystemTime),
    FolderMovedIn(SystemTime),
    FolderRemoved,
    FolderAttributesChanged,
}

/// What a run tells of itself. Paths are from the program's folder.
#[derive(Debug)]
pub enum RunReport {
    /// It has opened this folder at its address.
    OpenedFolder(FolderId),
    /// It is about to look at this entry, and its result will depend on it.
    WillRead(PathBuf),
    /// It is about to write this file for the first time.
    WillWrite(PathBuf),
    /// It has given up its thread.
    Sleeping(Sleep),
    /// After its conclusion, it has given up its place, and holds this many bytes.
    Released(usize),
}

/// Each lane takes one look at a time, so that a large tree does not delay a save.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum QueryQueueId {
    Folders,
    Programs,
}

#[derive(Debug)]
pub enum Action {
    Order(Order),
    /// In the background, and answered with [`Event::Looked`].
    Query(QueryQueueId, Look),
    /// Replaces the earlier time for [`Event::TimeUp`].
    SetTimer(Instant),
    /// For whoever gave the event.
    Reply(Reply),
}
