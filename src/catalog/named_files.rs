//! The files that a program's text names, found without a run.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::{Address, Catalog, Program};
use crate::lang::{Machine, Purpose, opentxt};
use crate::run::{Job, Limits, Origin, entries_on_the_way, inspect};
use crate::settings::Settings;

/// For one program, with the files that it opens. Each OpenTxT name has eight spellings.
const MOST_NAMES: usize = 2048;
/// These two bound the memory and the time that a stranger's folder can cost.
const MOST_NAMES_IN_FOLDER: usize = 8 * MOST_NAMES;
const FOLDER_TIME: Duration = Duration::from_secs(2);

impl Catalog {
    /// What the programs that a change can start would look at beside their own text, by path from
    /// `folder`.
    pub fn named_inputs(&self, folder: &Path) -> Vec<(PathBuf, Program)> {
        let settings = self.settings(folder);
        let (mut inputs, deadline) = (Vec::new(), Instant::now() + FOLDER_TIME);
        for program in self.candidates(folder, &settings) {
            if inputs.len() >= MOST_NAMES_IN_FOLDER || Instant::now() >= deadline {
                break;
            }
            let address = Address::new(folder, program);
            if self.starts_on_change(&address, &settings) {
                let paths = self.inputs_of(&address, &settings, deadline).unwrap_or_default();
                inputs.extend(paths.into_iter().map(|path| (path, address.program.clone())));
            }
        }
        inputs
    }

    /// A file that the program may write is left out, since it is no input after a run either.
    fn inputs_of(
        &self,
        address: &Address,
        settings: &Settings,
        deadline: Instant,
    ) -> Option<BTreeSet<PathBuf>> {
        let (own, mut job) =
            (Path::new(address.program.file()?), self.plain_job(address, settings)?);
        let uses_files = self.kind(address, settings)?.language.changes_files;
        let (mut read, mut written) = (BTreeSet::from([own.to_owned()]), Vec::new());
        let mut unparsed = Vec::from_iter(uses_files.then(|| own.to_owned()));
        while let Some(file) = unparsed.pop().filter(|_| Instant::now() < deadline) {
            job.origin = Origin::File(file.into());
            let names = self.ask_parsed(&job, |machine| {
                (machine.files_read(MOST_NAMES), machine.files_written())
            });
            let (reads, writes) = names.unwrap_or_default();
            written.extend(writes.into_iter().take(MOST_NAMES));
            for (name, purpose) in reads {
                let is_new = read.len() < MOST_NAMES && read.insert(name.clone().into());
                if is_new && purpose == Purpose::Execute && job.existing(&name).is_some() {
                    unparsed.push(name.into());
                }
            }
            job.tuning.language = Some(&opentxt::LANGUAGE);
        }
        let entries = |name: &Path| entries_on_the_way(&job.folder, name);
        let written: BTreeSet<_> =
            written.iter().filter_map(|name| entries(name.as_ref()).pop()).map(lowercase).collect();
        let inputs = read.iter().flat_map(|name| entries(name));
        Some(
            inputs
                .filter(|path| path != own && !written.contains(&lowercase(path.clone())))
                .collect(),
        )
    }

    /// By path from the root.
    pub(super) fn files_written(&self, writer: &Address, settings: &Settings) -> Vec<PathBuf> {
        let job = self.plain_job(writer, settings);
        let names = job.and_then(|job| self.ask_parsed(&job, |machine| machine.files_written()));
        let path = |name: String| writer.folder.join(name.trim_start_matches("./"));
        names.into_iter().flatten().map(path).collect()
    }

    fn plain_job(&self, address: &Address, settings: &Settings) -> Option<Job> {
        self.job(address, &settings.plan(address.program.file()), Limits::DAEMON).ok()
    }

    /// `None` if the program has errors.
    fn ask_parsed<T>(&self, job: &Job, ask: impl FnOnce(&dyn Machine) -> T) -> Option<T> {
        let parsed = inspect(job, 0, self.memory.clone(), |loaded, loader| {
            Ok(ask(&*(loaded.language.load)(&loaded.source, loader)?))
        });
        parsed.0
    }
}

/// OpenTxT finds a file whatever the letter case of its extension.
fn lowercase(path: PathBuf) -> PathBuf {
    path.as_os_str().to_ascii_lowercase().into()
}
