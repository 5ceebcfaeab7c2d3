//! Finds what `undo` reverts: a chain of runs, each triggered by the previous run's writes.

use std::collections::BTreeMap;
use std::path::PathBuf;

use super::path_history::PathHistory;
use super::{Doer, Heading, Left, Record, Result, RunChainId, Step};

/// The merged [`Record`]s of one chain. Paths are adjusted for later folder moves and symlinks.
pub struct RecordedChain {
    name: RunChainId,
    pub doer: Doer,
    /// The program of the run through which [`Self::newest`] found this chain.
    pub program: PathBuf,
    /// The program of each run, in order.
    pub programs: Vec<PathBuf>,
    /// The programs whose runs have no recorded end.
    pub unfinished: Vec<PathBuf>,
    /// The recorded writes to each file, oldest first.
    pub files: BTreeMap<PathBuf, Vec<Step>>,
}

impl RecordedChain {
    /// Finds the newest run that changed files and whose program is at or below `archive`'s path
    /// (or once was, if `takes_old_paths`). Returns the chain of runs that it belongs to.
    pub fn newest(archive: &mut PathHistory, takes_old_paths: bool) -> Result<Option<Self>> {
        let records = archive.history.records()?;
        let is_ours = |heading: &Heading| {
            let program = archive.current_path(&heading.program.0, heading.time);
            program.starts_with(&archive.real)
                || (takes_old_paths && archive.place(&heading.program.0, heading.time).is_some())
        };
        let newest =
            records.names.iter().rev().filter_map(|name| records.heading(name)).find(is_ours);
        let Some(Heading { doer, chain, program, time }) = newest else { return Ok(None) };
        let program = archive.current_path(&program.0, time);
        Self::read(archive, chain, doer, program).map(Some)
    }

    fn read(
        archive: &mut PathHistory,
        name: RunChainId,
        doer: Doer,
        program: PathBuf,
    ) -> Result<Self> {
        let records = archive.history.records()?;
        let is_member =
            |record: &&String| records.heading(record).is_some_and(|heading| heading.chain == name);
        let members =
            records.names.iter().filter(is_member).filter_map(|record| records.read(record));
        let (mut programs, mut unfinished) = (Vec::new(), Vec::new());
        let mut files: BTreeMap<PathBuf, Vec<Step>> = BTreeMap::new();
        for Record { heading, steps } in members {
            let program = archive.current_path(&heading.program.0, heading.time);
            if steps.iter().any(|step| step.left == Left::Unknown) {
                unfinished.push(program.clone());
            }
            programs.push(program);
            for step in steps {
                files.entry(archive.current_path(&step.path, step.time)).or_default().push(step);
            }
        }
        files.values_mut().for_each(|steps| steps.sort_by_key(|step| step.time));
        Ok(Self { name, doer, program, programs, unfinished, files })
    }

    pub fn reload(self, archive: &mut PathHistory) -> Result<Self> {
        Self::read(archive, self.name, self.doer, self.program)
    }
}
