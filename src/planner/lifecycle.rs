//! Every change of a program's state.

use std::collections::{BTreeSet, VecDeque};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::ids::{ProgramId, RunId};
use super::intent::{Hold, Motive, Permit};
use super::look::Verdict;
use super::orders::{Grounds, Order, Refusal};
use super::places::{Places, Room, Turn};
use super::program::{Change, Demand, Execution, Run, State};
use super::results::Results;
use super::tree::{Tree, is_parked};
use super::trigger::Trigger;
use crate::disk::Identity;
use crate::lang::Limit;
use crate::run::{Command, Halt};

/// An editor's save can remove a file for a moment, so the last few that vanished keep their
/// counts.
const MOST_VANISHED: usize = 64;
/// Between two looks at a command that is still at work.
const SECOND_LOOK: Duration = Duration::from_millis(10);

#[derive(Debug)]
pub struct Lifecycle {
    pub tree: Tree,
    pub places: Places,
    /// The time of the event that is being handled.
    pub now: Instant,
    /// Since they were last taken.
    pub orders: Vec<Order>,
    results: Results,
    timers: BTreeSet<(Instant, ProgramId)>,
    vanished: VecDeque<ProgramId>,
    is_closing: bool,
}

/// A change on its way to a run.
impl Lifecycle {
    pub fn new(room: Room, retained_bytes: usize, now: Instant) -> Self {
        Self {
            tree: Tree::default(),
            places: Places::new(room),
            now,
            orders: Vec::new(),
            results: Results::new(retained_bytes),
            timers: BTreeSet::new(),
            vanished: VecDeque::new(),
            is_closing: false,
        }
    }

    pub fn state(&self, id: ProgramId) -> &State {
        self.tree.program(id).map_or(&State::Idle, |record| &record.state)
    }

    /// Cancels the program's run, and starts another once things are quiet.
    pub fn change(&mut self, id: ProgramId, trigger: Trigger, open_file: Option<PathBuf>) {
        if let Some(mut change) = self.interrupt(id, trigger) {
            change.open_files.extend(open_file);
            self.settle(id, change);
        }
    }

    /// Cancels the program's run, and starts none.
    pub fn outdate(&mut self, id: ProgramId, trigger: Trigger) {
        if let Some(change) = self.interrupt(id, trigger) {
            self.enter(id, State::Stale(change));
        }
    }

    /// `None` if a run that somebody is waiting for has yet to start, and so will see the change.
    fn interrupt(&mut self, id: ProgramId, trigger: Trigger) -> Option<Change> {
        if let State::Queued(Run { demand: Demand::Wanted, .. }) = self.state(id) {
            return None;
        }
        let motive = Motive::of(&trigger, &self.tree.program(id)?.address.folder);
        let later = Change { trigger, motive, at: self.now, open_files: BTreeSet::new() };
        Some(match self.leave(id) {
            State::Idle | State::Ended(_) => later,
            State::Held(run) => {
                Change { motive: Motive::Settled(run.permit).followed_by(later.motive), ..later }
            }
            State::Queued(run) | State::Running(run) => self.change_behind(run).followed_by(later),
            State::Settling { change, .. } | State::Checking(change) | State::Stale(change) => {
                change.followed_by(later)
            }
        })
    }

    /// Cancels the program's run, and starts another for the same reason.
    pub fn redo(&mut self, id: ProgramId) {
        if let Some(change) = self.state(id).started().map(|run| self.change_behind(run.clone())) {
            self.leave(id);
            self.settle(id, change);
        }
    }

    fn change_behind(&self, Run { trigger, permit, .. }: Run) -> Change {
        Change {
            trigger,
            motive: Motive::Settled(permit),
            at: self.now,
            open_files: BTreeSet::new(),
        }
    }

    /// Whoever was writing `file`, or with none the program's `stdin`, has finished.
    pub fn closed(&mut self, id: ProgramId, file: Option<&Path>) {
        let was_open = |change: &Change| file.is_none_or(|file| change.open_files.contains(file));
        if self.state(id).change().is_some_and(was_open)
            && let Some(mut change) = self.take_change(id)
        {
            change.open_files.retain(|open| Some(open.as_path()) != file);
            self.settle(id, Change { at: self.now, ..change });
        }
    }

    /// Sets the timers in `folder` again, by its present settings. Those who wait for a file to be
    /// closed get one too, since that event may have been lost.
    pub fn resettle(&mut self, folder: &Path) {
        for id in self.tree.folder(folder).map(|folder| folder.programs()).unwrap_or_default() {
            let waits = match self.state(id) {
                State::Settling { .. } => true,
                State::Stale(change) => !change.open_files.is_empty(),
                _ => false,
            };
            if waits {
                self.defer(id);
            }
        }
    }

