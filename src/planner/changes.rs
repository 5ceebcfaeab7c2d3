//! Decides which file events are changes, and which programs they affect.
//!
//! Most events count as a change at once. A doubtful one, e.g. for a file that a run is writing,
//! queues a [`PendingCheck`] instead, and counts only if the file differs from what a run saw.

use std::path::{Path, PathBuf};

use super::lifecycle::Lifecycle;
use super::program::ProgramState;
use super::queries::queue::{Generation, QueryQueue, ResultValidity};
use super::queries::{CheckScope, IssuedQuery, StartQuery};
use super::static_inputs::StaticInputs;
use super::tree::{AffectedProgram, ProgramTree, is_detached};
use super::{DiskQuery, ProgramId, RunId, Trigger};
use crate::catalog::ProgramName;
use crate::disk::{rebase_path, split_path};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WriteState {
    Complete,
    MayBeOpen,
}

/// Identifies a [`DiskQuery`] that is waiting to be sent. The query itself is built only when it is
/// sent, so that its paths are correct even if a folder has moved meanwhile.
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
    /// Handles a user's change to `path`.
    pub fn file_changed(&mut self, programs: &mut Lifecycle, path: &Path, writing: WriteState) {
        self.add_candidates(&mut programs.tree, path);
        for AffectedProgram { program, input } in programs.tree.affected_by(path) {
            let open_file = (writing == WriteState::MayBeOpen).then_some(input);
            self.record_edit(programs, program, path.into(), open_file);
        }
    }

    /// Like [`Self::file_changed`], for a late event: a run may already have read the new contents.
    pub fn file_changed_earlier(&mut self, programs: &mut Lifecycle, path: &Path) {
        self.add_candidates(&mut programs.tree, path);
        for AffectedProgram { program, input } in programs.tree.affected_by(path) {
            if !self.check_stale(programs, program, CheckScope::Input(input.clone())) {
                self.record_edit(programs, program, path.into(), Some(input));
            }
        }
    }

    /// Registers the programs that have not run yet and may have `path` as their source or input.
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

    /// Rechecks the file on close, because writes through a memory map raise no other event.
    pub fn file_closed(&mut self, programs: &mut Lifecycle, path: &Path) {
        for AffectedProgram { program, input } in programs.tree.affected_by(path) {
            programs.file_closed(program, Some(&input));
            self.check_stale(programs, program, CheckScope::Input(input));
        }
    }

    /// Handles a `chmod`. A program reruns only if its last run was denied access that it now has.
    pub fn attributes_changed(&mut self, programs: &Lifecycle, path: &Path) {
        let affected = programs.tree.affected_by(path).into_iter();
        for AffectedProgram { program, input } in affected.chain(programs.tree.denied_by(path)) {
            self.check_stale(programs, program, CheckScope::Input(input));
        }
    }

    /// Applies a user's change to `path`. If `path` is the program's source, `out/` now shows this
    /// program.
    fn record_edit(
        &mut self,
        programs: &mut Lifecycle,
        program: ProgramId,
        path: PathBuf,
        open_file: Option<PathBuf>,
    ) {
        let Some(record) = programs.tree.program(program) else { return };
        let readers = programs.tree.readers_of_current(&record.path.folder);
        if record.path.name.file().is_some() && record.path.to_path() == path {
            let (folder, name) = split_path(&path);
            programs.tree.add_folder(folder).record_edit(name);
        }
        programs.change(program, Trigger::Change(path.clone()), open_file);
        for reader in readers {
            self.check_stale(programs, reader, CheckScope::Settings(path.clone()));
        }
    }

    /// Queues a check of whether the latest run is outdated. Returns false if no run has started.
    pub fn check_stale(&mut self, programs: &Lifecycle, id: ProgramId, scope: CheckScope) -> bool {
        let run = programs.state(id).started();
        run.map(|run| self.checks.push(PendingCheck::Staleness(run.id, scope))).is_some()
    }

    /// If a run is writing `path`, queues a check of who changed it (run or user) and returns true.
    pub fn check_author(&mut self, tree: &ProgramTree, path: &Path) -> bool {
        let has_writers = !tree.writers(path).is_empty();
        if has_writers {
            self.checks.push(PendingCheck::Author(path.into()));
        }
        has_writers
    }

    pub fn record_write(&mut self, tree: &mut ProgramTree, run: RunId, name: PathBuf) {
        let Some(folder) = tree.folder_of(run.program) else { return };
        // Restart any pending check of who changed this file, or it would take this run's write for
        // a user's.
        let check = PendingCheck::Author(folder.join(&name));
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

    /// Updates the pending checks after `tree` has moved a folder.
    pub fn follow_move(&mut self, tree: &ProgramTree, from: &Path, to: &Path) {
        use PendingCheck::*;
        let has_moved = |id| tree.folder_of(id).is_some_and(|folder| folder.starts_with(to));
        let moved = self.checks.extract_if(|check| match check {
            Author(path) | StaticInputs(path) => path.starts_with(from),
            Staleness(RunId { program, .. }, _) | Start(program) => has_moved(*program),
        });
        for (check, ()) in moved {
            self.checks.restart(match check {
                Author(path) => Author(rebase_path(&path, from, to)),
                StaticInputs(path) => StaticInputs(rebase_path(&path, from, to)),
                other => other,
            });
        }
    }

    /// Drops the pending checks for `dir`, a moved-away folder that `tree` has just removed.
    pub fn follow_removal(&mut self, tree: &ProgramTree, dir: &Path) {
        use PendingCheck::*;
        self.checks.extract_if(|check| match check {
            Author(path) | StaticInputs(path) => path.starts_with(dir),
            Staleness(RunId { program: id, .. }, _) | Start(id) => tree.program(*id).is_none(),
        });
    }

    #[cfg(test)]
    pub fn is_idle(&self) -> bool {
        self.checks.is_empty()
    }

    pub fn next_query(&mut self, programs: &Lifecycle) -> Option<IssuedQuery> {
        loop {
            let check = self.checks.pop()?;
            if let Some(query) = self.query_for(programs, check) {
                return Some(query);
            }
        }
    }

    pub fn author_queries(&mut self, programs: &Lifecycle, folder: &Path) -> Vec<IssuedQuery> {
        use PendingCheck::Author;
        let checks = self.checks.keys_from(Author(folder.into()));
        let below = checks.take_while(|key| matches!(key, Author(at) if at.starts_with(folder)));
        self.queries_for(programs, below.cloned().collect())
    }

    pub fn staleness_queries(&mut self, programs: &Lifecycle, run: RunId) -> Vec<IssuedQuery> {
        use PendingCheck::Staleness;
        let checks = self.checks.keys_from(Staleness(run, CheckScope::AllInputs));
        let of_run = checks.take_while(|key| matches!(key, Staleness(id, _) if *id == run));
        self.queries_for(programs, of_run.cloned().collect())
    }

    fn queries_for(&mut self, programs: &Lifecycle, checks: Vec<PendingCheck>) -> Vec<IssuedQuery> {
        checks.into_iter().filter_map(|check| self.query_for(programs, check)).collect()
    }

    /// Returns `None` if the check is obsolete, or its folder moved to an unknown path.
    fn query_for(&mut self, programs: &Lifecycle, check: PendingCheck) -> Option<IssuedQuery> {
        let Some(query) = build_query(programs, &check) else {
            self.checks.close(&check);
            return None;
        };
        let path = match &query {
            DiskQuery::Folder { path, .. }
            | DiskQuery::Author { path, .. }
            | DiskQuery::StaticInputs(path)
            | DiskQuery::WriteCheck { path, .. } => path,
            DiskQuery::Staleness { program, .. }
            | DiskQuery::Start(_, StartQuery { program, .. }) => &program.folder,
        };
        let (generation, ()) = self.checks.get(&check).filter(|_| !is_detached(path))?;
        Some((generation, query))
    }

    pub fn complete(&mut self, check: PendingCheck, generation: Generation) -> ResultValidity<()> {
        self.checks.complete(&check, generation)
    }

    pub fn run_missed_change(&mut self, programs: &mut Lifecycle, run: RunId, path: PathBuf) {
        let Some(record) = programs.tree.program(run.program) else { return };
        if record.state.started().is_some_and(|latest| latest.id == run) {
            let open_file = path.strip_prefix(&record.path.folder).ok().map(PathBuf::from);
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
            DiskQuery::staleness(run, &record.path, scope)
        }
        PendingCheck::Start(id) => {
            let record = tree.program(id)?;
            let ProgramState::Checking(change) = &record.state else { return None };
            let open_files = change.open_files.iter().cloned().collect();
            let (program, reason) = (record.path.clone(), change.start_reason);
            let cause = change.cause.clone();
            DiskQuery::Start(id, StartQuery { program, open_files, cause, reason })
        }
    })
}
