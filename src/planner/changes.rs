//! Which events on files are changes, and for whom.
//!
//! An event is a change as it stands, unless a run is writing that file. Whatever is less sure
//! becomes a [`Doubt`], and a change only if a look shows that a run has missed it.

use std::path::{Path, PathBuf};

use super::ids::{ProgramId, RunId};
use super::lifecycle::Lifecycle;
use super::named_inputs::NamedInputs;
use super::program::{Record, State};
use super::queries::queue::{Agenda, Settled, Ticket};
use super::queries::{Aspect, Doubt, Look, Question};
use super::tree::{Affected, Tree, is_parked};
use super::trigger::Trigger;
use crate::catalog::Program;
use crate::disk::{Scrutiny, rebased, split};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Writing {
    Complete,
    MayBeOpen,
}

/// Of the news of a change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Timing {
    /// No run has started since.
    Prompt,
    Late,
}

#[derive(Debug, Default)]
pub struct Changes {
    doubts: Agenda<Doubt, ()>,
}

impl Changes {
    /// A person has changed `path`.
    pub fn made(&mut self, programs: &mut Lifecycle, path: &Path, writing: Writing) {
        self.introduce(&mut programs.tree, path);
        for Affected { program, path: input } in programs.tree.affected_by(path) {
            let open_file = (writing == Writing::MayBeOpen).then_some(input);
            self.edit(programs, program, path.into(), open_file);
        }
    }

    /// The same, but the news may be so late that runs have seen it.
    pub fn found(&mut self, programs: &mut Lifecycle, path: &Path) {
        self.introduce(&mut programs.tree, path);
        for Affected { program, path: input } in programs.tree.affected_by(path) {
            if !self.suspect(programs, program, Aspect::Input(input.clone())) {
                self.edit(programs, program, path.into(), Some(input));
            }
        }
    }

    /// Adds the programs that `path` may be the text or an input of, and that have not run yet.
    fn introduce(&mut self, tree: &mut Tree, path: &Path) {
        tree.introduce(path);
        for folder in tree.add_named_input(path) {
            self.doubts.raise(Doubt::NamedInputs(folder));
        }
    }

    pub fn learn_named_inputs(
        &mut self,
        programs: &mut Lifecycle,
        folder: &Path,
        inputs: Vec<(PathBuf, Program)>,
    ) {
        for (program, input) in programs.tree.learn_named_inputs(folder, inputs) {
            self.edit(programs, program, folder.join(&input), Some(input));
        }
    }

    /// Closing is no change in itself, but writes through a memory map raise no other event.
    pub fn closed(&mut self, programs: &mut Lifecycle, path: &Path) {
        for Affected { program, path: input } in programs.tree.affected_by(path) {
            programs.closed(program, Some(&input));
            self.suspect(programs, program, Aspect::Input(input));
        }
    }

    /// A `chmod` is no change, unless it lets a run do what it was refused.
    pub fn attributes_changed(&mut self, programs: &Lifecycle, path: &Path) {
        let tree = &programs.tree;
        for Affected { program, path } in
            tree.affected_by(path).into_iter().chain(tree.refused_by(path))
        {
            self.suspect(programs, program, Aspect::Input(path));
        }
    }

    /// A person's change to `path`, which makes the program current if that is its own file.
    fn edit(
        &mut self,
        programs: &mut Lifecycle,
        program: ProgramId,
        path: PathBuf,
        open_file: Option<PathBuf>,
    ) {
        let Some(Record { address, .. }) = programs.tree.program(program) else { return };
        let choosers = programs.tree.choosers_in(&address.folder);
        if address.program.file().is_some() && address.path() == path {
            let (folder, name) = split(&path);
            programs.tree.add_folder(folder).note_edit(name);
        }
        programs.change(program, Trigger::Change(path.clone()), open_file);
        for chooser in choosers {
            self.suspect(programs, chooser, Aspect::Settings(path.clone()));
        }
    }

    /// Whether the program has a run that could have missed something.
    pub fn suspect(&mut self, programs: &Lifecycle, program: ProgramId, aspect: Aspect) -> bool {
        let run = programs.state(program).started();
        run.map(|run| self.doubts.raise(Doubt::Result(run.id, aspect))).is_some()
    }

    /// Whether runs are writing `path`, so that only a look can tell whose the event was.
    pub fn dispute(&mut self, tree: &Tree, path: &Path) -> bool {
        let is_claimed = !tree.claimants(path).is_empty();
        if is_claimed {
            self.doubts.raise(Doubt::Author(path.into()));
        }
        is_claimed
    }

    pub fn claim(&mut self, tree: &mut Tree, run: RunId, name: PathBuf) {
        let Some(record) = tree.program(run.program) else { return };
        // A look that is under way would take this run's write for a person's.
        let doubt = Doubt::Author(record.address.folder.join(&name));
        if self.doubts.ticket(&doubt).is_some() {
            self.doubts.restart(doubt);
        }
        tree.involve(run.program, |record| {
            if let Some(execution) = &mut record.execution {
                execution.claims.insert(name);
            }
        });
    }

    pub fn check(&mut self, programs: &mut Lifecycle, program: ProgramId) {
        programs.check(program);
        self.doubts.restart(Doubt::Start(program));
    }

