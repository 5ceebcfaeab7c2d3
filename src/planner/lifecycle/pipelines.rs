//! Pipelines, in which a program reads the output of another program, its upstream.
//!
//! Before loading its program, a run requests that output, and sleeps until the upstream run ends
//! or waits for input. It then gets what `out/stdout` would show. A change is passed downstream
//! with the same [`Trigger`], so whether each program may write depends on who first made it.

use std::collections::BTreeSet;
use std::iter::successors;
use std::path::Path;

use super::Lifecycle;
use crate::catalog::{MAX_PIPELINE_LEN, ProgramPath, StdinSource};
use crate::history::HoldReason;
use crate::planner::program::{ProgramState, RunInfo, RunPriority, UpstreamLink, UpstreamState};
use crate::planner::write_policy::WritePermission;
use crate::planner::{ProgramId, RunId, StartReason, StdinLink, Trigger};

/// The reply to a run that requests its upstream's output.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UpstreamReply {
    /// Use the output of this upstream run, which has ended or is waiting for input.
    Output(RunId),
    /// The output is not ready, so the requesting run must sleep and ask again when resumed.
    NotYet,
    /// The upstream program is held or may not start, so the requesting run has been held too.
    Held,
    Halted,
}

/// The upstream program's `autorun` setting.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Autorun {
    On,
    Off,
}

impl Lifecycle {
    /// Records a program's `stdin_from` as an input, unless a run has already reported its inputs.
    pub fn add_stdin_link(&mut self, folder: &Path, StdinLink { reader, source }: StdinLink) {
        let id = self.tree.add_program(&ProgramPath::new(folder, reader));
        if self.tree.program(id).is_none_or(|record| record.runs > 0) {
            return;
        }
        match source {
            StdinSource::File(path) => {
                self.tree.update_files(id, |record| record.inputs.extend([path]))
            }
            StdinSource::Output(upstream) => {
                let program = self.tree.add_program(&upstream.prefixed_with(folder));
                self.set_link(id, program, UpstreamState::Unresolved);
            }
        }
    }

    /// Records that the run reads `upstream`'s output, so staleness checks cover both programs.
    pub fn connect(&mut self, run: RunId, upstream: ProgramId) {
        let is_new = self.upstream(run.program).is_none_or(|known| known.program != upstream);
        if is_new && self.running(run).is_some() {
            self.set_link(run.program, upstream, UpstreamState::Unresolved);
        }
    }

    /// Sets [`UpstreamState::Feedback`] if the run's write to `name` affects any program upstream.
    pub fn detect_feedback(&mut self, run: RunId, name: &Path) {
        let Some(record) = self.tree.program(run.program) else { return };
        let Some(upstream) = record.upstream else { return };
        let affected = self.tree.affected_by(&record.path.folder.join(name));
        let above = |id: &ProgramId| Some(self.upstream(*id)?.program);
        let mut sources = successors(Some(upstream.program), above).take(MAX_PIPELINE_LEN);
        if sources.any(|source| affected.iter().any(|next| next.program == source)) {
            self.set_link(run.program, upstream.program, UpstreamState::Feedback);
        }
    }

    /// Returns the program's run, its upstream's, and so on, until a program has no started run.
    pub fn pipeline(&self, id: ProgramId) -> Vec<RunId> {
        let started = |id| Some(self.state(id).started()?.id);
        let above = |run: &RunId| {
            let link = self.upstream(run.program)?;
            started(link.program).filter(|_| link.state != UpstreamState::Feedback)
        };
        successors(started(id), above).take(MAX_PIPELINE_LEN).collect()
    }

    /// Returns the program's run if it is outdated: it, or any run whose output it used even
    /// indirectly, has been replaced or is in `missed` (the runs whose inputs have changed).
    pub fn stale_run(&self, id: ProgramId, missed: &BTreeSet<RunId>) -> Option<RunId> {
        let own = self.state(id).started()?.id;
        let consumed = |run: &RunId| match self.upstream(run.program)?.state {
            UpstreamState::Consumed(source) => Some(source),
            _ => None,
        };
        let is_gone =
            |run: RunId| self.state(run.program).started().is_none_or(|now| now.id != run);
        let mut sources = successors(Some(own), consumed).take(MAX_PIPELINE_LEN);
        sources.any(|run| missed.contains(&run) || is_gone(run)).then_some(own)
    }

    /// Drops the stale runs upstream of the program, so that no other run consumes their output.
    pub fn drop_stale_upstream(&mut self, id: ProgramId, missed: &BTreeSet<RunId>) {
        let mut stale = self.pipeline(id);
        stale.retain(|run| run.program != id && self.stale_run(run.program, missed).is_some());
        for run in stale {
            self.make_idle(run.program);
        }
    }

