//! Keeping up with folders that appear, move and go, and with their settings.
//!
//! Whatever happens to a folder, it is scanned, and then each folder below it. A scan puts the
//! watch in place, reads the settings, and finds the changes that came before the watch.

use std::collections::{BTreeSet, VecDeque};
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::changes::{Changes, Timing};
use super::ids::{ProgramId, RunId};
use super::lifecycle::Lifecycle;
use super::program::Demand;
use super::queries::disk::{Listing, Search};
use super::queries::queue::{Agenda, Settled, Ticket};
use super::queries::{Aspect, Look, Question};
use super::tree::{Tree, is_parked};
use super::trigger::Trigger;
use crate::catalog::Address;
use crate::disk::{FolderId, rebased, split};
use crate::run::SETTINGS_FILE;

/// The two halves of a rename arrive within microseconds, but as two events.
const TIME_PARKED: Duration = Duration::from_secs(1);

#[derive(Debug, Default)]
pub struct Folders {
    scans: Agenda<PathBuf, Search>,
    /// Folders that were moved away, and may be about to appear under another name.
    parked: VecDeque<(Instant, PathBuf)>,
    /// Parked folders that have turned up before the scans above their new places were in.
    early_comers: BTreeSet<PathBuf>,
}

impl Folders {
    pub fn is_scanned(&self) -> bool {
        self.scans.is_empty()
    }

    /// Whether the folder is where the tree has it, with the settings that the tree has.
    pub fn is_known(&self, folder: &Path) -> bool {
        !is_parked(folder)
            && folder.ancestors().all(|above| self.scans.ticket(&above.into()).is_none())
    }

    /// Until then no change starts it. The folder's scan sets its timer again.
    pub fn knows_folder_of(&self, tree: &Tree, program: ProgramId) -> bool {
        tree.program(program).is_some_and(|record| self.is_known(&record.address.folder))
    }

    pub fn open(&mut self) {
        self.scans.raise(PathBuf::new()).needs_watch = true;
    }

    /// There may be another folder at `path` now, or none.
    pub fn rescan(&mut self, tree: &mut Tree, path: &Path, search: Search) {
        if self.is_scanned() {
            self.early_comers.clear();
        }
        tree.add_folder(path);
        self.scans.restart(path.into()).widen(Search {
            follows_event: true,
            needs_watch: true,
            ..search
        });
    }

    pub fn settings_changed(
        &mut self,
        programs: &mut Lifecycle,
        folder: &Path,
        file: &Path,
        timing: Timing,
    ) {
        for path in programs.tree.subtree(folder) {
            programs.tree.add_folder(&path).rules = None;
        }
        // Otherwise the scan finds the runs that have missed it.
        if timing == Timing::Prompt {
            for program in programs.tree.programs_below(folder) {
                programs.change(program, Trigger::Change(file.into()), None);
            }
        }
        let search =
            Search { settings: Some(file.into()), follows_event: true, ..Search::default() };
        self.scans.raise(folder.into()).widen(search);
    }

    pub fn moved_out(&mut self, programs: &mut Lifecycle, changes: &mut Changes, path: &Path) {
        // In an exchange, the other folder's arrival may have been told first.
        let search = self.scans.ticket(&path.into()).map(|(_, search)| search.clone());
        self.park(programs, changes, path);
        self.rescan(&mut programs.tree, path, search.unwrap_or_default());
    }

    fn park(&mut self, programs: &mut Lifecycle, changes: &mut Changes, path: &Path) {
        let parked = programs.tree.parking_place();
        self.move_tree(programs, changes, path, &parked);
        self.parked.push_back((programs.now + TIME_PARKED, parked));
    }

    /// Those below `top` belong to the folder that is there now, and must not go with the old one.
    fn park_early_comers(&mut self, programs: &mut Lifecycle, changes: &mut Changes, top: &Path) {
        let is_below = |path: &PathBuf| path.starts_with(top) && path != top;
        let comers: Vec<_> = self.early_comers.extract_if(.., is_below).collect();
        for path in comers.iter().rev() {
            if programs.tree.folder(path).is_some() {
                self.park(programs, changes, path);
            }
        }
    }

    fn move_tree(
        &mut self,
        programs: &mut Lifecycle,
        changes: &mut Changes,
        from: &Path,
        to: &Path,
    ) {
        programs.move_tree(from, to);
        changes.follow_move(&programs.tree, from, to);
        for (path, search) in self.scans.take(|path| path.starts_with(from)) {
            self.scans.restart(rebased(&path, from, to)).widen(search);
        }
    }

    /// A run that nobody asked for must not go on in a folder that has just displaced its own.
    pub fn entered(&mut self, programs: &mut Lifecycle, run: RunId, folder: FolderId) {
        programs.entered(run, folder);
        let Some(record) = programs.tree.program(run.program) else { return };
        let own = record.state.started().filter(|own| own.id == run);
        let is_unasked = own.is_some_and(|own| own.demand == Demand::Unasked);
        if is_unasked && is_misdirected(programs, run.program) {
            let path = record.address.folder.clone();
            programs.redo(run.program);
            self.rescan(&mut programs.tree, &path, Search::default());
        }
    }

    /// When a parked folder is given up. Never while a scan could still find it.
    pub fn next_alarm(&self) -> Option<Instant> {
        let &(until, _) = self.parked.front()?;
        self.scans.open_from(PathBuf::new()).all(|path| is_parked(path)).then_some(until)
    }

