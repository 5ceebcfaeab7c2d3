//! One program and its state. docs/architecture.md has the diagram.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::time::Instant;

use super::write_policy::{RunCause, WritePermission};
use super::{ProgramId, RunId, Trigger};
use crate::catalog::ProgramPath;
use crate::disk::FolderId;
use crate::run::Breakpoint;

#[derive(Debug, Default)]
pub enum ProgramState {
    /// It has no result, and has not changed.
    #[default]
    Idle,
    /// It has changed, and waits for things to be quiet.
    Debouncing(PendingChange, Instant),
    /// Things are quiet, and the disk is being asked whether it should start.
    Checking(PendingChange),
    /// It has changed, but only a reader or another change will start it.
    Stale(PendingChange),
    /// Its run waits for a place, or for the run before it to end. It has read nothing yet.
    Queued(RunInfo),
    Running(RunInfo),
    Ended(RunInfo),
    /// Its run was about to write, and may not. There is no output that a reader could get.
    Held(RunInfo),
}

/// What no run has seen yet.
#[derive(Debug)]
pub struct PendingChange {
    pub trigger: Trigger,
    pub cause: RunCause,
    pub at: Instant,
    /// Changed files that may still be open for writing, from the program's folder.
    pub open_files: BTreeSet<PathBuf>,
    pub start_reason: StartReason,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StartReason {
    /// It starts if its settings let a change start it.
    OwnChange,
    /// The same change has started a program that waits for its output.
    Downstream,
}

impl PendingChange {
    pub fn new(trigger: Trigger, cause: RunCause, at: Instant) -> Self {
        let start_reason = StartReason::OwnChange;
        Self { trigger, cause, at, open_files: BTreeSet::new(), start_reason }
    }

    pub fn followed_by(self, later: Self) -> Self {
        let trigger = self.trigger.followed_by(later.trigger);
        let cause = self.cause.followed_by(later.cause);
        Self { open_files: self.open_files, ..Self::new(trigger, cause, later.at) }
    }
}

#[derive(Clone, Debug)]
pub struct RunInfo {
    pub id: RunId,
    pub trigger: Trigger,
    pub priority: RunPriority,
    pub permission: WritePermission,
    /// The folder that it found at its address.
    pub folder_id: Option<FolderId>,
    /// It was stopped, refused or evicted.
    pub is_aborted: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RunPriority {
    /// Somebody has opened its output, or written to its `ctl`.
    Requested,
    Background,
}

impl ProgramState {
    /// The latest run, unless something has changed since.
    pub fn run(&self) -> Option<&RunInfo> {
        if let Self::Queued(run) = self { Some(run) } else { self.started() }
    }

    pub fn running_mut(&mut self, id: RunId) -> Option<&mut RunInfo> {
        match self {
            Self::Running(run) if run.id == id => Some(run),
            _ => None,
        }
    }

    /// The latest run, if it may have looked at the disk.
    pub fn started(&self) -> Option<&RunInfo> {
        match self {
            Self::Running(run) | Self::Ended(run) | Self::Held(run) => Some(run),
            _ => None,
        }
    }

    pub fn change(&self) -> Option<&PendingChange> {
        match self {
            Self::Debouncing(change, _) | Self::Checking(change) | Self::Stale(change) => {
                Some(change)
            }
            _ => None,
        }
    }
}

/// A run that holds a place. It may have been cancelled, and the program moved on without it.
#[derive(Debug)]
pub struct ActiveRun {
    pub run: RunId,
    pub trigger: Trigger,
    /// The files that it writes, from the program's folder.
    pub writes: BTreeSet<PathBuf>,
}

/// The program whose output the latest run to start has asked for.
#[derive(Clone, Copy, Debug)]
pub struct UpstreamLink {
    pub program: ProgramId,
    pub state: UpstreamState,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UpstreamState {
    Unresolved,
    /// As for a reader that has opened it, this run is good enough whatever it goes on to miss.
    /// Otherwise a program that spoils its own input would be run again for ever.
    WaitingFor(RunId),
    Consumed(RunId),
    /// It has gone on to write what upstream reads, and its own writes never make a run stale.
    Feedback,
}

#[derive(Debug)]
pub struct ProgramRecord {
    pub path: ProgramPath,
    pub state: ProgramState,
    pub active_run: Option<ActiveRun>,
    pub runs: u64,
    /// What its last run looked at beside its own text, from its folder.
    pub inputs: BTreeSet<PathBuf>,
    /// The file that has started it only because its text names it, until a run has read that file.
    pub unconfirmed_input: Option<PathBuf>,
    pub upstream: Option<UpstreamLink>,
    /// The programs that have this one as their upstream.
    pub downstream: BTreeSet<ProgramId>,
    pub breakpoints: BTreeSet<Breakpoint>,
    /// Whether somebody has written to its `out/stdin`.
    pub has_stdin: bool,
}

impl ProgramRecord {
    pub fn new(path: ProgramPath) -> Self {
        Self {
            path,
            state: ProgramState::Idle,
            active_run: None,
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
        self.active_run.as_ref().is_some_and(|active| active.run == run)
    }

    /// Whether nobody could tell it from a new one, given that it is idle.
    pub fn is_unused(&self) -> bool {
        let has_user_state = self.has_stdin || !self.breakpoints.is_empty();
        self.runs == 0 && !has_user_state && self.downstream.is_empty()
    }
}
