//! Everything that the daemon decides: what has changed, what is stale, what starts and what ends.
//!
//! The planner takes an event and the time, and gives actions. It has no disk, clock, thread or
//! lock, so a seed replays any interleaving. What it needs to know, it asks for as a [`Look`].

mod chain;
mod changes;
mod folders;
mod ids;
mod lifecycle;
mod named_inputs;
mod orders;
mod program;
mod protocol;
mod queries;
mod requests;
mod retained_runs;
mod scheduler;
#[cfg(test)]
mod simulation;
mod tree;
mod trigger;
mod write_policy;

use std::collections::BTreeSet;
use std::path::Path;
use std::time::Instant;

use self::changes::{Changes, Timing, Writing};
use self::folders::Folders;
use self::lifecycle::Lifecycle;
use self::named_inputs::NamedInputs;
use self::program::State;
use self::queries::queue::{Settled, Ticket};
use self::queries::{Aspect, Doubt, Fact};
use self::requests::Errand;
use self::write_policy::Permit;
use crate::catalog::Address;
use crate::disk::{is_hidden, split};
use crate::run::SETTINGS_FILE;

pub use chain::{ChainEnd, Conclusion};
pub use ids::{ProgramId, RunId};
pub use lifecycle::{Autorun, Delivery};
pub use orders::{Grounds, Order, Refusal};
pub use program::Need;
pub use protocol::{Action, Event, Happening, Lane, Report};
pub use queries::disk::{Feed, Inspector, Listing, Readiness, Rules, Search, Unlisted};
pub use queries::{Finding, Look};
pub use requests::{Answer, Reply, Request};
pub use scheduler::Room;
pub use trigger::{Chain, Trigger};
pub use write_policy::{Hold, Progress, Provenance, Work};

#[derive(Debug)]
pub struct Planner {
    programs: Lifecycle,
    folders: Folders,
    changes: Changes,
    busy_lanes: BTreeSet<Lane>,
    /// When the shell will say that time is up.
    alarm: Option<Instant>,
}

impl Planner {
    /// Finished runs may hold `retained_bytes` together.
    pub fn new(room: Room, retained_bytes: usize, now: Instant) -> Self {
        Self {
            programs: Lifecycle::new(room, retained_bytes, now),
            folders: Folders::default(),
            changes: Changes::default(),
            busy_lanes: BTreeSet::new(),
            alarm: None,
        }
    }

    pub fn handle(&mut self, event: Event, now: Instant) -> Vec<Action> {
        self.programs.now = now;
        let errand = self.apply(event);
        let reply = errand
            .map(|errand| errand.advance(&mut self.programs, &self.folders, &mut self.changes));
        self.heed_time();
        self.programs.take_turns();

        let mut actions: Vec<_> = self.programs.orders.drain(..).map(Action::Order).collect();
        actions.extend(
            [Lane::Folders, Lane::Programs].into_iter().filter_map(|lane| self.next_look(lane)),
        );
        actions.extend(self.earlier_alarm().map(Action::WakeAt));
        actions.extend(reply.map(Action::Reply));
        actions
    }

    /// Whether every folder is watched, as far as it can be.
    pub fn has_scanned(&self) -> bool {
        self.folders.is_scanned()
    }

    pub fn has_runs_going(&self) -> bool {
        !self.programs.places.is_empty()
    }

    /// Whether opening the run's output would let its program write what it now may not.
    pub fn is_withheld(&self, run: RunId) -> bool {
        match self.programs.state(run.program) {
            State::Running(latest) => latest.id == run && latest.permit != Permit::Write,
            // Its worker may have yet to hear of that.
            State::Held(latest) => latest.id == run,
            _ => false,
        }
    }

    /// Rises whenever an entry of the folder changes.
    pub fn revision(&self, folder: &Path) -> u64 {
        self.programs.tree.folder(folder).map_or(0, |folder| folder.revision)
    }