    pub fn give_up_parked(&mut self, programs: &mut Lifecycle, changes: &mut Changes) {
        while self.next_alarm().is_some_and(|until| until <= programs.now)
            && let Some((_, parked)) = self.parked.pop_front()
        {
            programs.remove_tree(&parked);
            changes.follow_removal(&programs.tree, &parked);
            self.scans.take(|path| path.starts_with(&parked));
        }
    }

    pub fn next_look(&mut self, tree: &Tree) -> Option<Look> {
        loop {
            let path = self.scans.next()?;
            if let Some(look) = self.look_at(tree, path) {
                return Some(look);
            }
        }
    }

    /// `None` if the folder needs no scan, or is parked.
    pub fn look_at(&self, tree: &Tree, path: PathBuf) -> Option<Look> {
        let (ticket, search) = self.scans.ticket(&path).filter(|_| !is_parked(&path))?;
        let known = tree.folder(&path).and_then(|folder| folder.identity);
        let mut search = search.clone();
        // A folder that has moved on before its scan cannot be recognised, so any may be that one.
        for (_, missed) in self.parked.iter().filter_map(|(_, parked)| self.scans.ticket(parked)) {
            search.widen(Search { settings: None, needs_watch: false, ..missed.clone() });
        }
        let question = Question::Folder { path, known, search };
        Some(Look { question, ticket: Some(ticket) })
    }

    pub fn settle(&mut self, path: &PathBuf, ticket: Ticket) -> Settled<Search> {
        self.scans.settle(path, ticket)
    }

    pub fn listed(
        &mut self,
        programs: &mut Lifecycle,
        changes: &mut Changes,
        path: &Path,
        mut search: Search,
        listing: Listing,
    ) {
        let known = programs.tree.folder(path).and_then(|folder| folder.identity);
        let parked = self.unpark(&programs.tree, listing.identity);
        if parked.is_some() || known.is_some_and(|known| known != listing.identity) {
            self.park_early_comers(programs, changes, path);
            programs.remove_tree(path);
            // That drops what was told of this path since the look.
            self.scans.raise(path.into()).widen(search.clone());
        }
        if let Some(parked) = parked {
            self.bring_back(programs, changes, &parked, path);
        }
        let folder = programs.tree.add_folder(path);
        (folder.identity, folder.rules) = (Some(listing.identity), Some(listing.rules));
        // Only a reader can have started these, and may have done so when the folder was missing.
        if known.is_none() {
            for program in folder.programs() {
                changes.suspect(programs, program, Aspect::Files);
            }
        }

        listing.feeds.into_iter().for_each(|feed| programs.declare(path, feed));
        for entry in listing.found.iter().map(|name| path.join(name)) {
            if entry.ends_with(SETTINGS_FILE) {
                search.settings = Some(entry.clone());
            }
            if !changes.dispute(&programs.tree, &entry) {
                changes.found(programs, &entry);
            }
        }
        if let Some(file) = &search.settings {
            for program in listing.programs {
                let program = programs.tree.add_program(&Address::new(path, program));
                let has_change = programs.state(program).change().is_some();
                if !has_change
                    && !changes.suspect(programs, program, Aspect::Settings(file.clone()))
                {
                    programs.change(program, Trigger::Change(file.clone()), None);
                }
            }
        }
        programs.resettle(path);

        // Those that are no longer listed find out why by their own scans.
        let listed: BTreeSet<_> = listing.subfolders.iter().map(OsString::as_os_str).collect();
        let mut unlisted = programs.tree.subfolders(path);
        unlisted.retain(|known| !listed.contains(split(known).1));
        for subfolder in unlisted {
            self.scans.raise(subfolder).widen(Search { needs_watch: true, ..search.clone() });
        }
        for subfolder in listed.into_iter().map(|name| path.join(name)) {
            programs.tree.add_folder(&subfolder);
            self.scans.raise(subfolder).widen(Search { needs_watch: false, ..search.clone() });
        }
    }

    fn unpark(&mut self, tree: &Tree, identity: FolderId) -> Option<PathBuf> {
        let is_same = |(_, parked): &(Instant, PathBuf)| {
            tree.folder(parked).is_some_and(|folder| folder.identity == Some(identity))
        };
        let (_, parked) = self.parked.remove(self.parked.iter().position(is_same)?)?;
        Some(parked)
    }

    /// The programs keep their results, unless something has happened to them on the way.
    fn bring_back(
        &mut self,
        programs: &mut Lifecycle,
        changes: &mut Changes,
        parked: &Path,
        path: &Path,
    ) {
        self.move_tree(programs, changes, parked, path);
        if !self.is_known(split(path).0) {
            self.early_comers.insert(path.into());
        }
        for program in programs.tree.programs_below(path) {
            if is_misdirected(programs, program) {
                programs.redo(program);
            } else {
                changes.suspect(programs, program, Aspect::Files);
            }
        }
    }
}

/// Whether the program's run was sent to the path that its folder had just left.
fn is_misdirected(programs: &Lifecycle, program: ProgramId) -> bool {
    let Some(record) = programs.tree.program(program) else { return false };
    let own = programs.tree.folder(&record.address.folder).and_then(|folder| folder.identity);
    record.state.started().is_some_and(|run| own.is_some() && run.entered != own)
}