    /// Has the program's change wait out its quiet time again, from when it was made.
    pub fn defer(&mut self, id: ProgramId) {
        if let Some(change) = self.take_change(id) {
            self.settle(id, change);
        }
    }

    fn settle(&mut self, id: ProgramId, change: Change) {
        let Some(record) = self.tree.program(id) else { return };
        let due = change.at + self.tree.debounce(&record.address.folder);
        self.settle_until(id, change, due);
    }

    fn settle_until(&mut self, id: ProgramId, change: Change, due: Instant) {
        self.timers.insert((due, id));
        self.enter(id, State::Settling { change, due });
    }

    pub fn next_alarm(&self) -> Option<Instant> {
        let settled = self.timers.first().map(|&(due, _)| due);
        settled.into_iter().chain(self.places.next_alarm()).min()
    }

    /// A program whose quiet time is over. It stays as it is until it is checked or resettled.
    pub fn next_settled(&mut self) -> Option<ProgramId> {
        self.timers.first().filter(|&&(due, _)| due <= self.now)?;
        self.timers.pop_first().map(|(_, id)| id)
    }

    pub fn check(&mut self, id: ProgramId) {
        if let Some(change) = self.take_change(id) {
            self.enter(id, State::Checking(change));
        }
    }

    pub fn checked(&mut self, id: ProgramId, verdict: Verdict) {
        match verdict {
            Verdict::Start(permit) => self.start_or_cut_off(id, permit),
            Verdict::Undecided => {
                if let Some(change) = self.take_change(id) {
                    self.settle_until(id, change, self.now + SECOND_LOOK);
                }
            }
            Verdict::BeingWritten => {
                if let Some(change) = self.take_change(id) {
                    self.enter(id, State::Stale(change));
                }
            }
            Verdict::Wait => self.set_aside(id),
            Verdict::Gone => self.note_vanished(id),
        }
    }

    /// At the end of a chain the program gets a run that has failed already, so that reading its
    /// output starts nothing.
    pub fn start_or_cut_off(&mut self, id: ProgramId, permit: Permit) {
        let Some(change) = self.take_change(id) else { return };
        let excess = change.trigger.chain().filter(|chain| chain.is_too_long()).cloned();
        self.create_run(id, change.trigger, Demand::Unasked, permit);
        if let Some(chain) = excess {
            self.refuse(id, Grounds::ChainTooLong(chain));
        }
    }

    /// Not even the closing of a file will start it.
    fn set_aside(&mut self, id: ProgramId) {
        if let Some(change) = self.take_change(id) {
            self.enter(id, State::Stale(Change { open_files: BTreeSet::new(), ..change }));
        }
    }

    fn take_change(&mut self, id: ProgramId) -> Option<Change> {
        self.state(id).change()?;
        match self.leave(id) {
            State::Settling { change, .. } | State::Checking(change) | State::Stale(change) => {
                Some(change)
            }
            _ => None,
        }
    }

    /// Makes the program idle, and ends whatever belonged to its state.
    fn leave(&mut self, id: ProgramId) -> State {
        let Some(record) = self.tree.program_mut(id) else { return State::Idle };
        let state = std::mem::take(&mut record.state);
        match &state {
            State::Idle | State::Checking(_) | State::Stale(_) => {}
            State::Settling { due, .. } => drop(self.timers.remove(&(*due, id))),
            State::Queued(run) => {
                self.places.withdraw(run.id);
                self.orders.extend([Order::Abandon(run.id), Order::Discard(run.id)]);
            }
            State::Running(run) => self.halt(run.id, Halt::Stopped),
            State::Ended(run) | State::Held(run) if record.is_executing(run.id) => {}
            State::Ended(run) | State::Held(run) => {
                self.results.remove(run.id);
                self.orders.push(Order::Discard(run.id));
            }
        }
        state
    }

    fn enter(&mut self, id: ProgramId, state: State) {
        if let Some(record) = self.tree.program_mut(id) {
            record.state = state;
        }
    }
}

