//! `esofsd test`: runs the tests of a tree or of a program, or one file's tests on many folders.

mod junit;
mod report;
mod source;
mod table;
mod update;

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use self::report::{Report, ReportStyle};
use self::source::TestSource;
use self::update::GoldenUpdater;
use super::failure::{ErrorContext, Failure, Result};
use super::run::LimitArguments;
use super::shutdown;
use crate::daemon::DaemonLimits;
use crate::disk::error_text;
use crate::lang::Budget;
use crate::os::background::DetachedThread;
use crate::run::{EndReason, HaltReason, RunControl};
use crate::source::quoted;
use crate::testing::{GoldenFiles, Test, TestRunner};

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
