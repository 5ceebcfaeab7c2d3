//! Finds the tests that the command line names.

use std::env;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::catalog::{Catalog, ProgramPath, has_own_settings};
use crate::cli::failure::{ErrorContext, Failure, Result};
use crate::cli::target;
use crate::disk::split_path;
use crate::lang::Budget;
use crate::run::SETTINGS_FILE;
use crate::settings::{self, Settings};
use crate::testing::{Test, tests_below, tests_of_program, tests_of_submission};

pub enum TestSource {
    Tree(Catalog),
    Program(Catalog, ProgramPath),
    /// The file of `--with`, and a catalog of its folder.
    With(Catalog, Box<Settings>),
}

impl TestSource {
    pub fn open(path: &Path, memory: &Budget) -> Result<Self> {
        let open =
            |root| Catalog::open_with_budget(root, Some(memory.clone())).context("open", root);
        if path.metadata().context("open", path)?.is_dir() {
            return open(path).map(Self::Tree);
        }
        let (folder, name) = split_path(path);
        if name == SETTINGS_FILE {
            return open(folder).map(Self::Tree);
        }
        if target::is_yaml(path) {
            let message = format!("{} is not a program", path.display());
            return Err(Failure::usage(message, "to run its tests, put `--with` before it"));
        }
        // An esofs.yaml further up may have tests of this program too.
        let folder = Path::new(".").join(folder).canonicalize().context("open", folder)?;
        let root = folder.ancestors().filter(|root| has_own_settings(root)).last();
        let root = root.unwrap_or(&folder);
        let program = ProgramPath::file(folder.strip_prefix(root).unwrap_or(&folder), name);
        let shown_root = root.strip_prefix(env::current_dir().unwrap_or_default()).unwrap_or(root);
        Ok(Self::Program(open(shown_root)?, program))
    }

    pub fn with(file: &Path, memory: &Budget) -> Result<Self> {
        let parsed = settings::parse(&file.to_string_lossy(), &target::read_source(file)?);
        let parsed = Arc::new(parsed.map_err(|error| Failure::misconfigured(*error))?);
        let folder = split_path(file).0;
        let catalog =
            Catalog::open_with_budget(folder, Some(memory.clone())).context("open", folder)?;
        let settings = catalog.inherited_settings(Path::new("")).with_file(Ok(parsed.clone()));
        match settings.error.as_ref().or(parsed.test_error.as_ref()) {
            Some(error) => Err(Failure::misconfigured((**error).clone())),
            None => Ok(Self::With(catalog, settings.into())),
        }
    }

    pub fn tests<'a>(&'a self, paths: &'a [PathBuf]) -> Vec<Test<'a>> {
        match self {
            Self::Tree(catalog) => tests_below(catalog),
            Self::Program(catalog, program) => {
                tests_of_program(catalog, program, &|folder| catalog.current_on_disk(folder))
            }
            Self::With(catalog, settings) => {
                paths.iter().flat_map(|path| tests_of_submission(catalog, settings, path)).collect()
            }
        }
    }
}
