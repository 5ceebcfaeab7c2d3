//! What goes into the planner, and what comes out.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::time::Instant;

use super::{DiskQuery, EventSource, FsEvent, ProgramId, QueryResult, RunId, Trigger, WriteChain};
use crate::catalog::ProgramPath;
use crate::disk::FolderId;
use crate::run::{Breakpoint, ControlCommand, HaltReason, Sleep};

#[derive(Debug)]
pub enum Event {
    /// The daemon has started, and knows no folder yet.
    Start,
    Fs(FsEvent, EventSource),
    QueryDone(QueryQueueId, QueryResult),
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

/// Every run is created first and discarded last. In between it is started, rejected or cancelled.
#[derive(Debug)]
pub enum Action {
    Create(RunId, Trigger, BTreeSet<Breakpoint>),
    /// Give the run a thread until it sleeps or ends.
    Start(RunId, ProgramPath),
    /// Give a sleeping run a thread again.
    Resume(RunId),
    Command(RunId, ControlCommand),
    Halt(RunId, HaltReason),
    /// End a run that has not started. It stays as the program's result.
    Reject(RejectedRun),
    /// End a run that has not started, as stopped. Only its existing readers see that.
    Cancel(RunId),
    /// Free the output of a run that has ended.
    Discard(RunId),
    /// Free the program's `out/stdin` and `out/log`.
    RemoveProgram(ProgramId),
    /// Run the query in the background, and send [`Event::QueryDone`] with its result.
    Query(QueryQueueId, DiskQuery),
    /// Send [`Event::TimerExpired`] at this time, instead of at any time set earlier.
    SetTimer(Instant),
}

#[derive(Debug)]
pub struct RejectedRun {
    pub run: RunId,
    pub address: ProgramPath,
    /// The refusal holds while these and the program's text stay as they are now.
    pub inputs: Vec<PathBuf>,
    pub reason: RejectReason,
}

#[derive(Debug)]
pub enum RejectReason {
    Stopped,
    ChainTooLong(WriteChain),
}
