//! One program and its state. docs/architecture.md has the diagram.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::time::Instant;

use super::ids::{ProgramId, RunId};
use super::trigger::Trigger;
use super::write_policy::{Motive, Permit};
use crate::catalog::Address;
use crate::disk::FolderId;
use crate::run::Breakpoint;

#[derive(Debug, Default)]
pub enum State {
    /// It has no result, and has not changed.
    #[default]
    Idle,
    /// It has changed, and waits for things to be quiet.
    Settling {
        change: Change,
        due: Instant,
    },
    /// Things are quiet, and the disk is being asked whether it should start.
    Checking(Change),
    /// It has changed, but only a reader or another change will start it.
    Stale(Change),
    /// Its run waits for a place, or for the run before it to end. It has read nothing yet.
    Queued(Run),
    Running(Run),
    Ended(Run),
    /// Its run was about to write, and may not. There is no output that a reader could get.
    Held(Run),
}

/// What no run has seen yet.
#[derive(Debug)]
pub struct Change {
    pub trigger: Trigger,
    pub motive: Motive,
    pub at: Instant,
    /// Changed files that may still be open for writing, from the program's folder.
    pub open_files: BTreeSet<PathBuf>,
    pub need: Need,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Need {
    /// It starts if its settings let a change start it.
    Own,
    /// The same change has started a program that waits for its output.
    Downstream,
}

impl Change {
    pub fn new(trigger: Trigger, motive: Motive, at: Instant) -> Self {
        Self { trigger, motive, at, open_files: BTreeSet::new(), need: Need::Own }
    }

    pub fn followed_by(self, later: Self) -> Self {
        let (trigger, motive) =
            (self.trigger.followed_by(later.trigger), self.motive.followed_by(later.motive));
        Self { open_files: self.open_files, ..Self::new(trigger, motive, later.at) }
    }
}

#[derive(Clone, Debug)]
pub struct Run {
    pub id: RunId,
    pub trigger: Trigger,
    pub demand: Demand,
    pub permit: Permit,
    /// The folder that it found at its address.
    pub entered: Option<FolderId>,
    /// It was stopped, refused or evicted.
    pub is_cut_short: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Demand {
    /// Somebody has opened its output, or written to its `ctl`.
    Wanted,
    Unasked,
}

impl State {
    /// The latest run, unless something has changed since.
    pub fn run(&self) -> Option<&Run> {
        match self {
            Self::Queued(run) | Self::Running(run) | Self::Ended(run) | Self::Held(run) => {
                Some(run)
            }
            _ => None,
        }
    }

    pub fn running_mut(&mut self, id: RunId) -> Option<&mut Run> {
        match self {
            Self::Running(run) if run.id == id => Some(run),
            _ => None,
        }
    }

    /// The latest run, if it may have looked at the disk.
    pub fn started(&self) -> Option<&Run> {
        match self {
            Self::Running(run) | Self::Ended(run) | Self::Held(run) => Some(run),
            _ => None,
        }
    }

    pub fn change(&self) -> Option<&Change> {
        match self {
            Self::Settling { change, .. } | Self::Checking(change) | Self::Stale(change) => {
                Some(change)
            }
            _ => None,
        }
    }
}

/// A run that holds a place. It may have been cancelled, and the program moved on without it.
#[derive(Debug)]
pub struct Execution {
    pub run: RunId,
    pub trigger: Trigger,
    /// The files that it writes, from the program's folder.
    pub claims: BTreeSet<PathBuf>,
}

/// The program whose output the latest run to start has asked for.
#[derive(Clone, Copy, Debug)]
pub struct Upstream {
    pub program: ProgramId,
    pub intake: Intake,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Intake {
    Asking,
    /// As for a reader that has opened it, this run is good enough whatever it goes on to miss.
    /// Otherwise a program that spoils its own input would be run again for ever.
    Awaits(RunId),
    Took(RunId),
    /// It has gone on to write what upstream reads, and its own writes never make a run stale.
    FedBack,
}

impl Upstream {
    pub fn taken(self) -> Option<RunId> {
        if let Intake::Took(run) = self.intake { Some(run) } else { None }
    }
}

#[derive(Debug)]
pub struct Record {
    pub address: Address,
    pub state: State,
    pub execution: Option<Execution>,
    pub runs: u64,
    /// What its last run looked at beside its own text, from its folder.
    pub inputs: BTreeSet<PathBuf>,
    /// The file that has started it only because its text names it, until a run has read that file.
    pub unconfirmed_input: Option<PathBuf>,
    pub upstream: Option<Upstream>,
    /// The programs that have this one as their upstream.
    pub downstream: BTreeSet<ProgramId>,
    pub breakpoints: BTreeSet<Breakpoint>,
    /// Whether somebody has written to its `out/stdin`.
    pub has_stdin: bool,
}

impl Record {
    pub fn new(address: Address) -> Self {
        Self {
            address,
            state: State::Idle,
            execution: None,
            runs: 0,
            inputs: BTreeSet::new(),
            unconfirmed_input: None,
            upstream: None,
            downstream: BTreeSet::new(),
            breakpoints: BTreeSet::new(),
            has_stdin: false,
        }
    }

    pub fn is_executing(&self, run: RunId) -> bool {
        self.execution.as_ref().is_some_and(|execution| execution.run == run)
    }

    /// Whether nobody could tell it from a new one, given that it is idle.
    pub fn is_blank(&self) -> bool {
        self.runs == 0
            && !self.has_stdin
            && self.breakpoints.is_empty()
            && self.downstream.is_empty()
    }
}