/// A run from its creation to its end.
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

    fn create_run(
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
        record.state = State::Queued(Run { id: run, trigger, demand, permit, entered: None });
        if self.is_closing {
            self.leave(id);
        }
        self.apply_for_place(id);
        Some(run)
    }

    /// A program's runs never overlap, so that the writes of one cannot disturb the next.
    fn apply_for_place(&mut self, id: ProgramId) {
        let Some(record) = self.tree.program(id) else { return };
        let State::Queued(run) = &record.state else { return };
        if record.execution.is_none() && !is_parked(&record.address.folder) {
            self.places.apply_for(run.id, run.demand);
        } else {
            self.places.withdraw(run.id);
        }
    }

    fn refuse(&mut self, id: ProgramId, grounds: Grounds) {
        let Some(record) = self.tree.program(id) else { return };
        let State::Queued(run) = &record.state else { return };
        let entered = self.tree.folder(&record.address.folder).and_then(|folder| folder.identity);
        let refused = Run { trigger: run.trigger.clone(), entered, ..*run };
        let (address, inputs) = (record.address.clone(), record.inputs.iter().cloned().collect());
        self.places.withdraw(refused.id);
        self.orders.push(Order::Refuse(Refusal { run: refused.id, address, inputs, grounds }));
        self.enter(id, State::Ended(refused));
    }

    /// Gives the run that the command should bring to rest, if any.
    pub fn obey(&mut self, id: ProgramId, command: Command) -> Option<RunId> {
        if command == Command::Stop {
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

    fn halt(&mut self, run: RunId, reason: Halt) {
        self.orders.push(Order::Halt(run, reason));
        self.places.note_halt(run);
    }

    /// Starts, resumes and evicts runs, as far as there is room.
    pub fn take_turns(&mut self) {
        while let Some(turn) = self.places.next_turn(self.now) {
            match turn {
                Turn::Start(run) => self.start(run),
                Turn::Resume(run) => self.orders.push(Order::Resume(run)),
                Turn::Evict(run, limit) => self.halt(run, Halt::Limit(Limit::Crowded(limit))),
            }
        }
    }

    fn start(&mut self, id: RunId) {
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

    pub fn entered(&mut self, id: RunId, folder: Identity) {
        if let Some(record) = self.tree.program_mut(id.program)
            && let State::Running(run) = &mut record.state
            && run.id == id
        {
            run.entered = Some(folder);
        }
    }

    /// The run is about to write. If it may not, this ends it and gives the reason.
    pub fn hold_unless_permitted(&mut self, id: RunId) -> Option<Hold> {
        let State::Running(run) = self.state(id.program) else { return None };
        let Permit::Withheld(hold) = run.permit else { return None };
        (run.id == id).then(|| run.clone()).map(|run| {
            self.enter(id.program, State::Held(run));
            self.halt(id, Halt::Stopped);
            hold
        })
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

/// Programs that go, or move.
impl Lifecycle {
    fn make_idle(&mut self, id: ProgramId) {
        self.leave(id);
        self.tree.involve(id, |record| record.inputs.clear());
    }

    fn note_vanished(&mut self, id: ProgramId) {
        self.make_idle(id);
        let Some(record) = self.tree.program(id) else { return };
        let (address, is_blank) = (record.address.clone(), record.is_blank());
        if let Some(folder) = self.tree.folder_mut(&address.folder) {
            folder.edited.retain(|name| Some(name.as_os_str()) != address.program.file());
        }
        if is_blank {
            return self.remove_program(id);
        }
        self.vanished.retain(|&earlier| earlier != id);
        self.vanished.push_back(id);
        if self.vanished.len() > MOST_VANISHED
            && let Some(oldest) = self.vanished.pop_front()
            && let Some(record) = self.tree.program(oldest)
            && let (State::Idle, None) = (&record.state, &record.execution)
        {
            self.remove_program(oldest);
        }
    }

    fn remove_program(&mut self, id: ProgramId) {
        self.leave(id);
        if self.tree.remove_program(id).is_some_and(|record| record.has_stdin) {
            self.orders.push(Order::DiscardStdin(id));
        }
    }

    pub fn remove_tree(&mut self, top: &Path) {
        for id in self.tree.programs_below(top) {
            self.remove_program(id);
        }
        self.tree.remove_folders(top);
    }

    /// No scan will reach these folders for now. Their programs keep their `stdin` and their counts.
    pub fn close_tree(&mut self, top: &Path) {
        if self.tree.programs_below(top).is_empty() {
            return self.tree.remove_folders(top);
        }
        for path in self.tree.subtree(top) {
            self.tree.add_folder(&path).identity = None;
            self.resettle(&path);
        }
    }

    /// Nothing must be known at `to`.
    pub fn move_tree(&mut self, from: &Path, to: &Path) {
        self.tree.move_folders(from, to);
        for id in self.tree.programs_below(to) {
            self.apply_for_place(id);
        }
    }
}