    /// Call this once the tree itself has moved.
    pub fn follow_move(&mut self, tree: &Tree, from: &Path, to: &Path) {
        let has_moved = |program| {
            tree.program(program).is_some_and(|record| record.address.folder.starts_with(to))
        };
        let moved = self.doubts.take(|doubt| match doubt {
            Doubt::Author(path) | Doubt::NamedInputs(path) => path.starts_with(from),
            Doubt::Result(RunId { program, .. }, _) | Doubt::Start(program) => has_moved(*program),
        });
        for (doubt, ()) in moved {
            self.doubts.restart(match doubt {
                Doubt::Author(path) => Doubt::Author(rebased(&path, from, to)),
                Doubt::NamedInputs(path) => Doubt::NamedInputs(rebased(&path, from, to)),
                other => other,
            });
        }
    }

    /// Call this once the parked folder `top` has been removed from the tree.
    pub fn follow_removal(&mut self, tree: &Tree, top: &Path) {
        self.doubts.take(|doubt| match doubt {
            Doubt::Author(path) | Doubt::NamedInputs(path) => path.starts_with(top),
            Doubt::Result(RunId { program, .. }, _) | Doubt::Start(program) => {
                tree.program(*program).is_none()
            }
        });
    }
}

/// Doubts out, and findings in.
impl Changes {
    #[cfg(test)]
    pub fn is_quiet(&self) -> bool {
        self.doubts.is_empty()
    }

    pub fn next_look(&mut self, programs: &Lifecycle) -> Option<Look> {
        loop {
            let doubt = self.doubts.next()?;
            if let Some(look) = self.look_into(programs, doubt) {
                return Some(look);
            }
        }
    }

    pub fn authors_below(&mut self, programs: &Lifecycle, folder: &Path) -> Vec<Look> {
        let is_below =
            |doubt: &&Doubt| matches!(doubt, Doubt::Author(path) if path.starts_with(folder));
        let doubts = self.doubts.open_from(Doubt::Author(folder.into())).take_while(is_below);
        self.look_into_all(programs, doubts.cloned().collect())
    }

    pub fn doubts_about(&mut self, programs: &Lifecycle, run: RunId) -> Vec<Look> {
        let is_about = |doubt: &&Doubt| matches!(doubt, Doubt::Result(other, _) if *other == run);
        let doubts = self.doubts.open_from(Doubt::Result(run, Aspect::Files)).take_while(is_about);
        self.look_into_all(programs, doubts.cloned().collect())
    }

    fn look_into_all(&mut self, programs: &Lifecycle, doubts: Vec<Doubt>) -> Vec<Look> {
        doubts.into_iter().filter_map(|doubt| self.look_into(programs, doubt)).collect()
    }

    /// `None` if it no longer matters, or cannot be looked at before its folder turns up.
    fn look_into(&mut self, programs: &Lifecycle, doubt: Doubt) -> Option<Look> {
        let Some(question) = question(programs, &doubt) else {
            self.doubts.close(&doubt);
            return None;
        };
        let place = match &question {
            Question::Folder { path, .. }
            | Question::Author { path, .. }
            | Question::NamedInputs(path)
            | Question::Sweep { path, .. } => path,
            Question::Result { address, .. } | Question::Start { address, .. } => &address.folder,
        };
        let (ticket, ()) = self.doubts.ticket(&doubt).filter(|_| !is_parked(place))?;
        Some(Look { question, ticket: Some(ticket) })
    }

    pub fn settle(&mut self, doubt: Doubt, ticket: Ticket) -> Settled<()> {
        self.doubts.settle(&doubt, ticket)
    }

    /// The run has missed a change to `path`.
    pub fn missed(&mut self, programs: &mut Lifecycle, run: RunId, path: PathBuf) {
        let Some(record) = programs.tree.program(run.program) else { return };
        if record.state.started().is_some_and(|latest| latest.id == run) {
            let open_file = path.strip_prefix(&record.address.folder).ok().map(PathBuf::from);
            self.edit(programs, run.program, path, open_file);
        }
    }
}

fn question(programs: &Lifecycle, doubt: &Doubt) -> Option<Question> {
    let tree = &programs.tree;
    Some(match doubt.clone() {
        Doubt::Author(path) => Question::Author { claimants: tree.claimants(&path), path },
        Doubt::NamedInputs(folder) => {
            let NamedInputs::Unknown(_) = tree.folder(&folder)?.named_inputs else { return None };
            Question::NamedInputs(folder)
        }
        Doubt::Result(run, aspect) => {
            let record = tree.program(run.program)?;
            record.state.started().filter(|latest| latest.id == run)?;
            Question::Result {
                run,
                address: record.address.clone(),
                aspect,
                scrutiny: Scrutiny::Bytes,
            }
        }
        Doubt::Start(program) => {
            let record = tree.program(program)?;
            let State::Checking(change) = &record.state else { return None };
            let open_files = change.open_files.iter().cloned().collect();
            let cause = change.motive.locate(&record.address);
            let (address, need) = (record.address.clone(), change.need);
            Question::Start { program, address, open_files, cause, need }
        }
    })
}