    /// Gives the request that the event belongs to, if any.
    fn apply(&mut self, event: Event) -> Option<Errand> {
        let root = Path::new("");
        match event {
            Event::Asked(request) => return Some(Errand::new(request)),
            Event::Returned(errand, findings) => return Some(self.returned(errand, findings)),
            Event::Opening => self.folders.open(),
            Event::Disk(path, happening) => self.happened(&path, happening, Timing::Prompt),
            Event::Polled(path, happening) => self.happened(&path, happening, Timing::Late),
            Event::Overflow(since) => {
                let search = Search { changed_from: Some(since), ..Search::default() };
                self.folders.rescan(&mut self.programs.tree, root, search);
                for program in self.programs.tree.programs_below(root) {
                    self.changes.suspect(&self.programs, program, Aspect::Files);
                    self.changes.suspect(
                        &self.programs,
                        program,
                        Aspect::Settings(SETTINGS_FILE.into()),
                    );
                }
            }
            Event::Looked(lane, Finding { fact, ticket }) => {
                self.busy_lanes.remove(&lane);
                self.learn(fact, ticket?);
            }
            Event::Run(run, report) => self.reported(run, report),
            Event::StdinEdited(program) => self.programs.stdin_edited(program),
            Event::StdinFed(program) => self.programs.feed(program),
            Event::StdinClosed(program) => self.programs.closed(program, None),
            Event::Chosen(address) => self.keep_current(&address),
            Event::TimeUp => self.alarm = None,
            Event::Closing => self.programs.close(),
        }
        None
    }

    fn happened(&mut self, path: &Path, happening: Happening, timing: Timing) {
        let Self { programs, folders, changes, .. } = self;
        let (folder, name) = split(path);
        if is_hidden(name) {
            return;
        }
        if let Some(parent) = programs.tree.folder_mut(folder) {
            parent.revision += 1;
        }
        let is_known_folder = programs.tree.folder(path).is_some();
        let is_listed = programs.tree.folder(path).is_some_and(|folder| folder.identity.is_some());
        match happening {
            Happening::FolderCreated(born) => {
                let search = Search { changed_from: Some(born), ..Search::default() };
                folders.rescan(&mut programs.tree, path, search);
                if !is_known_folder {
                    // Each of its programs is a change, and so has a run to report its inputs.
                    programs.tree.add_folder(path).named_inputs = NamedInputs::Known([].into());
                }
            }
            Happening::FolderMovedIn(time) => {
                let search = Search { written_after: Some(time), ..Search::default() };
                folders.rescan(&mut programs.tree, path, search);
            }
            Happening::MovedOut if is_known_folder => folders.moved_out(programs, changes, path),
            // One that a rename has replaced reports its end after its successor has arrived.
            Happening::FolderRemoved if is_known_folder => {
                folders.rescan(&mut programs.tree, path, Search::default());
            }
            // It may have been closed to us until now.
            Happening::FolderAttributesChanged if !is_listed => {
                folders.rescan(&mut programs.tree, path, Search::default());
            }
            _ => {}
        }
        if changes.dispute(&programs.tree, path) {
            return;
        }
        match happening {
            Happening::Closed => return changes.closed(programs, path),
            Happening::AttributesChanged | Happening::FolderAttributesChanged => {
                return changes.attributes_changed(programs, path);
            }
            Happening::FolderRemoved => changes.found(programs, path),
            // It makes no output stale, so no reader has had a run for it.
            Happening::Touched => changes.made(programs, path, Writing::Complete),
            _ if timing == Timing::Late => changes.found(programs, path),
            Happening::Written => changes.made(programs, path, Writing::MayBeOpen),
            _ => changes.made(programs, path, Writing::Complete),
        }
        if name == SETTINGS_FILE {
            folders.settings_changed(programs, folder, path, timing);
        }
    }

