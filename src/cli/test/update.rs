//! `esofsd test --update`: writes the tests' output to their `stdout_from` files.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::cli::target;
use crate::disk::{Digest, error_text, split_path};
use crate::history::RunChainId;
use crate::run::replace_file;
use crate::source::{printable, quoted};
use crate::testing::{GoldenOutput, Test, TestResult};

#[derive(Default)]
pub struct GoldenUpdater {
    /// All writes belong to one chain, so that one `undo` takes them back.
    chain: RunChainId,
    /// For each file, the output of the first test that names it, and whether that was written.
    seen: HashMap<PathBuf, (Digest, bool)>,
    updated: Vec<String>,
}

impl GoldenUpdater {
    /// Updates the test's file if it is outdated. A problem becomes a failure of the test.
    pub fn accept(&mut self, test: &Test, result: &mut TestResult) {
        let Some(GoldenOutput { path, is_outdated }) = result.golden.take() else { return };
        let shown = format!("{}{}", test.catalog.display_folder(&test.folder), path.display());
        let absolute = test.catalog.location().join(&test.folder).join(&path);
        let digest = Digest::of(&result.stdout);
        let outcome = match self.seen.get(&absolute) {
            Some(&(first, was_written)) if first != digest && (was_written || is_outdated) => {
                Err("an earlier test with different output names it too".into())
            }
            Some(_) => Ok(()),
            None => {
                self.seen.insert(absolute, (digest, is_outdated));
                let write = || self.write(test, &path, &result.stdout);
                is_outdated.then(write).transpose().map(|written| {
                    self.updated
                        .extend(written.map(|()| format!("updated {}\n", printable(&shown))))
                })
            }
        };
        if let Err(reason) = outcome {
            result.failures.push(format!("{} is not updated: {reason}", quoted(&shown)));
        }
    }

    fn write(&self, test: &Test, path: &Path, bytes: &[u8]) -> Result<(), String> {
        let job = target::settings_job(test.catalog, &test.folder).map_err(|it| error_text(&it))?;
        // If this fails, so does the write, with a better message. A symlink fails only here.
        let _ = job.folder.create_dir_all(split_path(path).0);
        let history = Arc::new(target::history(&job));
        replace_file(job, (history, self.chain.clone()), path, bytes).map_err(|it| it.summary())
    }

    pub fn summary(&self) -> String {
        if self.updated.is_empty() { "no file was updated\n".into() } else { self.updated.concat() }
    }
}
