//! The planner's interface: the events that it takes and the actions that it returns.

use std::path::PathBuf;
use std::time::{Instant, SystemTime};

use super::write_policy::WritePermission;
use super::{DiskQuery, EventSource, FsEvent, ProgramId, QueryResult, RunId, Trigger, WriteChain};
use crate::catalog::ProgramPath;
use crate::disk::FolderId;
use crate::run::{Breakpoints, ControlCommand, HaltReason, WakeCondition};

#[derive(Debug)]
pub enum Event {
    /// The daemon has started, and has not scanned any folder yet. The initial scan pauses once it has
    /// found this many.
    Start {
        folders_until_pause: usize,
    },
    /// The initial scan is to go on, and to report the files that changed at this time or later.
    ResumeScan(SystemTime),
    Fs(FsEvent, EventSource),
    QueryDone(QueryQueueId, QueryResult),
    Run(RunId, ProgressReport),
    /// `out/stdin` was rewritten. The output is outdated, but no run starts until the file closes.
    StdinEdited(ProgramId),
    /// `out/stdin` has more input, or an end of input, for a run that can wait for it.
    StdinAppended(ProgramId),
    StdinClosed(ProgramId),
    /// `out/` has shown this program, though no user has edited it. `out/` should keep showing it.
    ShownAsCurrent(ProgramPath),
    TimerExpired,
    Shutdown,
}

/// A run's progress reports. Paths are relative to the program's folder.
#[derive(Debug)]
pub enum ProgressReport {
    /// The run has opened its program's folder, which has this inode and birth time.
    OpenedFolder(FolderId),
    /// The run is about to read or stat this path, which makes the path one of its inputs.
    WillRead(PathBuf),
    /// The run is about to write this file for the first time.
    WillWrite(PathBuf),
    /// The run has released its thread.
    Sleeping(WakeCondition),
    /// The run's last report. The value is the memory, in bytes, that its stored output still uses.
    Exited(usize),
}

/// Names one of the two queues of disk queries. Each queue runs one query at a time. Folder scans
/// have their own queue, so that a long scan cannot delay the run that follows a save.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum QueryQueueId {
    Folders,
    Programs,
}

/// A task for the daemon. A run gets `Create`, then `Start`, `Reject` or `Cancel`, then `Discard`.
#[derive(Debug)]
pub enum Action {
    Create(RunId, Trigger, WritePermission, Breakpoints),
    SetPermission(RunId, WritePermission),
    /// Make the run ask for permission before its next write, even to a file it has written before.
    RecheckWrites(RunId),
    /// Give the run a thread until it sleeps or ends.
    Start(RunId, ProgramPath),
    /// Give a sleeping run a thread again.
    Resume(RunId),
    Command(RunId, ControlCommand),
    Halt(RunId, HaltReason),
    /// Refuse to start a run, and keep the reason as the program's result.
    Reject(RejectedRun),
    /// Drop a queued run. Only processes already waiting for its output see it, as a stopped run.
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
    pub program: ProgramPath,
    /// The program's input files. It stays rejected until one of them or its source changes.
    pub inputs: Vec<PathBuf>,
    pub reason: RejectReason,
}

#[derive(Debug)]
pub enum RejectReason {
    Stopped,
    ChainTooLong(WriteChain),
}
