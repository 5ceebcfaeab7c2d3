//! Programs that read another's output.
//!
//! A run asks for its upstream's output before it loads, and sleeps until that program is at rest.
//! It gets what a reader would get then. A change upstream is the same change downstream, so each
//! program is judged on its own by who made it.

use std::collections::BTreeSet;
use std::iter::successors;

use super::Lifecycle;
use crate::catalog::LONGEST_PIPELINE;
use crate::planner::ids::{ProgramId, RunId};
use crate::planner::intent::{Hold, Permit};
use crate::planner::program::{Change, Demand, Need, Record, Run, State, Upstream};
use crate::planner::trigger::Trigger;

/// What a run gets that asks for its upstream's output.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Delivery {
    /// This run has ended, or waits for input.
    Output(RunId),
    /// Sleep, and ask again when resumed.
    NotYet,
    /// Upstream is held, and now the run is too.
    Held,
    Halted,
}

impl Lifecycle {
    /// From now on, whoever checks the run also checks `upstream`.
    pub fn connect(&mut self, run: RunId, upstream: ProgramId) {
        if self.running(run).is_some() {
            self.tree.set_upstream(run.program, Some(Upstream { program: upstream, taken: None }));
        }
    }

    /// The program's run, and the runs upstream of it, as far as they have started.
    pub fn pipeline(&self, id: ProgramId) -> Vec<RunId> {
        let started = |id| Some(self.state(id).started()?.id);
        let above = |run: &RunId| started(self.upstream(run.program)?.program);
        successors(started(id), above).take(LONGEST_PIPELINE).collect()
    }

    /// The program's run, if it is `missed` or has read the output of one that is missed or gone.
    pub fn stale_run(&self, id: ProgramId, missed: &BTreeSet<RunId>) -> Option<RunId> {
        let own = self.state(id).started()?.id;
        let taken = |run: &RunId| self.upstream(run.program)?.taken;
        let is_gone =
            |run: RunId| self.state(run.program).started().is_none_or(|now| now.id != run);
        let mut sources = successors(Some(own), taken).take(LONGEST_PIPELINE);
        sources.any(|run| missed.contains(&run) || is_gone(run)).then_some(own)
    }

    /// Drops the runs upstream of the program that have missed something, so that nobody takes them.
    pub fn drop_missed_upstream(&mut self, id: ProgramId, missed: &BTreeSet<RunId>) {
        for run in self.pipeline(id).into_iter().skip(1).filter(|run| missed.contains(run)) {
            self.make_idle(run.program);
        }
    }

    /// The run must be connected.
    pub fn deliver(&mut self, id: RunId, missed: &BTreeSet<RunId>) -> Delivery {
        let run = self.running(id).filter(|run| !run.is_cut_short).cloned();
        let Some((run, Upstream { program, .. })) = run.zip(self.upstream(id.program)) else {
            return Delivery::Halted;
        };
        if self.stale_run(program, missed).is_some() {
            self.make_idle(program);
        }
        match run.demand {
            Demand::Wanted => drop(self.want(program, None)),
            Demand::Unasked => self.need(program, &run.trigger),
        }
        match self.state(program) {
            State::Held(_) => {
                self.hold(id);
                Delivery::Held
            }
            State::Running(source) | State::Ended(source) if !self.is_busy(program, &run) => {
                let source = source.id;
                self.tree.set_upstream(id.program, Some(Upstream { program, taken: Some(source) }));
                Delivery::Output(source)
            }
            _ => {
                self.awaiting.insert(id);
                Delivery::NotYet
            }
        }
    }

    /// A run that nobody has asked for needs the program's output. That lets nothing write, unless
    /// `trigger` has changed this program too.
    fn need(&mut self, id: ProgramId, trigger: &Trigger) {
        match self.state(id) {
            State::Stale(change) if !change.open_files.is_empty() => {}
            State::Stale(change) if change.trigger == *trigger => {
                if let Some(change) = self.take_change(id) {
                    self.settle(id, Change { need: Need::Downstream, ..change });
                }
            }
            State::Idle | State::Stale(_) => {
                self.create_run(
                    id,
                    Trigger::Read,
                    Demand::Unasked,
                    Permit::Withheld(Hold::Pipeline),
                );
            }
            _ => {}
        }
    }

    /// Whether the program is on its way to an output for `taker`, with no further request.
    fn is_busy(&self, id: ProgramId, taker: &Run) -> bool {
        let Some(record) = self.tree.program(id) else { return false };
        let is_patient = taker.demand == Demand::Unasked;
        match &record.state {
            State::Idle | State::Held(_) => false,
            State::Settling { .. } | State::Checking(_) => is_patient,
            State::Stale(change) => is_patient && !change.open_files.is_empty(),
            State::Queued(_) => true,
            State::Running(run) => !self.places.is_waiting(run.id),
            State::Ended(run) => record.is_executing(run.id),
        }
    }

    pub(super) fn rouse_downstream(&mut self) {
        let has_news = |id: &&RunId| {
            let taker = self.state(id.program).run().zip(self.upstream(id.program));
            taker.is_none_or(|(taker, upstream)| !self.is_busy(upstream.program, taker))
        };
        for run in self.awaiting.iter().filter(has_news).copied().collect::<Vec<_>>() {
            self.stop_awaiting(run);
        }
    }

    pub(super) fn stop_awaiting(&mut self, run: RunId) {
        if self.awaiting.remove(&run) {
            self.places.rouse(run);
        }
    }

    /// Makes the program's change one to all programs downstream.
    pub(super) fn pass_downstream(&mut self, id: ProgramId, trigger: &Trigger) {
        // Settings that have changed since can leave the links in a ring.
        let mut reached = BTreeSet::new();
        let mut ahead = self.readers_of(id);
        while let Some(reader) = ahead.pop() {
            if reader != id && reached.insert(reader) {
                ahead.extend(self.readers_of(reader));
                if !self.has_yet_to_take_for_a_reader(reader) {
                    self.change_alone(reader, trigger.clone(), None);
                }
            }
        }
    }

    /// Not those that it has moved away from.
    fn readers_of(&self, id: ProgramId) -> Vec<ProgramId> {
        let Some(Record { address, downstream, .. }) = self.tree.program(id) else {
            return Vec::new();
        };
        let is_above = |reader: &ProgramId| {
            let reader = self.tree.program(*reader);
            reader.is_some_and(|reader| address.folder.starts_with(&reader.address.folder))
        };
        downstream.iter().copied().filter(is_above).collect()
    }

    fn has_yet_to_take_for_a_reader(&self, id: ProgramId) -> bool {
        let is_wanted = matches!(
            self.state(id),
            State::Running(Run { demand: Demand::Wanted, is_cut_short: false, .. })
        );
        is_wanted && self.upstream(id).is_some_and(|upstream| upstream.taken.is_none())
    }

    fn upstream(&self, id: ProgramId) -> Option<Upstream> {
        self.tree.program(id)?.upstream
    }
}
