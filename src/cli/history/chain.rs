//! Finding the runs that `undo` is to take back.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use super::archive::Archive;
use crate::cli::failure::{Failure, Result};
use crate::disk::{rebased, split};
use crate::history::{ChainName, Doer, Heading, Left, Record, Step};
use crate::view::HIDDEN_FOLDER;

/// Paths are real, and as they are now.
pub struct Chain {
    name: ChainName,
    pub doer: Doer,
    /// The one by which it was found.
    pub program: PathBuf,
    /// Of each run, in order.
    pub programs: Vec<PathBuf>,
    /// The programs whose runs have not been seen to end.
    unfinished: Vec<PathBuf>,
    /// Each with its steps in order.
    pub files: BTreeMap<PathBuf, Vec<Step>>,
}

impl Chain {
    /// That of the newest run at or below `dir` that changed files.
    pub fn newest(archive: &mut Archive, dir: &Path) -> Result<Self> {
        let records = archive.history.records()?;
        // A folder's old path stands for it only until another folder has taken that.
        let takes_old_paths = !dir.exists();
        let is_ours = |heading: &Heading| {
            let program = archive.whereabouts(&heading.program.0, heading.time);
            program.starts_with(&archive.real)
                || (takes_old_paths && archive.place(&heading.program.0, heading.time).is_some())
        };
        let newest =
            records.names.iter().rev().filter_map(|name| records.heading(name)).find(is_ours);
        let Heading { doer, chain, program, time } = newest.ok_or_else(|| {
            let message =
                format!("no run at or below {} is on record as changing a file", dir.display());
            Failure::usage(message, "`esofsd history` lists what `esofsd restore` can bring back")
        })?;
        let program = archive.whereabouts(&program.0, time);
        Self::read(archive, chain, doer, program)
    }

    fn read(archive: &mut Archive, name: ChainName, doer: Doer, program: PathBuf) -> Result<Self> {
        let records = archive.history.records()?;
        let is_member =
            |record: &&String| records.heading(record).is_some_and(|heading| heading.chain == name);
        let members =
            records.names.iter().filter(is_member).filter_map(|record| records.read(record));
        let (mut programs, mut unfinished) = (Vec::new(), Vec::new());
        let mut files: BTreeMap<PathBuf, Vec<Step>> = BTreeMap::new();
        for Record { heading, steps } in members {
            let program = archive.whereabouts(&heading.program.0, heading.time);
            if steps.iter().any(|step| step.left == Left::Unknown) {
                unfinished.push(program.clone());
            }
            programs.push(program);
            for step in steps {
                files.entry(archive.whereabouts(&step.path, step.time)).or_default().push(step);
            }
        }
        files.values_mut().for_each(|steps| steps.sort_by_key(|step| step.time));
        Ok(Self { name, doer, program, programs, unfinished, files })
    }

    /// Stops those of its runs that a mount still has going, and gives it as they have left it.
    pub fn stopped(self, archive: &mut Archive) -> Result<Self> {
        if self.unfinished.is_empty() || !archive.seen.is_in_mount() {
            return Ok(self);
        }
        for program in self.unfinished.iter().filter(|program| program.starts_with(&archive.real)) {
            let shown = rebased(program, &archive.real, &archive.seen.path);
            let (folder, name) = split(&shown);
            let ctl = folder.join(HIDDEN_FOLDER).join(name).join("out/ctl");
            // One that cannot be stopped ends when it comes to a file that has been restored.
            let _ =
                File::options().write(true).open(ctl).and_then(|mut ctl| ctl.write_all(b"stop\n"));
        }
        Self::read(archive, self.name, self.doer, self.program)
    }
}
