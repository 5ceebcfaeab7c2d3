//! A run from its creation to its end.

use std::collections::BTreeSet;
use std::path::Path;

use super::Lifecycle;
use crate::disk::FolderId;
use crate::lang::Limit;
use crate::planner::ids::{ProgramId, RunId};
use crate::planner::orders::{Grounds, Order, Refusal};
use crate::planner::program::{Demand, Execution, Run, State};
use crate::planner::scheduler::Turn;
use crate::planner::tree::is_parked;
use crate::planner::trigger::Trigger;
use crate::planner::write_policy::{Hold, Permit};
use crate::run::{Command, Halt};

impl Lifecycle {
    /// The program's run, made now if it has none, a held one or only `stale`.
    pub fn want(&mut self, id: ProgramId, stale: Option<RunId>) -> Option<RunId> {
        let record = self.tree.program_mut(id)?;
        match &mut record.state {
            State::Queued(run) | State::Running(run) | State::Ended(run)
                if Some(run.id) != stale =>
            {
                // It has written nothing that it might not, so it is as good as a new one.
                (run.demand, run.permit) = (Demand::Wanted, Permit::Write);
                let run = run.id;
                self.places.favour(run);
                // So that it asks again, for a reader now.
                self.stop_awaiting(run);
                self.apply_for_place(id);
                Some(run)
            }
            state => {
                let trigger = state.change().map_or(Trigger::Read, |change| change.trigger.clone());
                self.launch(id, trigger)
            }
        }
    }

    /// Replaces whatever the program has with a run that somebody has asked for.
    pub fn launch(&mut self, id: ProgramId, trigger: Trigger) -> Option<RunId> {
        self.create_run(id, trigger, Demand::Wanted, Permit::Write)
    }

    /// The same for `out/ctl`. The new run may print something else, so the programs downstream run too.
    pub fn run_again(&mut self, id: ProgramId) -> Option<RunId> {
        self.pass_downstream(id, &Trigger::Ctl);
        self.launch(id, Trigger::Ctl)
    }

    pub(super) fn create_run(
        &mut self,
        id: ProgramId,
        trigger: Trigger,
        demand: Demand,
        permit: Permit,
    ) -> Option<RunId> {
        self.leave(id);
        let record = self.tree.program_mut(id)?;
        record.runs += 1;
        let run = RunId { program: id, number: record.runs };
        let breakpoints = record.breakpoints.clone();
        self.orders.push(Order::Create { run, trigger: trigger.clone(), breakpoints });
        let (entered, is_cut_short) = (None, false);
        record.state =
            State::Queued(Run { id: run, trigger, demand, permit, entered, is_cut_short });
        if self.is_closing {
            self.leave(id);
        }
        self.apply_for_place(id);
        Some(run)
    }

    /// A program's runs never overlap, so that the writes of one cannot disturb the next.
    pub(super) fn apply_for_place(&mut self, id: ProgramId) {
        let Some(record) = self.tree.program(id) else { return };
        let State::Queued(run) = &record.state else { return };
        if record.execution.is_none() && !is_parked(&record.address.folder) {
            self.places.apply_for(run.id, run.demand);
        } else {
            self.places.withdraw(run.id);
        }
    }

    pub(super) fn refuse(&mut self, id: ProgramId, grounds: Grounds) {
        let Some(record) = self.tree.program(id) else { return };
        let State::Queued(run) = &record.state else { return };
        let entered = self.tree.folder(&record.address.folder).and_then(|folder| folder.identity);
        let refused = Run { trigger: run.trigger.clone(), entered, is_cut_short: true, ..*run };
        let (address, inputs) = (record.address.clone(), record.inputs.iter().cloned().collect());
        self.places.withdraw(refused.id);
        self.orders.push(Order::Refuse(Refusal { run: refused.id, address, inputs, grounds }));
        self.enter(id, State::Ended(refused));
    }

    /// Gives the run that the command should bring to rest, if any.
    pub fn obey(&mut self, id: ProgramId, command: Command) -> Option<RunId> {
        if command == Command::Stop {
            // While it waited for input, they have taken its output for good.
            if self.state(id).run().is_some_and(|run| self.places.is_waiting(run.id)) {
                self.pass_downstream(id, &Trigger::Ctl);
            }
            return self.stop(id);
        }
        let record = self.tree.program_mut(id)?;
        command.edit_breakpoints(&mut record.breakpoints);
        let pauses = matches!(command, Command::Pause | Command::Step(_));
        let run = match record.state {
            State::Queued(_) | State::Running(_) => self.want(id, None)?,
            _ if pauses => self.launch(id, Trigger::Ctl)?,
            _ => return None,
        };
        self.orders.push(Order::Steer(run, command));
        pauses.then(|| {
            self.places.rouse(run);
            run
        })
    }

