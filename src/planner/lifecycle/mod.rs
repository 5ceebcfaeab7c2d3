//! All transitions of [`ProgramState`]. This file covers the steps from a change to a queued run.

mod input;
mod pipelines;
mod removal;
mod runs;
mod writes;

pub use pipelines::{Autorun, UpstreamReply};

use std::collections::{BTreeSet, VecDeque};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::program::{PendingChange, ProgramState, RunInfo, RunPriority};
use super::queries::StartDecision;
use super::retained_runs::RetainedRuns;
use super::scheduler::Scheduler;
use super::tree::ProgramTree;
use super::write_policy::WritePermission::{self, Allowed};
use super::write_policy::{AllowReason, RunCause};
use super::{Action, ConcurrencyLimits, ProgramId, RejectReason, RunId, Trigger};
use crate::run::HaltReason;

/// How often to recheck if the still-running command that changed a file is a bulk copy or delete.
const RECHECK_DELAY: Duration = Duration::from_millis(10);

#[derive(Debug)]
pub struct Lifecycle {
    pub tree: ProgramTree,
    pub scheduler: Scheduler,
    /// The time of the event that is being handled.
    pub now: Instant,
    /// The actions that the planner has not returned yet.
    pub actions: Vec<Action>,
    retained: RetainedRuns,
    timers: BTreeSet<(Instant, ProgramId)>,
    /// The runs that sleep until the output of their `stdin_from` program is ready.
    awaiting_upstream: BTreeSet<RunId>,
    vanished: VecDeque<ProgramId>,
    is_shutting_down: bool,
}

impl Lifecycle {
    pub fn new(limits: ConcurrencyLimits, retained_bytes: usize, now: Instant) -> Self {
        Self {
            tree: ProgramTree::default(),
            scheduler: Scheduler::new(limits),
            now,
            actions: Vec::new(),
            retained: RetainedRuns::new(retained_bytes),
            timers: BTreeSet::new(),
            awaiting_upstream: BTreeSet::new(),
            vanished: VecDeque::new(),
            is_shutting_down: false,
        }
    }

    pub fn state(&self, id: ProgramId) -> &ProgramState {
        self.tree.program(id).map_or(&ProgramState::Idle, |record| &record.state)
    }

    /// Cancels the program's run, and starts another after the debounce.
    pub fn change(&mut self, id: ProgramId, trigger: Trigger, open_file: Option<PathBuf>) {
        self.propagate_downstream(id, &trigger);
        self.change_alone(id, trigger, open_file);
    }

    fn change_alone(&mut self, id: ProgramId, trigger: Trigger, open_file: Option<PathBuf>) {
        if let Some(mut change) = self.interrupt(id, trigger) {
            change.open_files.extend(open_file);
            self.debounce(id, change);
        }
    }

    /// Cancels the program's run without starting another.
    pub fn mark_stale(&mut self, id: ProgramId, trigger: Trigger) {
        self.propagate_downstream(id, &trigger);
        if let Some(change) = self.interrupt(id, trigger) {
            self.set_state(id, ProgramState::Stale(change));
        }
    }

    /// Cancels the program's run or pending change, and returns a change that merges its cause with
    /// `trigger`. Returns `None` and keeps a queued run that a user requested, because that run has
    /// read nothing yet.
    fn interrupt(&mut self, id: ProgramId, trigger: Trigger) -> Option<PendingChange> {
        use ProgramState::*;
        if let Queued(RunInfo { priority: RunPriority::Requested, id: run, .. }) = self.state(id) {
            // Drop any `writes: ask` approval: the `run` in `out/ctl` predates this change.
            self.set_permission(*run, Allowed(AllowReason::Requested));
            return None;
        }
        let program = &self.tree.program(id)?.path;
        tracing::debug!(%program, %trigger, "program changed");
        let cause = RunCause::of(&trigger, program);
        let later = PendingChange::new(trigger, cause, self.now);
        Some(match self.leave_state(id) {
            Idle => later,
            Ended(run) | Held(run) => {
                let cause = RunCause::Decided(run.permission).followed_by(later.cause);
                PendingChange { cause, ..later }
            }
            Queued(run) | Running(run) => self.change_that_started(run).followed_by(later),
            Debouncing(change, _) | Checking(change) | Stale(change) => change.followed_by(later),
        })
    }

    /// Cancels the program's run, and starts another for the same reason.
    pub fn rerun(&mut self, id: ProgramId) {
        let Some(run) = self.state(id).started() else { return };
        let change = self.change_that_started(run.clone());
        self.propagate_downstream(id, &change.trigger);
        self.leave_state(id);
        self.debounce(id, change);
    }

    fn change_that_started(&self, RunInfo { trigger, permission, .. }: RunInfo) -> PendingChange {
        let permission = match permission {
            // Under `writes: ask`, `run` in `out/ctl` approves only one run, not its rerun.
            Allowed(AllowReason::RunCommand) => Allowed(AllowReason::Requested),
            other => other,
        };
        PendingChange::new(trigger, RunCause::Decided(permission), self.now)
    }

    /// Restarts the debounce if the program was waiting for `file` to be closed. A `file` of `None`
    /// means the program's `out/stdin`.
    pub fn file_closed(&mut self, id: ProgramId, file: Option<&Path>) {
        let was_open =
            |change: &PendingChange| file.is_none_or(|file| change.open_files.contains(file));
        if self.state(id).change().is_some_and(was_open)
            && let Some(mut change) = self.take_change(id)
        {
            change.open_files.retain(|open| Some(open.as_path()) != file);
            self.debounce(id, PendingChange { at: self.now, ..change });
        }
    }

