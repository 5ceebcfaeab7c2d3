//! Programs that read another's output.
//!
//! A run asks for its upstream's output before it loads, and sleeps until that program is at rest.
//! It gets what a reader would get then. A change upstream is the same change downstream, so each
//! program is judged on its own by who made it.

use std::collections::BTreeSet;
use std::iter::successors;
use std::path::Path;

use super::Lifecycle;
use crate::catalog::{Address, LONGEST_PIPELINE, StdinSource};
use crate::planner::ids::{ProgramId, RunId};
use crate::planner::program::{Change, Demand, Intake, Need, Record, Run, State, Upstream};
use crate::planner::queries::disk::Feed;
use crate::planner::trigger::Trigger;
use crate::planner::write_policy::{Hold, Permit};

/// What a run gets that asks for its upstream's output.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Delivery {
    /// This run has ended, or waits for input.
    Output(RunId),
    /// Sleep, and ask again when resumed.
    NotYet,
    /// Upstream is held or may not start, and now the run is held.
    Held,
    Halted,
}

/// The setting, as it is for the program upstream.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Autorun {
    On,
    Off,
}

impl Lifecycle {
    /// Until a program has run, only its settings tell which changes matter to it.
    pub fn declare(&mut self, folder: &Path, Feed { reader, source }: Feed) {
        let id = self.tree.add_program(&Address::new(folder, reader));
        if self.tree.program(id).is_none_or(|record| record.runs > 0) {
            return;
        }
        match source {
            StdinSource::File(path) => self.tree.involve(id, |record| record.inputs.extend([path])),
            StdinSource::Output(upstream) => {
                let program = self.tree.add_program(&upstream.within(folder));
                self.tree.set_upstream(id, Some(Upstream { program, intake: Intake::Asking }));
            }
        }
    }

    /// From now on, whoever checks the run also checks `upstream`.
    pub fn connect(&mut self, run: RunId, upstream: ProgramId) {
        let is_new = self.upstream(run.program).is_none_or(|known| known.program != upstream);
        if is_new && self.running(run).is_some() {
            let intake = Intake::Asking;
            self.tree.set_upstream(run.program, Some(Upstream { program: upstream, intake }));
        }
    }

    /// The run is about to write the file `name` in its folder.
    pub fn note_feedback(&mut self, run: RunId, name: &Path) {
        let Some(Record { address, upstream: Some(upstream), .. }) = self.tree.program(run.program)
        else {
            return;
        };
        let affected = self.tree.affected_by(&address.folder.join(name));
        let above = |id: &ProgramId| Some(self.upstream(*id)?.program);
        let mut sources = successors(Some(upstream.program), above).take(LONGEST_PIPELINE);
        if sources.any(|source| affected.iter().any(|next| next.program == source)) {
            let fed_back = Upstream { intake: Intake::FedBack, ..*upstream };
            self.tree.set_upstream(run.program, Some(fed_back));
        }
    }

    /// The program's run, and the runs upstream of it, as far as they have started.
    pub fn pipeline(&self, id: ProgramId) -> Vec<RunId> {
        let started = |id| Some(self.state(id).started()?.id);
        let above = |run: &RunId| {
            started(
                self.upstream(run.program).filter(|above| above.intake != Intake::FedBack)?.program,
            )
        };
        successors(started(id), above).take(LONGEST_PIPELINE).collect()
    }

    /// The program's run, if it is `missed` or has read the output of one that is missed or gone.
    pub fn stale_run(&self, id: ProgramId, missed: &BTreeSet<RunId>) -> Option<RunId> {
        let own = self.state(id).started()?.id;
        let taken = |run: &RunId| self.upstream(run.program)?.taken();
        let is_gone =
            |run: RunId| self.state(run.program).started().is_none_or(|now| now.id != run);
        let mut sources = successors(Some(own), taken).take(LONGEST_PIPELINE);
        sources.any(|run| missed.contains(&run) || is_gone(run)).then_some(own)
    }

    /// Drops the stale runs upstream of the program, so that nobody takes them from now on.
    pub fn drop_stale_upstream(&mut self, id: ProgramId, missed: &BTreeSet<RunId>) {
        let mut stale = self.pipeline(id);
        stale.retain(|run| run.program != id && self.stale_run(run.program, missed).is_some());
        for run in stale {
            self.make_idle(run.program);
        }
    }

    /// The run must be connected.
    pub fn deliver(&mut self, id: RunId, autorun: Autorun, missed: &BTreeSet<RunId>) -> Delivery {
        let run = self.running(id).filter(|run| !run.is_cut_short).cloned();
        let Some((run, Upstream { program, intake })) = run.zip(self.upstream(id.program)) else {
            return Delivery::Halted;
        };
        if self.state(program).run().is_none_or(|source| intake != Intake::Awaits(source.id)) {
            self.drop_stale_upstream(id.program, missed);
        }
        match (run.demand, autorun) {
            (Demand::Wanted, _) => drop(self.want(program, None)),
            (Demand::Unasked, Autorun::On) => self.need(program, &run.trigger),
            (Demand::Unasked, Autorun::Off) => {}
        }
        let (intake, delivery) = match self.state(program) {
            State::Held(_) => (Intake::Asking, Delivery::Held),
            State::Idle | State::Stale(_) if autorun == Autorun::Off => {
                (Intake::Asking, Delivery::Held)
            }
            State::Running(source) | State::Ended(source) if !self.is_busy(program, &run) => {
                (Intake::Took(source.id), Delivery::Output(source.id))
            }
            state => (
                state.run().map_or(Intake::Asking, |source| Intake::Awaits(source.id)),
                Delivery::NotYet,
            ),
        };
        self.tree.set_upstream(id.program, Some(Upstream { program, intake }));
        match delivery {
            Delivery::Held => self.hold(id),
            Delivery::NotYet => drop(self.awaiting.insert(id)),
            Delivery::Output(_) | Delivery::Halted => {}
        }
        delivery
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

    /// Makes the program's change one to all programs downstream. As ever, a program's own writes
    /// do not start it.
    pub(super) fn pass_downstream(&mut self, id: ProgramId, trigger: &Trigger) {
        // Settings that have changed since can leave the links in a ring.
        let mut reached = BTreeSet::new();
        let mut ahead = self.readers_of(id);
        while let Some(reader) = ahead.pop() {
            let address = self.tree.program(reader).map(|record| &record.address);
            if reader != id && address != trigger.writer() && reached.insert(reader) {
                ahead.extend(self.readers_of(reader));
                if !self.has_yet_to_take_for_a_reader(reader) {
                    self.change_alone(reader, trigger.clone(), None);
                }
            }
        }
    }

    /// A pipeline only leads down, so a link is void once the program has moved out from below its reader.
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
        let intake = self.upstream(id).map(|upstream| upstream.intake);
        is_wanted && matches!(intake, Some(Intake::Asking | Intake::Awaits(_)))
    }

    fn upstream(&self, id: ProgramId) -> Option<Upstream> {
        self.tree.program(id)?.upstream
    }
}
