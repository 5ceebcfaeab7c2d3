//! Which events on files are changes, and for whom.
//!
//! An event is a change as it stands, unless a run is writing that file. Whatever is less sure
//! becomes a [`Doubt`], and a change only if a look shows that a run has missed it.

use std::path::{Path, PathBuf};

use super::ids::{ProgramId, RunId};
use super::lifecycle::Lifecycle;
use super::program::{ProgramRecord, ProgramState};
use super::queries::queue::{Generation, QueryQueue, Validity};
use super::queries::{CheckScope, DiskQuery};
use super::static_inputs::StaticInputs;
use super::tree::{AffectedProgram, ProgramTree, is_detached};
use super::trigger::Trigger;
use crate::catalog::ProgramName;
use crate::disk::{CompareBy, rebase_path, split_path};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WriteState {
    Complete,
    MayBeOpen,
}

/// The key of a [`DiskQuery`] that is waiting to be sent. The query is built only when it is sent,
/// so that it has the latest paths.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum PendingCheck {
    Author(PathBuf),
    Staleness(RunId, CheckScope),
    Start(ProgramId),
    StaticInputs(PathBuf),
}

#[derive(Debug, Default)]
pub struct ChangeTracker {
    checks: QueryQueue<PendingCheck, ()>,
}

impl ChangeTracker {
    /// A person has changed `path`.
    pub fn file_changed(&mut self, programs: &mut Lifecycle, path: &Path, writing: WriteState) {
        self.add_candidates(&mut programs.tree, path);
        for AffectedProgram { program, path: input } in programs.tree.affected_by(path) {
            let open_file = (writing == WriteState::MayBeOpen).then_some(input);
            self.record_edit(programs, program, path.into(), open_file);
        }
    }

    /// The same, but the news may be so late that runs have seen it.
    pub fn file_changed_earlier(&mut self, programs: &mut Lifecycle, path: &Path) {
        self.add_candidates(&mut programs.tree, path);
        for AffectedProgram { program, path: input } in programs.tree.affected_by(path) {
            if !self.check_staleness(programs, program, CheckScope::Input(input.clone())) {
                self.record_edit(programs, program, path.into(), Some(input));
            }
        }
    }

    /// Adds the programs that `path` may be the text or an input of, and that have not run yet.
    fn add_candidates(&mut self, tree: &mut ProgramTree, path: &Path) {
        tree.add_candidates(path);
        for folder in tree.add_static_input(path) {
            self.checks.push(PendingCheck::StaticInputs(folder));
        }
    }

    pub fn set_static_inputs(
        &mut self,
        programs: &mut Lifecycle,
        folder: &Path,
        inputs: Vec<(PathBuf, ProgramName)>,
    ) {
        for (program, input) in programs.tree.set_static_inputs(folder, inputs) {
            self.record_edit(programs, program, folder.join(&input), Some(input));
        }
    }

    /// Closing is no change in itself, but writes through a memory map raise no other event.
    pub fn file_closed(&mut self, programs: &mut Lifecycle, path: &Path) {
        for AffectedProgram { program, path: input } in programs.tree.affected_by(path) {
            programs.file_closed(program, Some(&input));
            self.check_staleness(programs, program, CheckScope::Input(input));
        }
    }

    /// A `chmod` is no change, unless it lets a run do what it was refused.
    pub fn attributes_changed(&mut self, programs: &Lifecycle, path: &Path) {
        let tree = &programs.tree;
        for AffectedProgram { program, path } in
            tree.affected_by(path).into_iter().chain(tree.denied_by(path))
        {
            self.check_staleness(programs, program, CheckScope::Input(path));
        }
    }

    /// A person's change to `path`, which makes the program current if that is its own file.
    fn record_edit(
        &mut self,
        programs: &mut Lifecycle,
        program: ProgramId,
        path: PathBuf,
        open_file: Option<PathBuf>,
    ) {
        let Some(ProgramRecord { address, .. }) = programs.tree.program(program) else { return };
        let readers = programs.tree.readers_of_current(&address.folder);
        if address.program.file().is_some() && address.path() == path {
            let (folder, name) = split_path(&path);
            programs.tree.add_folder(folder).record_edit(name);
        }
        programs.change(program, Trigger::Change(path.clone()), open_file);
        for reader in readers {
            self.check_staleness(programs, reader, CheckScope::Settings(path.clone()));
        }
    }

    /// Whether the program has a run that could have missed something.
    pub fn check_staleness(
        &mut self,
        programs: &Lifecycle,
        program: ProgramId,
        scope: CheckScope,
    ) -> bool {
        let run = programs.state(program).started();
        run.map(|run| self.checks.push(PendingCheck::Staleness(run.id, scope))).is_some()
    }

    /// Whether runs are writing `path`, so that only a look can tell whose the event was.
    pub fn check_author(&mut self, tree: &ProgramTree, path: &Path) -> bool {
        let has_writers = !tree.writers(path).is_empty();
        if has_writers {
            self.checks.push(PendingCheck::Author(path.into()));
        }
        has_writers
    }

    pub fn record_write(&mut self, tree: &mut ProgramTree, run: RunId, name: PathBuf) {
        let Some(record) = tree.program(run.program) else { return };
        // A look that is under way would take this run's write for a person's.
        let check = PendingCheck::Author(record.address.folder.join(&name));
        if self.checks.get(&check).is_some() {
            self.checks.restart(check);
        }
        tree.update_files(run.program, |record| {
            if let Some(active) = &mut record.active_run {
                active.writes.insert(name);
            }
        });
    }

    pub fn check_start(&mut self, programs: &mut Lifecycle, program: ProgramId) {
        programs.begin_check(program);
        self.checks.restart(PendingCheck::Start(program));
    }

