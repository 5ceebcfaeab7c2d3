//! Every change of a program's state. This file has a change on its way to a run.

mod input;
mod pipelines;
mod removal;
mod runs;

pub use pipelines::{Autorun, Delivery};

use std::collections::{BTreeSet, VecDeque};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::ids::{ProgramId, RunId};
use super::orders::{Grounds, Order};
use super::program::{Change, Demand, Run, State};
use super::queries::Verdict;
use super::retained_runs::Results;
use super::scheduler::{Places, Room};
use super::tree::Tree;
use super::trigger::Trigger;
use super::write_policy::{Motive, Permit};
use crate::run::Halt;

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
    /// The runs that sleep until their upstream has something for them.
    awaiting: BTreeSet<RunId>,
    vanished: VecDeque<ProgramId>,
    is_closing: bool,
}

impl Lifecycle {
    pub fn new(room: Room, retained_bytes: usize, now: Instant) -> Self {
        Self {
            tree: Tree::default(),
            places: Places::new(room),
            now,
            orders: Vec::new(),
            results: Results::new(retained_bytes),
            timers: BTreeSet::new(),
            awaiting: BTreeSet::new(),
            vanished: VecDeque::new(),
            is_closing: false,
        }
    }

    pub fn state(&self, id: ProgramId) -> &State {
        self.tree.program(id).map_or(&State::Idle, |record| &record.state)
    }

    /// Cancels the program's run, and starts another once things are quiet.
    pub fn change(&mut self, id: ProgramId, trigger: Trigger, open_file: Option<PathBuf>) {
        self.pass_downstream(id, &trigger);
        self.change_alone(id, trigger, open_file);
    }

    fn change_alone(&mut self, id: ProgramId, trigger: Trigger, open_file: Option<PathBuf>) {
        if let Some(mut change) = self.interrupt(id, trigger) {
            change.open_files.extend(open_file);
            self.settle(id, change);
        }
    }

    /// Cancels the program's run, and starts none.
    pub fn outdate(&mut self, id: ProgramId, trigger: Trigger) {
        self.pass_downstream(id, &trigger);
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
        let later = Change::new(trigger, motive, self.now);
        Some(match self.leave(id) {
            State::Idle => later,
            State::Ended(run) | State::Held(run) => {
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
            self.pass_downstream(id, &change.trigger);
            self.leave(id);
            self.settle(id, change);
        }
    }

    fn change_behind(&self, Run { trigger, permit, .. }: Run) -> Change {
        Change::new(trigger, Motive::Settled(permit), self.now)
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
