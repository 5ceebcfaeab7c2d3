//! The state transitions of a run, from its creation to its end.

use std::collections::BTreeSet;
use std::path::Path;

use super::Lifecycle;
use crate::disk::FolderId;
use crate::lang::Limit;
use crate::planner::program::{ActiveRun, ProgramState, RunInfo, RunPriority};
use crate::planner::scheduler::SchedulerDecision;
use crate::planner::tree::is_detached;
use crate::planner::write_policy::{AllowReason, WritePermission};
use crate::planner::{Action, ProgramId, RejectReason, RejectedRun, RunId, Trigger};
use crate::run::{ControlCommand, HaltReason, Motion};

impl Lifecycle {
    /// Returns the program's run for a user's request. Creates a new run if there is none, or if
    /// the existing run is held or is the outdated run `stale`.
    pub fn request_run(&mut self, id: ProgramId, stale: Option<RunId>) -> Option<RunId> {
        let record = self.tree.program_mut(id)?;
        match &mut record.state {
            ProgramState::Queued(run) | ProgramState::Running(run) | ProgramState::Ended(run)
                if Some(run.id) != stale =>
            {
                run.priority = RunPriority::Requested;
                let run = run.id;
                // A user's request allows writes. The run is not held yet, so it needs no restart.
                self.allow_writes(id, AllowReason::Requested);
                self.scheduler.prioritise(run);
                // If the run awaits its `stdin_from` program, wake it to pass on the new priority.
                self.stop_awaiting(run);
                self.request_slot(id);
                Some(run)
            }
            state => {
                let trigger = state.change().map_or(Trigger::Read, |change| change.trigger.clone());
                self.launch(id, trigger, AllowReason::Requested)
            }
        }
    }

    /// Replaces the program's run or pending change with a requested run.
    fn launch(&mut self, id: ProgramId, trigger: Trigger, reason: AllowReason) -> Option<RunId> {
        self.create_run(id, trigger, RunPriority::Requested, WritePermission::Allowed(reason))
    }

    /// Handles `run` in `out/ctl`. The output may change, so programs that read it run again too.
    pub fn run_again(&mut self, id: ProgramId) -> Option<RunId> {
        self.propagate_downstream(id, &Trigger::Ctl);
        self.launch(id, Trigger::Ctl, AllowReason::RunCommand)
    }

    pub(super) fn create_run(
        &mut self,
        id: ProgramId,
        trigger: Trigger,
        priority: RunPriority,
        permission: WritePermission,
    ) -> Option<RunId> {
        self.leave_state(id);
        let record = self.tree.program_mut(id)?;
        record.runs += 1;
        let run = RunId { program: id, number: record.runs };
        let breakpoints = record.breakpoints.clone();
        self.actions.push(Action::Create(run, trigger.clone(), permission.clone(), breakpoints));
        let (folder_id, is_aborted, has_moved) = (None, false, false);
        let info =
            RunInfo { id: run, trigger, priority, permission, folder_id, is_aborted, has_moved };
        record.state = ProgramState::Queued(info);
        if self.is_shutting_down {
            self.leave_state(id);
        }
        self.request_slot(id);
        Some(run)
    }

    /// Asks the scheduler to start the queued run, unless the folder has moved to an unknown path
    /// or the previous run has yet to exit. Overlapping runs could disturb each other's files.
    pub(super) fn request_slot(&mut self, id: ProgramId) {
        let Some(record) = self.tree.program(id) else { return };
        let ProgramState::Queued(run) = &record.state else { return };
        if record.active_run.is_none() && !is_detached(&record.path.folder) {
            self.scheduler.request_slot(run.id, run.priority);
        } else {
            self.scheduler.dequeue(run.id);
        }
    }

    pub(super) fn reject(&mut self, id: ProgramId, reason: RejectReason) {
        let Some(record) = self.tree.program(id) else { return };
        let ProgramState::Queued(run) = &record.state else { return };
        let folder_id = self.tree.identity(&record.path.folder);
        let ended = RunInfo { folder_id, is_aborted: true, ..run.clone() };
        let inputs = record.inputs.iter().cloned().collect();
        let rejected = RejectedRun { run: run.id, program: record.path.clone(), inputs, reason };
        self.scheduler.dequeue(ended.id);
        self.actions.push(Action::Reject(rejected));
        self.set_state(id, ProgramState::Ended(ended));
    }

