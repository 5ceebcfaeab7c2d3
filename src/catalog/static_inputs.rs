//! Finds the files that a program's source refers to, without running the program.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::{Catalog, ProgramName, ProgramPath};
use crate::lang::{AccessPurpose, Machine, opentxt};
use crate::run::{Job, Limits, ProgramOrigin, inspect, traversed_paths};
use crate::settings::Settings;

/// The most file names collected for a program and the files that it executes. Each file that an
/// OpenTxT program names counts as eight, one for each way to capitalise its `txt` extension.
const MAX_NAMES: usize = 2048;
/// The most file names to collect per folder. This and the timeout bound the cost of a scan.
const MAX_NAMES_PER_FOLDER: usize = 8 * MAX_NAMES;
const FOLDER_TIMEOUT: Duration = Duration::from_secs(2);

impl Catalog {
    /// For each program in `folder` that runs on save, returns the other files that it may read.
    /// The paths are relative to `folder`.
    pub fn static_inputs(&self, folder: &Path) -> Vec<(PathBuf, ProgramName)> {
        let settings = self.settings(folder);
        let (mut inputs, deadline) = (Vec::new(), Instant::now() + FOLDER_TIMEOUT);
        for name in self.candidates(folder, &settings) {
            if inputs.len() >= MAX_NAMES_PER_FOLDER || Instant::now() >= deadline {
                break;
            }
            let program = ProgramPath::new(folder, name.clone());
            if self.starts_on_change(&program, &settings) {
                let paths = self.static_inputs_of(&program, &settings, deadline);
                inputs.extend(paths.into_iter().flatten().map(|path| (path, name.clone())));
            }
        }
        inputs
    }

    /// Returns the files that `program` may read, judging by its source. Files that it may also
    /// write count as outputs, and are left out.
    fn static_inputs_of(
        &self,
        program: &ProgramPath,
        settings: &Settings,
        deadline: Instant,
    ) -> Option<BTreeSet<PathBuf>> {
        let program_file = Path::new(program.file_name()?);
        let mut job = self.default_job(program, settings)?;
        let uses_files = self.kind(program, settings)?.language.changes_files;
        let (mut read, mut written) = (BTreeSet::from([program_file.to_owned()]), Vec::new());
        let mut unparsed = Vec::from_iter(uses_files.then(|| program_file.to_owned()));
        while let Some(file) = unparsed.pop().filter(|_| Instant::now() < deadline) {
            job.origin = ProgramOrigin::File(file.into());
            let names = self.with_machine(&job, |machine| {
                (machine.files_read(MAX_NAMES), machine.files_written())
            });
            let (reads, writes) = names.unwrap_or_default();
            written.extend(writes.into_iter().take(MAX_NAMES));
            for (name, purpose) in reads {
                let is_new = read.len() < MAX_NAMES && read.insert(name.clone().into());
                if is_new && purpose == AccessPurpose::Execute && job.find_file(&name).is_some() {
                    unparsed.push(name.into());
                }
            }
            job.options.language = Some(&opentxt::LANGUAGE);
        }
        let entries = |name: &Path| traversed_paths(&job.folder, name);
        let written: BTreeSet<_> =
            written.iter().filter_map(|name| entries(name.as_ref()).pop()).map(lowercase).collect();
        let is_input = |path: &PathBuf| path != program_file && !written.contains(&lowercase(path));
        Some(read.iter().flat_map(|name| entries(name)).filter(is_input).collect())
    }

    /// Returns the root-relative paths that `writer` may write, judging by its source.
    pub(super) fn files_written(&self, writer: &ProgramPath, settings: &Settings) -> Vec<PathBuf> {
        let job = self.default_job(writer, settings);
        let names = job.and_then(|job| self.with_machine(&job, |machine| machine.files_written()));
        let path = |name: String| writer.folder.join(name.trim_start_matches("./"));
        names.into_iter().flatten().map(path).collect()
    }

    fn default_job(&self, program: &ProgramPath, settings: &Settings) -> Option<Job> {
        self.job(program, &settings.run_settings(program.file_name()), Limits::DAEMON).ok()
    }

    /// Parses the job's program and calls `query` on it. Returns `None` if the program has errors.
    fn with_machine<T>(&self, job: &Job, query: impl FnOnce(&dyn Machine) -> T) -> Option<T> {
        let parsed = inspect(job, 0, self.memory.clone(), |loaded, context| {
            Ok(query(&*(loaded.language.load)(&loaded.source, context)?))
        });
        parsed.0
    }
}

/// Lowercases a path for comparison, since OpenTxT ignores the case of a file's extension.
fn lowercase(path: impl AsRef<Path>) -> PathBuf {
    path.as_ref().as_os_str().to_ascii_lowercase().into()
}
