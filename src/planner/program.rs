//! The planner's record of one program. docs/architecture.md has the state diagram.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::time::Instant;

use super::write_policy::{RunCause, WritePermission};
use super::{ProgramId, RunId, Trigger};
use crate::catalog::ProgramPath;
use crate::disk::FolderId;
use crate::run::Breakpoints;

#[derive(Debug, Default)]
pub enum ProgramState {
    /// The program has no result, and has not changed.
    #[default]
    Idle,
    /// The program has changed, and waits until this time in case more changes follow.
    Debouncing(PendingChange, Instant),
    /// The debounce has ended, and a disk query is deciding whether to start a run.
    Checking(PendingChange),
    /// The program has changed, but starts only if its output is read or it changes again.
    Stale(PendingChange),
    /// The run has read nothing yet. It waits for a concurrency slot or the previous run's exit.
    Queued(RunInfo),
    Running(RunInfo),
    Ended(RunInfo),
    /// The run was stopped because it needed to write and was not allowed to. It has no output.
    Held(RunInfo),
}

/// A change that no run has seen yet.
#[derive(Debug)]
pub struct PendingChange {
    pub trigger: Trigger,
    pub cause: RunCause,
    pub at: Instant,
    /// Changed files that may still be open for writing, relative to the program's folder.
    pub open_files: BTreeSet<PathBuf>,
    pub start_reason: StartReason,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StartReason {
    /// The program or an input has changed. It starts only if its settings allow automatic runs.
    OwnChange,
    /// The same change started another program, which needs this program's output (`stdin_from`).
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
    /// The inode and birth time of the folder that the run opened as its program's folder.
    pub folder_id: Option<FolderId>,
    /// The run was stopped, refused a start, or ended to make room for another run.
    pub is_aborted: bool,
    /// Whether the run's folder has moved since the disk query that checked the run's latest write.
    pub has_moved: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RunPriority {
    /// A user has opened the run's output, or written to `out/ctl`.
    Requested,
    Background,
}

impl ProgramState {
    /// The latest run, unless the program has changed since that run was created.
    pub fn run(&self) -> Option<&RunInfo> {
        if let Self::Queued(run) = self { Some(run) } else { self.started() }
    }

    pub fn running_mut(&mut self, id: RunId) -> Option<&mut RunInfo> {
        match self {
            Self::Running(run) if run.id == id => Some(run),
            _ => None,
        }
    }

    /// The latest run, unless it is still queued and so cannot have read the disk.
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

/// A run that has started and not yet exited. It is tracked apart from [`ProgramState`], which
/// forgets a run as soon as it is cancelled.
#[derive(Debug)]
pub struct ActiveRun {
    pub run: RunId,
    pub trigger: Trigger,
    /// The files that the run writes, relative to the program's folder.
    pub writes: BTreeSet<PathBuf>,
}

/// The "upstream": the program whose output this program's latest run requested (`stdin_from`).
#[derive(Clone, Copy, Debug)]
pub struct UpstreamLink {
    pub program: ProgramId,
    pub state: UpstreamState,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UpstreamState {
    Unresolved,
    /// Waiting for this run of the `stdin_from` program. Its output is used even if its inputs
    /// change meanwhile. Otherwise a program that modifies its own input would be rerun forever.
    WaitingFor(RunId),
    Consumed(RunId),
    /// The run has written a file that an earlier program in its pipeline reads. Earlier programs
    /// are no longer checked for changes, as a run's own writes must never make its result stale.
    Feedback,
}

#[derive(Debug)]
pub struct ProgramRecord {
    pub path: ProgramPath,
    pub state: ProgramState,
    pub active_run: Option<ActiveRun>,
    pub runs: u64,
    /// The paths that the last run read besides its source, relative to the program's folder.
    pub inputs: BTreeSet<PathBuf>,
    /// A file whose change started the program only because the source names it. No run has read
    /// it, so it may not be a real input. A run that it starts may write only after reading it.
    pub unconfirmed_input: Option<PathBuf>,
    pub upstream: Option<UpstreamLink>,
    /// The programs that read this program's output.
    pub downstream: BTreeSet<ProgramId>,
    pub breakpoints: Breakpoints,
    /// Whether a user has written to the program's `out/stdin`.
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
            breakpoints: Breakpoints::new(),
            has_stdin: false,
        }
    }

    pub fn is_executing(&self, run: RunId) -> bool {
        self.active_run.as_ref().is_some_and(|active| active.run == run)
    }

    /// Whether an idle program's record has nothing worth keeping, and so can be dropped.
    pub fn is_unused(&self) -> bool {
        let has_user_state = self.has_stdin || !self.breakpoints.is_empty();
        self.runs == 0 && !has_user_state && self.downstream.is_empty()
    }
}