    /// Applies an `out/ctl` command. Returns the run that it will pause or stop, if any.
    pub fn apply_command(&mut self, id: ProgramId, command: ControlCommand) -> Option<RunId> {
        if command == ControlCommand::Stop {
            // Rerun the programs that consumed this run's output while it was waiting for input.
            if self.state(id).run().is_some_and(|run| self.scheduler.is_waiting_for_input(run.id)) {
                self.propagate_downstream(id, &Trigger::Ctl);
            }
            return self.stop(id);
        }
        let record = self.tree.program_mut(id)?;
        if let ControlCommand::Edit(edit) = &command {
            edit.apply_to(&mut record.breakpoints);
        }
        let pauses = matches!(command, ControlCommand::Move(motion) if motion != Motion::Continue);
        let run = match record.state {
            ProgramState::Queued(_) | ProgramState::Running(_) => self.request_run(id, None)?,
            _ if pauses => self.launch(id, Trigger::Ctl, AllowReason::Requested)?,
            _ => return None,
        };
        self.actions.push(Action::Command(run, command));
        pauses.then(|| {
            self.scheduler.wake(run);
            run
        })
    }

    fn stop(&mut self, id: ProgramId) -> Option<RunId> {
        match self.state(id) {
            ProgramState::Queued(_) => self.reject(id, RejectReason::Stopped),
            ProgramState::Running(run) => self.halt(run.id, HaltReason::Stopped),
            _ => self.mark_passive(id),
        }
        Some(self.tree.program(id)?.active_run.as_ref()?.run)
    }

    pub(super) fn halt(&mut self, run: RunId, reason: HaltReason) {
        self.actions.push(Action::Halt(run, reason));
        self.scheduler.mark_halted(run);
        if let Some(running) = self.running(run) {
            running.is_aborted = true;
        }
    }

    /// Starts, resumes and evicts runs, as the concurrency limits allow.
    pub fn schedule(&mut self) {
        self.wake_downstream();
        while let Some(decision) = self.scheduler.next_decision(self.now) {
            match decision {
                SchedulerDecision::Start(run) => self.start(run),
                SchedulerDecision::Resume(run) => self.actions.push(Action::Resume(run)),
                SchedulerDecision::Evict(run, limit) => {
                    self.halt(run, HaltReason::Limit(Limit::ConcurrentRuns(limit)))
                }
            }
        }
    }

    fn start(&mut self, id: RunId) {
        self.tree.set_upstream(id.program, None);
        self.tree.update_files(id.program, |record| {
            let ProgramState::Queued(info) = &record.state else { return };
            let RunInfo { trigger, priority, permission, .. } = info;
            let (program, run) = (&record.path, id.number);
            tracing::debug!(%program, run, %trigger, ?priority, writes = %permission, "run started");
            let active = ActiveRun { run: id, trigger: trigger.clone(), writes: BTreeSet::new() };
            record.active_run = Some(active);
            record.inputs.clear();
            record.state = ProgramState::Running(info.clone());
            self.actions.push(Action::Start(id, record.path.clone()));
        });
    }

    pub fn set_folder_id(&mut self, id: RunId, folder: FolderId) {
        if let Some(run) = self.running(id) {
            run.folder_id = Some(folder);
        }
    }

    /// Returns the run's details if it is its program's latest run and is still `Running`.
    pub fn running(&mut self, id: RunId) -> Option<&mut RunInfo> {
        self.tree.program_mut(id.program)?.state.running_mut(id)
    }

    /// Records that the run has finished reading and writing files.
    pub fn mark_ended(&mut self, id: RunId) {
        self.tree.update_files(id.program, |record| {
            record.active_run.iter_mut().for_each(|active| active.writes.clear());
            record.state = match std::mem::take(&mut record.state) {
                ProgramState::Running(run) if run.id == id => ProgramState::Ended(run),
                other => other,
            };
        });
    }

    /// Records that the run has exited, and that its result occupies `bytes` of memory.
    pub fn release_slot(&mut self, run: RunId, bytes: usize) {
        self.scheduler.release(run);
        self.awaiting_upstream.remove(&run);
        self.tree.update_files(run.program, |record| record.active_run = None);
        if self.state(run.program).run().is_some_and(|latest| latest.id == run) {
            for dropped in self.retained.keep(run, bytes) {
                self.make_idle(dropped.program);
            }
        } else {
            self.actions.push(Action::Discard(run));
        }
        self.request_slot(run.program);
    }

    /// Stops all runs, and prevents new ones from starting.
    pub fn shut_down(&mut self) {
        self.is_shutting_down = true;
        for id in self.tree.programs_below(Path::new("")) {
            match self.state(id) {
                ProgramState::Running(run) => self.halt(run.id, HaltReason::Stopped),
                ProgramState::Ended(_) | ProgramState::Held(_) => {}
                _ => self.make_idle(id),
            }
        }
    }
}