    /// Call this once the tree itself has moved.
    pub fn follow_move(&mut self, tree: &ProgramTree, from: &Path, to: &Path) {
        let has_moved = |program| {
            tree.program(program).is_some_and(|record| record.address.folder.starts_with(to))
        };
        let moved = self.checks.extract_if(|check| match check {
            PendingCheck::Author(path) | PendingCheck::StaticInputs(path) => path.starts_with(from),
            PendingCheck::Staleness(RunId { program, .. }, _) | PendingCheck::Start(program) => {
                has_moved(*program)
            }
        });
        for (check, ()) in moved {
            self.checks.restart(match check {
                PendingCheck::Author(path) => PendingCheck::Author(rebase_path(&path, from, to)),
                PendingCheck::StaticInputs(path) => {
                    PendingCheck::StaticInputs(rebase_path(&path, from, to))
                }
                other => other,
            });
        }
    }

    /// Call this once the parked folder `top` has been removed from the tree.
    pub fn follow_removal(&mut self, tree: &ProgramTree, dir: &Path) {
        self.checks.extract_if(|check| match check {
            PendingCheck::Author(path) | PendingCheck::StaticInputs(path) => path.starts_with(dir),
            PendingCheck::Staleness(RunId { program, .. }, _) | PendingCheck::Start(program) => {
                tree.program(*program).is_none()
            }
        });
    }
}

/// Doubts out, and findings in.
impl ChangeTracker {
    #[cfg(test)]
    pub fn is_idle(&self) -> bool {
        self.checks.is_empty()
    }

    pub fn next_query(&mut self, programs: &Lifecycle) -> Option<(Generation, DiskQuery)> {
        loop {
            let check = self.checks.pop()?;
            if let Some(query) = self.query_for(programs, check) {
                return Some(query);
            }
        }
    }

    pub fn author_queries(
        &mut self,
        programs: &Lifecycle,
        folder: &Path,
    ) -> Vec<(Generation, DiskQuery)> {
        let is_below = |check: &&PendingCheck| matches!(check, PendingCheck::Author(path) if path.starts_with(folder));
        let checks =
            self.checks.keys_from(PendingCheck::Author(folder.into())).take_while(is_below);
        self.queries_for(programs, checks.cloned().collect())
    }

    pub fn staleness_queries(
        &mut self,
        programs: &Lifecycle,
        run: RunId,
    ) -> Vec<(Generation, DiskQuery)> {
        let is_about = |check: &&PendingCheck| matches!(check, PendingCheck::Staleness(other, _) if *other == run);
        let checks = self
            .checks
            .keys_from(PendingCheck::Staleness(run, CheckScope::AllInputs))
            .take_while(is_about);
        self.queries_for(programs, checks.cloned().collect())
    }

    fn queries_for(
        &mut self,
        programs: &Lifecycle,
        checks: Vec<PendingCheck>,
    ) -> Vec<(Generation, DiskQuery)> {
        checks.into_iter().filter_map(|check| self.query_for(programs, check)).collect()
    }

    /// `None` if it no longer matters, or cannot be looked at before its folder turns up.
    fn query_for(
        &mut self,
        programs: &Lifecycle,
        check: PendingCheck,
    ) -> Option<(Generation, DiskQuery)> {
        let Some(query) = build_query(programs, &check) else {
            self.checks.close(&check);
            return None;
        };
        let place = match &query {
            DiskQuery::Folder { path, .. }
            | DiskQuery::Author { path, .. }
            | DiskQuery::StaticInputs(path)
            | DiskQuery::BulkDelete { path, .. } => path,
            DiskQuery::Staleness { address, .. } | DiskQuery::Start { address, .. } => {
                &address.folder
            }
        };
        let (generation, ()) = self.checks.get(&check).filter(|_| !is_detached(place))?;
        Some((generation, query))
    }

    pub fn complete(&mut self, check: PendingCheck, generation: Generation) -> Validity<()> {
        self.checks.complete(&check, generation)
    }

    /// The run has missed a change to `path`.
    pub fn run_missed_change(&mut self, programs: &mut Lifecycle, run: RunId, path: PathBuf) {
        let Some(record) = programs.tree.program(run.program) else { return };
        if record.state.started().is_some_and(|latest| latest.id == run) {
            let open_file = path.strip_prefix(&record.address.folder).ok().map(PathBuf::from);
            self.record_edit(programs, run.program, path, open_file);
        }
    }
}

fn build_query(programs: &Lifecycle, check: &PendingCheck) -> Option<DiskQuery> {
    let tree = &programs.tree;
    Some(match check.clone() {
        PendingCheck::Author(path) => DiskQuery::Author { writers: tree.writers(&path), path },
        PendingCheck::StaticInputs(folder) => {
            let StaticInputs::Unknown(_) = tree.folder(&folder)?.static_inputs else { return None };
            DiskQuery::StaticInputs(folder)
        }
        PendingCheck::Staleness(run, scope) => {
            let record = tree.program(run.program)?;
            record.state.started().filter(|latest| latest.id == run)?;
            DiskQuery::Staleness {
                run,
                address: record.address.clone(),
                scope,
                compare_by: CompareBy::Contents,
            }
        }
        PendingCheck::Start(program) => {
            let record = tree.program(program)?;
            let ProgramState::Checking(change) = &record.state else { return None };
            let open_files = change.open_files.iter().cloned().collect();
            let origin = change.cause.resolve(&record.address);
            let (address, start_reason) = (record.address.clone(), change.start_reason);
            DiskQuery::Start { program, address, open_files, origin, start_reason }
        }
    })
}