    fn reported(&mut self, run: RunId, report: Report) {
        let programs = &mut self.programs;
        match report {
            Report::Entered(folder) => self.folders.entered(programs, run, folder),
            Report::Reads(path) => {
                programs.tree.involve(run.program, |record| {
                    record.unconfirmed_input.take_if(|input| *input == path);
                    record.inputs.insert(path);
                });
            }
            Report::Claims(path) => {
                programs.note_feedback(run, &path);
                self.changes.claim(&mut programs.tree, run, path);
            }
            Report::Sleeps(sleep) => programs.places.sleep(run, sleep),
            Report::Vacated(bytes) => programs.vacated(run, bytes),
        }
    }

    fn returned(&mut self, mut errand: Errand, findings: Vec<Finding>) -> Errand {
        let mut was_overtaken = false;
        for Finding { fact, ticket } in findings {
            match ticket {
                Some(ticket) => was_overtaken |= self.learn(fact, ticket) == Settled::Void,
                None => errand.note(fact),
            }
        }
        if was_overtaken {
            errand.restart();
        }
        errand
    }

    /// Acts on an answer, unless its question has been closed or overtaken.
    fn learn(&mut self, fact: Fact, ticket: Ticket) -> Settled<()> {
        let Self { programs, folders, changes, .. } = self;
        match fact {
            Fact::Folder(path, listing) => {
                folders.settle(&path, ticket).then(|search| match listing {
                    Ok(listing) => folders.listed(programs, changes, &path, search, listing),
                    Err(Unlisted::Gone) => programs.remove_tree(&path),
                    Err(Unlisted::Closed) => programs.close_tree(&path),
                })
            }
            Fact::WrittenByRun(path) => changes.settle(Doubt::Author(path), ticket),
            Fact::WrittenByPerson(path) => changes
                .settle(Doubt::Author(path.clone()), ticket)
                .then(|()| changes.found(programs, &path)),
            Fact::Result(run, aspect, missed) => {
                changes.settle(Doubt::Result(run, aspect), ticket).then(|()| {
                    if let Some(path) = missed {
                        changes.missed(programs, run, path);
                    }
                })
            }
            Fact::NamedInputs(folder, inputs) => changes
                .settle(Doubt::NamedInputs(folder.clone()), ticket)
                .then(|()| changes.learn_named_inputs(programs, &folder, inputs)),
            Fact::Swept(_) => Settled::Closed,
            Fact::Start(program, verdict) => {
                changes.settle(Doubt::Start(program), ticket).then(|()| {
                    match programs.state(program) {
                        State::Checking(_) if folders.knows_folder_of(&programs.tree, program) => {
                            programs.checked(program, verdict);
                        }
                        State::Checking(_) => programs.defer(program),
                        _ => {}
                    }
                })
            }
        }
    }

    /// The choice must last, even though runs go on to write newer files.
    fn keep_current(&mut self, address: &Address) {
        let edited = &mut self.programs.tree.add_folder(&address.folder).edited;
        if let Some(name) = address.program.file()
            && !edited.iter().any(|known| known == name)
        {
            edited.insert(0, name.into());
        }
    }

    fn heed_time(&mut self) {
        self.folders.give_up_parked(&mut self.programs, &mut self.changes);
        while let Some(program) = self.programs.next_settled() {
            if self.folders.knows_folder_of(&self.programs.tree, program) {
                self.changes.check(&mut self.programs, program);
            }
        }
    }

    fn next_look(&mut self, lane: Lane) -> Option<Action> {
        let look = match lane {
            _ if self.busy_lanes.contains(&lane) => None,
            Lane::Folders => self.folders.next_look(&self.programs.tree),
            Lane::Programs => self.changes.next_look(&self.programs),
        }?;
        self.busy_lanes.insert(lane);
        Some(Action::Look(lane, look))
    }

    /// An alarm that is no longer needed is left to ring, which is cheaper than moving it for each
    /// edit.
    fn earlier_alarm(&mut self) -> Option<Instant> {
        let needed =
            self.programs.next_alarm().into_iter().chain(self.folders.next_alarm()).min()?;
        self.alarm.is_none_or(|alarm| needed < alarm).then(|| *self.alarm.insert(needed))
    }
}