    /// Answers a run that asks for the output of its `stdin_from` program, and starts that program
    /// if needed and allowed. Call [`Self::connect`] first.
    pub fn poll_upstream(
        &mut self,
        id: RunId,
        autorun: Autorun,
        missed: &BTreeSet<RunId>,
    ) -> UpstreamReply {
        use {UpstreamReply::*, UpstreamState::*};
        let run = self.running(id).filter(|run| !run.is_aborted).cloned();
        let Some((run, link)) = run.zip(self.upstream(id.program)) else { return Halted };
        let program = link.program;
        if self.state(program).run().is_none_or(|source| link.state != WaitingFor(source.id)) {
            self.drop_stale_upstream(id.program, missed);
        }
        match (run.priority, autorun) {
            (RunPriority::Requested, _) => drop(self.request_run(program, None)),
            (RunPriority::Background, Autorun::On) => self.start_upstream(program, &run.trigger),
            (RunPriority::Background, Autorun::Off) => {}
        }
        let (state, reply) = match self.state(program) {
            ProgramState::Held(_) => (Unresolved, Held),
            ProgramState::Idle | ProgramState::Stale(_) if autorun == Autorun::Off => {
                (Unresolved, Held)
            }
            ProgramState::Running(source) | ProgramState::Ended(source)
                if !self.is_busy(program, &run) =>
            {
                (Consumed(source.id), Output(source.id))
            }
            state => (state.run().map_or(Unresolved, |source| WaitingFor(source.id)), NotYet),
        };
        self.set_link(id.program, program, state);
        match reply {
            Held => self.hold(id),
            NotYet => drop(self.awaiting_upstream.insert(id)),
            Output(_) | Halted => {}
        }
        reply
    }

    /// Starts program `id` because a background run (one that no user requested) needs its output.
    /// It may write only if `trigger`, the change that started that run, is pending for it too.
    fn start_upstream(&mut self, id: ProgramId, trigger: &Trigger) {
        match self.state(id) {
            ProgramState::Stale(change) if !change.open_files.is_empty() => {}
            ProgramState::Stale(change) if change.trigger == *trigger => {
                let Some(mut change) = self.take_change(id) else { return };
                change.start_reason = StartReason::Downstream;
                self.debounce(id, change);
            }
            ProgramState::Idle | ProgramState::Stale(_) => {
                let permission = WritePermission::Denied(HoldReason::Pipeline);
                self.create_run(id, Trigger::Read, RunPriority::Background, permission);
            }
            _ => {}
        }
    }

    /// Whether the program will produce new output for `consumer` without a further request.
    fn is_busy(&self, id: ProgramId, consumer: &RunInfo) -> bool {
        let Some(record) = self.tree.program(id) else { return false };
        let is_background = consumer.priority == RunPriority::Background;
        match &record.state {
            ProgramState::Idle | ProgramState::Held(_) => false,
            ProgramState::Debouncing(..) | ProgramState::Checking(_) => is_background,
            ProgramState::Stale(change) => is_background && !change.open_files.is_empty(),
            ProgramState::Queued(_) => true,
            ProgramState::Running(run) => !self.scheduler.is_waiting_for_input(run.id),
            ProgramState::Ended(run) => record.is_executing(run.id),
        }
    }

    pub(super) fn wake_downstream(&mut self) {
        let can_proceed = |id: &&RunId| {
            let consumer = self.state(id.program).run().zip(self.upstream(id.program));
            consumer.is_none_or(|(consumer, upstream)| !self.is_busy(upstream.program, consumer))
        };
        for run in self.awaiting_upstream.iter().filter(can_proceed).copied().collect::<Vec<_>>() {
            self.stop_awaiting(run);
        }
    }

    pub(super) fn stop_awaiting(&mut self, run: RunId) {
        if self.awaiting_upstream.remove(&run) {
            self.scheduler.wake(run);
        }
    }

    /// Passes the change on to all downstream programs, except one whose own write caused it.
    pub(super) fn propagate_downstream(&mut self, id: ProgramId, trigger: &Trigger) {
        // Track visited programs, because a change of settings can make the links form a cycle.
        let mut reached = BTreeSet::new();
        let mut stack = self.readers_of(id);
        while let Some(reader) = stack.pop() {
            let path = self.tree.program(reader).map(|record| &record.path);
            if reader != id && path != trigger.writer() && reached.insert(reader) {
                stack.extend(self.readers_of(reader));
                if !self.will_fetch_upstream(reader) {
                    self.change_alone(reader, trigger.clone(), None);
                }
            }
        }
    }

    /// The programs that read this program's output directly. A program can only read from its own
    /// folder or below, so a reader is left out once this program moves out of its folder.
    fn readers_of(&self, id: ProgramId) -> Vec<ProgramId> {
        let Some(record) = self.tree.program(id) else { return Vec::new() };
        let is_above = |reader: &ProgramId| {
            self.tree.folder_of(*reader).is_some_and(|dir| record.path.folder.starts_with(dir))
        };
        record.downstream.iter().copied().filter(is_above).collect()
    }

    fn will_fetch_upstream(&self, id: ProgramId) -> bool {
        let ProgramState::Running(run) = self.state(id) else { return false };
        let state = self.upstream(id).map(|upstream| upstream.state);
        let is_requested = run.priority == RunPriority::Requested && !run.is_aborted;
        is_requested
            && matches!(state, Some(UpstreamState::Unresolved | UpstreamState::WaitingFor(_)))
    }

    fn set_link(&mut self, id: ProgramId, upstream: ProgramId, state: UpstreamState) {
        self.tree.set_upstream(id, Some(UpstreamLink { program: upstream, state }));
    }

    fn upstream(&self, id: ProgramId) -> Option<UpstreamLink> {
        self.tree.program(id)?.upstream
    }
}
