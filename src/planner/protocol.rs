//! What goes into the planner, and what comes out.

use std::path::PathBuf;
use std::time::{Instant, SystemTime};

use super::ids::{ProgramId, RunId};
use super::orders::Order;
use super::queries::{Finding, Look};
use super::requests::{Errand, Reply, Request};
use crate::catalog::Address;
use crate::disk::FolderId;
use crate::run::Sleep;

#[derive(Debug)]
pub enum Event {
    /// The daemon has started, and knows no folder yet.
    Opening,
    /// The path is from the root.
    Disk(PathBuf, Happening),
    /// The same, but found some time after. A reader may have had its run meanwhile.
    Polled(PathBuf, Happening),
    /// Some events from this time on were lost.
    Overflow(SystemTime),
    /// This and the next always get one [`Action::Reply`].
    Asked(Request),
    Returned(Errand, Vec<Finding>),
    Looked(Lane, Finding),
    Run(RunId, Report),
    /// The output is out of date at once, but no run starts before the file is closed.
    StdinEdited(ProgramId),
    /// There is more input for a run that can wait for it, or its end.
    StdinFed(ProgramId),
    StdinClosed(ProgramId),
    /// With no edit to go by, this has been shown as its folder's current program.
    Chosen(Address),
    TimeUp,
    Closing,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Happening {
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
pub enum Report {
    /// It has opened this folder at its address.
    Entered(FolderId),
    /// It is about to look at this entry, and its result will depend on it.
    Reads(PathBuf),
    /// It is about to write this file for the first time.
    Claims(PathBuf),
    /// It has given up its thread.
    Sleeps(Sleep),
    /// After its conclusion, it has given up its place, and holds this many bytes.
    Vacated(usize),
}

/// Each lane takes one look at a time, so that a large tree does not delay a save.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Lane {
    Folders,
    Programs,
}

#[derive(Debug)]
pub enum Action {
    Order(Order),
    /// In the background, and answered with [`Event::Looked`].
    Look(Lane, Look),
    /// Replaces the earlier time for [`Event::TimeUp`].
    WakeAt(Instant),
    /// For whoever gave the event.
    Reply(Reply),
}