    fn stop(&mut self, id: ProgramId) -> Option<RunId> {
        match self.state(id) {
            State::Queued(_) => self.refuse(id, Grounds::Stopped),
            State::Running(run) => self.halt(run.id, Halt::Stopped),
            _ => self.set_aside(id),
        }
        Some(self.tree.program(id)?.execution.as_ref()?.run)
    }

    pub(super) fn halt(&mut self, run: RunId, reason: Halt) {
        self.orders.push(Order::Halt(run, reason));
        self.places.note_halt(run);
        if let Some(running) = self.running(run) {
            running.is_cut_short = true;
        }
    }

    /// Starts, resumes and evicts runs, as far as there is room.
    pub fn take_turns(&mut self) {
        self.rouse_downstream();
        while let Some(turn) = self.places.next_turn(self.now) {
            match turn {
                Turn::Start(run) => self.start(run),
                Turn::Resume(run) => self.orders.push(Order::Resume(run)),
                Turn::Evict(run, limit) => self.halt(run, Halt::Limit(Limit::Crowded(limit))),
            }
        }
    }

    fn start(&mut self, id: RunId) {
        self.tree.set_upstream(id.program, None);
        let orders = &mut self.orders;
        self.tree.involve(id.program, |record| {
            record.state = match std::mem::take(&mut record.state) {
                State::Queued(run) => {
                    let (trigger, claims) = (run.trigger.clone(), BTreeSet::new());
                    record.execution = Some(Execution { run: id, trigger, claims });
                    record.inputs.clear();
                    orders.push(Order::Start(id, record.address.clone()));
                    State::Running(run)
                }
                other => other,
            }
        });
    }

    pub fn entered(&mut self, id: RunId, folder: FolderId) {
        if let Some(run) = self.running(id) {
            run.entered = Some(folder);
        }
    }

    /// `None` if its program has moved on without it.
    pub(super) fn running(&mut self, id: RunId) -> Option<&mut Run> {
        self.tree.program_mut(id.program)?.state.running_mut(id)
    }

    /// The run is about to write. If it may not, this ends it and gives the reason.
    pub fn hold_unless_permitted(&mut self, id: RunId) -> Option<Hold> {
        let record = self.tree.program_mut(id.program)?;
        let run = record.state.running_mut(id)?;
        if let (Some(input), Trigger::Change(path)) = (&record.unconfirmed_input, &run.trigger)
            && path.ends_with(input)
            && (run.demand, run.permit) == (Demand::Unasked, Permit::Write)
        {
            run.permit = Permit::Withheld(Hold::UnreadInput);
        }
        let Permit::Withheld(hold) = run.permit else { return None };
        self.hold(id);
        Some(hold)
    }

    pub(super) fn hold(&mut self, id: RunId) {
        if let Some(run) = self.running(id).cloned() {
            self.enter(id.program, State::Held(run));
            self.halt(id, Halt::Stopped);
        }
    }

    /// The run will read and write nothing more.
    pub fn concluded(&mut self, id: RunId) {
        self.tree.involve(id.program, |record| {
            record.execution.iter_mut().for_each(|execution| execution.claims.clear());
            record.state = match std::mem::take(&mut record.state) {
                State::Running(run) if run.id == id => State::Ended(run),
                other => other,
            };
        });
    }

    /// The run has given up its place, and holds `bytes` for its readers.
    pub fn vacated(&mut self, run: RunId, bytes: usize) {
        self.places.vacate(run);
        self.awaiting.remove(&run);
        self.tree.involve(run.program, |record| record.execution = None);
        if self.state(run.program).run().is_some_and(|latest| latest.id == run) {
            for dropped in self.results.keep(run, bytes) {
                self.make_idle(dropped.program);
            }
        } else {
            self.orders.push(Order::Discard(run));
        }
        self.apply_for_place(run.program);
    }

    /// Stops all runs, and lets no more start.
    pub fn close(&mut self) {
        self.is_closing = true;
        for id in self.tree.programs_below(Path::new("")) {
            match self.state(id) {
                State::Running(run) => self.halt(run.id, Halt::Stopped),
                State::Ended(_) | State::Held(_) => {}
                _ => self.make_idle(id),
            }
        }
    }
}
