//! What the planner has its shell do with runs.

use std::collections::BTreeSet;
use std::path::PathBuf;

use super::ids::{ProgramId, RunId};
use super::trigger::{Trigger, WriteChain};
use crate::catalog::ProgramPath;
use crate::run::{Breakpoint, ControlCommand, HaltReason};

/// Every run is created first and discarded last. In between it is started, refused or abandoned.
#[derive(Debug)]
pub enum Order {
    Create {
        run: RunId,
        trigger: Trigger,
        breakpoints: BTreeSet<Breakpoint>,
    },
    /// Give it a thread, until it sleeps or ends.
    Start(RunId, ProgramPath),
    /// The same, for one that has slept.
    Resume(RunId),
    Command(RunId, ControlCommand),
    /// From now on it does not count as waiting, until it has looked at its input again.
    Feed(RunId),
    Halt(RunId, HaltReason),
    /// End it unstarted, as the program's result.
    Reject(RejectedRun),
    /// End it unstarted, as stopped. Only those who have it already will see that.
    Cancel(RunId),
    Discard(RunId),
    /// The program has gone, with its `stdin` and its log.
    RemoveProgram(ProgramId),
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
