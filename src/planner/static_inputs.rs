//! The inputs of programs that have not run since the daemon started.
//!
//! A run reports what it reads. Before its first run, a program's inputs are found by parsing it.
//! Parsing all programs would slow down mounting, so a folder's programs are parsed at the first
//! change in or below that folder. The source may name a file that the run never reads, so a run
//! started by a change to a named file may write only after it has read that file.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use super::ids::ProgramId;
use super::program::ProgramState;
use super::tree::ProgramTree;
use crate::catalog::{ProgramName, ProgramPath};

/// The inputs named by one folder's programs. Paths are relative to that folder.
#[derive(Debug)]
pub enum StaticInputs {
    /// The programs have not been parsed yet. Contains the paths that have changed meanwhile.
    Unknown(BTreeSet<PathBuf>),
    Known(BTreeMap<PathBuf, Vec<ProgramName>>),
}

impl Default for StaticInputs {
    fn default() -> Self {
        Self::Unknown(BTreeSet::new())
    }
}

impl ProgramTree {
    /// Makes `path`, which a user has changed, an input of the programs whose source names it.
    /// Returns the folders whose programs must be parsed first.
    pub fn add_static_input(&mut self, path: &Path) -> Vec<PathBuf> {
        let mut unknown = Vec::new();
        for above in path.ancestors().skip(1) {
            let Some(folder) = self.folder_mut(above) else { continue };
            let Ok(input) = path.strip_prefix(above) else { continue };
            if let StaticInputs::Unknown(changed) = &mut folder.static_inputs {
                changed.insert(input.into());
                unknown.push(above.into());
            } else {
                self.add_readers(above, input);
            }
        }
        unknown
    }

    /// Stores the input files that parsing the folder's programs found. Returns those that changed
    /// before the parse finished, each paired with a program that names it.
    pub fn set_static_inputs(
        &mut self,
        folder: &Path,
        inputs: Vec<(PathBuf, ProgramName)>,
    ) -> Vec<(ProgramId, PathBuf)> {
        let Some(record) = self.folder_mut(folder) else { return Vec::new() };
        let StaticInputs::Unknown(changed) = &mut record.static_inputs else { return Vec::new() };
        let (changed, mut known) = (std::mem::take(changed), BTreeMap::<_, Vec<_>>::new());
        inputs.into_iter().for_each(|(path, program)| known.entry(path).or_default().push(program));
        record.static_inputs = StaticInputs::Known(known);
        let mut readers = Vec::new();
        for input in changed {
            let ids = self.add_readers(folder, &input);
            readers.extend(ids.into_iter().map(|id| (id, input.clone())));
        }
        readers
    }

    /// Records `input` for each idle, never-run program whose source names it, and returns them.
    fn add_readers(&mut self, folder: &Path, input: &Path) -> Vec<ProgramId> {
        let inputs = self.folder(folder).map(|folder| &folder.static_inputs);
        let Some(StaticInputs::Known(known)) = inputs else { return Vec::new() };
        let mut readers = Vec::new();
        for program in known.get(input).cloned().unwrap_or_default() {
            let id = self.add_program(&ProgramPath::new(folder, program));
            let never_run = self.program(id).filter(|record| record.runs == 0);
            if never_run.is_some_and(|record| matches!(record.state, ProgramState::Idle)) {
                self.update_files(id, |record| {
                    record.inputs.insert(input.into());
                    record.unconfirmed_input = Some(input.into());
                });
                readers.push(id);
            }
        }
        readers
    }
}
