//! What the planner has its shell do with runs.

use std::collections::BTreeSet;
use std::path::PathBuf;

use super::ids::{ProgramId, RunId};
use super::trigger::{Chain, Trigger};
use crate::catalog::Address;
use crate::run::{Breakpoint, Command, Halt};

/// Every run is created first and discarded last. In between it is started, refused or abandoned.
#[derive(Debug)]
pub enum Order {
    Create {
        run: RunId,
        trigger: Trigger,
        breakpoints: BTreeSet<Breakpoint>,
    },
    /// Give it a thread, until it sleeps or ends.
    Start(RunId, Address),
    /// The same, for one that has slept.
    Resume(RunId),
    Steer(RunId, Command),
    /// From now on it does not count as waiting, until it has looked at its input again.
    Feed(RunId),
    Halt(RunId, Halt),
    /// End it unstarted, as the program's result.
    Refuse(Refusal),
    /// End it unstarted, as stopped. Only those who have it already will see that.
    Abandon(RunId),
    Discard(RunId),
    /// The program has gone, with its `stdin` and its log.
    Forget(ProgramId),
}

#[derive(Debug)]
pub struct Refusal {
    pub run: RunId,
    pub address: Address,
    /// The refusal holds while these and the program's text stay as they are now.
    pub inputs: Vec<PathBuf>,
    pub grounds: Grounds,
}

#[derive(Debug)]
pub enum Grounds {
    Stopped,
    ChainTooLong(Chain),
}
