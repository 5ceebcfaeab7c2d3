//! `esofsd test`: runs the tests of a tree or of a program, or one file's tests on many folders.

mod junit;
mod report;
mod table;
mod update;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{env, io};

use self::report::{Report, ReportStyle};
use self::update::GoldenUpdater;
use super::failure::{ErrorContext, Failure, Result};
use super::run::LimitArguments;
use super::{shutdown, target};
use crate::catalog::{Catalog, ProgramPath, has_own_settings};
use crate::daemon::DaemonLimits;
use crate::disk::{error_text, split_path};
use crate::lang::Budget;
use crate::os::background::DetachedThread;
use crate::run::{EndReason, HaltReason, RunControl, SETTINGS_FILE};
use crate::settings::{self, Settings};
use crate::source::quoted;
use crate::testing::{
    GoldenFiles, Test, TestRunner, tests_below, tests_of_program, tests_of_submission,
};

#[derive(clap::Args)]
pub struct Arguments {
    /// Folders to test with their subfolders, or programs' files
    #[arg(default_value = ".", value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Run this file's tests on each folder, with its settings in place of the folder's own
    #[arg(long, value_name = "FILE")]
    with: Option<PathBuf>,
    /// Run only the tests whose name contains TEXT
    #[arg(long, value_name = "TEXT")]
    filter: Option<String>,
    /// Write the actual output to each `stdout_from` file
    #[arg(long)]
    update: bool,
    /// Print one JSON object for each test instead of text
    #[arg(long)]
    json: bool,
    /// Also write the results to FILE as JUnit XML
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    #[command(flatten)]
    limits: LimitArguments,
}

/// Where tests come from.
enum TestSource {
    Tree(Catalog),
    Program(Catalog, ProgramPath),
    /// The file of `--with`, and a catalog of its folder.
    With(Catalog, Box<Settings>),
}

pub fn main(arguments: Arguments) -> Result {
    let Arguments { paths, with, filter, update, json, junit, limits } = &arguments;
    let memory = Budget::shared(DaemonLimits::default().memory);
    let sources: Vec<_> = match with {
        Some(_) if *update && paths.len() > 1 => {
            let message = "`--update` can take the output of only one folder";
            return Err(Failure::usage(message, "name the folder that has the right answer"));
        }
        Some(file) => vec![TestSource::with(file, &memory)?],
        None => paths.iter().map(|path| TestSource::open(path, &memory)).collect::<Result<_>>()?,
    };
    let mut tests = Vec::from_iter(sources.iter().flat_map(|source| source.tests(paths)));
    let if_none = match (filter, with, &sources[..]) {
        (Some(text), ..) if !tests.is_empty() => {
            format!("no test's name contains {}", quoted(text))
        }
        (_, Some(file), _) => format!("{} has no `tests:`", file.display()),
        (.., [TestSource::Program(..)]) => "no test in an esofs.yaml runs that program".into(),
        _ => "no esofs.yaml there has `tests:`".into(),
    };
    tests.retain(|test| filter.as_ref().is_none_or(|text| test.matches(text)));
    if with.is_some() && tests.is_empty() {
        let remedy = "`esofsd help testing` shows how to write and name tests";
        return Err(Failure::usage(format!("{if_none}, so nothing was tested"), remedy));
    }

    let golden_files = if *update { GoldenFiles::Update } else { GoldenFiles::Compare };
    if let Some(file) = with {
        // A mistake in the tests' own files must not look like a failure of every folder.
        let check = |test: &Test| test.check_inputs(golden_files);
        tests.iter().take(tests.len() / paths.len()).try_for_each(check).map_err(|error| {
            Failure::usage(error_text(&error), format!("a test in {} names it", file.display()))
        })?;
    }
    let junit_file = junit.as_deref().map(junit::create).transpose()?;

    let style = match (json, with) {
        (true, _) => ReportStyle::Json,
        (false, Some(_)) => ReportStyle::Table { tests_per_folder: tests.len() / paths.len() },
        (false, None) => ReportStyle::List,
    };
    let mut report = Report::new(style, tests.len());
    let runner = TestRunner {
        control: halt_on_signal().context("start", Path::new("the tests"))?,
        limits: limits.overrides(),
        golden_files,
        keeps_output: *json || *update,
        memory,
    };
    let (mut updater, mut remaining, mut printed) =
        (GoldenUpdater::default(), tests.iter(), Ok(()));
    let ran = runner.run_all(&tests, |ended, results| {
        printed = results.into_iter().zip(&mut remaining).try_for_each(|(mut result, test)| {
            updater.accept(test, &mut result);
            report.add(result)
        });
        report.show_progress(ended);
        if printed.is_err() {
            runner.control.halt(HaltReason::Stopped);
        }
    });
    report.clear_progress();
    printed.and(ran.context("start", Path::new("the tests")))?;
    if *update {
        report.note(&updater.summary())?;
    }
    if runner.control.is_halted() {
        return Failure::unless_finished(EndReason::Stopped);
    }
    report.finish(&if_none)?;
    if let Some((mut file, path)) = junit_file.zip(junit.as_deref()) {
        file.write_all(junit::xml(&report.results).as_bytes()).context("write", path)?;
    }
    let has_passed = report.results.iter().all(|result| result.has_passed());
    Failure::unless_finished(if has_passed { EndReason::Finished } else { EndReason::Failed })
}

impl TestSource {
    fn open(path: &Path, memory: &Budget) -> Result<Self> {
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

    fn with(file: &Path, memory: &Budget) -> Result<Self> {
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

    fn tests<'a>(&'a self, paths: &'a [PathBuf]) -> Vec<Test<'a>> {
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

/// Makes a signal halt the runs instead of killing the process, so that scratch copies are removed.
fn halt_on_signal() -> io::Result<Arc<RunControl>> {
    let (signals, control) = (shutdown::block_signals(), Arc::new(RunControl::default()));
    let handle = control.clone();
    DetachedThread::spawn("signals", move || {
        signals.wait();
        handle.halt(HaltReason::Stopped);
    })?;
    Ok(control)
}