    /// Restarts the debounce timers of the programs in `folder`, using its current settings. Even a
    /// program waiting for a file to be closed gets one, as the close event may have been lost.
    pub fn reset_timers(&mut self, folder: &Path) {
        for id in self.tree.folder(folder).map(|folder| folder.programs()).unwrap_or_default() {
            let waits = match self.state(id) {
                ProgramState::Debouncing(..) => true,
                ProgramState::Stale(change) => !change.open_files.is_empty(),
                _ => false,
            };
            if waits {
                self.debounce_again(id);
            }
        }
    }

    /// Restarts the debounce, counting from the time of the change.
    pub fn debounce_again(&mut self, id: ProgramId) {
        if let Some(change) = self.take_change(id) {
            self.debounce(id, change);
        }
    }

    fn debounce(&mut self, id: ProgramId, change: PendingChange) {
        let Some(folder) = self.tree.folder_of(id) else { return };
        let due = change.at + self.tree.debounce(folder);
        self.debounce_until(id, change, due);
    }

    fn debounce_until(&mut self, id: ProgramId, change: PendingChange, due: Instant) {
        self.timers.insert((due, id));
        self.set_state(id, ProgramState::Debouncing(change, due));
    }

    pub fn next_deadline(&self) -> Option<Instant> {
        let debounced = self.timers.first().map(|&(due, _)| due);
        debounced.into_iter().chain(self.scheduler.next_deadline()).min()
    }

    /// Returns a program whose debounce has ended. The program stays `Debouncing`, with no timer,
    /// until [`Self::begin_check`] or [`Self::reset_timers`] is called.
    pub fn next_debounced(&mut self) -> Option<ProgramId> {
        self.timers.first().filter(|&&(due, _)| due <= self.now)?;
        self.timers.pop_first().map(|(_, id)| id)
    }

    pub fn begin_check(&mut self, id: ProgramId) {
        if let Some(change) = self.take_change(id) {
            self.set_state(id, ProgramState::Checking(change));
        }
    }

    pub fn apply_decision(&mut self, id: ProgramId, decision: StartDecision) {
        let Some(record) = self.tree.program(id) else { return };
        tracing::debug!(program = %record.path, %decision, "debounce ended");
        match decision {
            StartDecision::Start(permission) => self.start_or_reject(id, permission),
            StartDecision::Undecided => {
                if let Some(change) = self.take_change(id) {
                    self.debounce_until(id, change, self.now + RECHECK_DELAY);
                }
            }
            StartDecision::BeingWritten => {
                if let Some(change) = self.take_change(id) {
                    self.set_state(id, ProgramState::Stale(change));
                }
            }
            StartDecision::Passive => self.mark_passive(id),
            StartDecision::Gone => self.mark_vanished(id),
        }
    }

    /// Queues a run for the pending change, or rejects it if too many runs in a row have triggered
    /// one another. The rejection becomes the result, so reading the output starts no run either.
    pub fn start_or_reject(&mut self, id: ProgramId, permission: WritePermission) {
        let Some(change) = self.take_change(id) else { return };
        let excess = change.trigger.chain().filter(|chain| chain.is_too_long()).cloned();
        self.create_run(id, change.trigger, RunPriority::Background, permission);
        if let Some(chain) = excess {
            self.reject(id, RejectReason::ChainTooLong(chain));
        }
    }

    /// Makes a changed program wait until its output is read or it changes again. Forgets which
    /// files were open for writing, so that closing such a file does not start the program.
    fn mark_passive(&mut self, id: ProgramId) {
        if let Some(mut change) = self.take_change(id) {
            change.open_files.clear();
            self.set_state(id, ProgramState::Stale(change));
        }
    }

    fn take_change(&mut self, id: ProgramId) -> Option<PendingChange> {
        use ProgramState::*;
        self.state(id).change()?;
        match self.leave_state(id) {
            Debouncing(change, _) | Checking(change) | Stale(change) => Some(change),
            _ => None,
        }
    }

    /// Makes the program idle, cancels the timer or run of its old state, and returns that state.
    fn leave_state(&mut self, id: ProgramId) -> ProgramState {
        let Some(record) = self.tree.program_mut(id) else { return ProgramState::Idle };
        let state = std::mem::take(&mut record.state);
        match &state {
            ProgramState::Idle | ProgramState::Checking(_) | ProgramState::Stale(_) => {}
            ProgramState::Debouncing(_, due) => drop(self.timers.remove(&(*due, id))),
            ProgramState::Queued(run) => {
                self.scheduler.dequeue(run.id);
                self.actions.extend([Action::Cancel(run.id), Action::Discard(run.id)]);
            }
            ProgramState::Running(run) => self.halt(run.id, HaltReason::Stopped),
            ProgramState::Ended(run) | ProgramState::Held(run) if record.is_executing(run.id) => {}
            ProgramState::Ended(run) | ProgramState::Held(run) => {
                self.retained.remove(run.id);
                self.actions.push(Action::Discard(run.id));
            }
        }
        state
    }

    fn set_state(&mut self, id: ProgramId, state: ProgramState) {
        if let Some(record) = self.tree.program_mut(id) {
            record.state = state;
        }
    }
}
