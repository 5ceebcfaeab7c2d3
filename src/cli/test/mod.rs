//! `esofsd test`: runs the test cases declared in each esofs.yaml.

mod capture;
mod runner;
mod scratch;

use std::io;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use similar::TextDiff;

use self::runner::TestRunner;
use super::failure::{ErrorContext, Failure, Result};
use super::{print, shutdown};
use crate::catalog::{Catalog, ProgramPath};
use crate::daemon::DaemonLimits;
use crate::disk::{Kind, error_text, split_path};
use crate::lang::Budget;
use crate::os::background::DetachedThread;
use crate::run::{EndReason, HaltReason, RunControl, SETTINGS_FILE};
use crate::settings::TestCase;
use crate::source::ColourMode;

const DIFF_TIMEOUT: Duration = Duration::from_secs(1);
const MAX_DIFF_LINES: usize = 60;
/// A failure report shows at most this many more bytes of output than the test expected.
const MAX_SHOWN_BYTES: usize = 64 << 10;

#[derive(clap::Args)]
pub struct Arguments {
    /// The folder to test, with its subfolders
    #[arg(default_value = ".")]
    dir: PathBuf,
}

pub fn main(Arguments { dir }: Arguments) -> Result {
    let memory = Budget::shared(DaemonLimits::default().memory);
    let catalog = Catalog::open_with_budget(&dir, Some(memory.clone())).context("open", &dir)?;
    let runner = TestRunner { memory, control: halt_on_signal().context("start testing", &dir)? };
    let mut totals = TestTotals::default();
    let mut last_error = None;
    for (folder, settings) in catalog.folders(Path::new("")) {
        let prefix = catalog.display_folder(&folder);
        // A bad settings file affects every folder below it, so report it only once.
        if let Some(error) = &settings.error
            && last_error.as_ref() != Some(error)
        {
            totals
                .report(&format!("{prefix}{SETTINGS_FILE}"), &[error.render(ColourMode::Plain)])?;
            last_error = Some(error.clone());
        }
        for (index, case) in settings.local_file.iter().flat_map(|file| &file.tests).enumerate() {
            let failures = run_case(&runner, &catalog, &folder, case);
            if runner.control.is_halted() {
                return Failure::unless_finished(EndReason::Stopped);
            }
            let failures = failures.unwrap_or_else(|error| vec![error_text(&error)]);
            totals.report(&title(&prefix, index, case), &failures)?;
        }
    }
    totals.print_summary()
}

#[derive(Default)]
struct TestTotals {
    passed: usize,
    failed: usize,
}

impl TestTotals {
    fn report(&mut self, title: &str, failures: &[String]) -> Result {
        if failures.is_empty() {
            self.passed += 1;
            return print::line(&format!("ok   {title}"));
        }
        self.failed += 1;
        print::line(&format!("FAIL {title}"))?;
        failures
            .iter()
            .flat_map(|failure| failure.split_terminator('\n').take(MAX_DIFF_LINES))
            .try_for_each(|line| print::line(&format!("     {line}")))
    }

    fn print_summary(self) -> Result {
        let Self { passed, failed } = self;
        let hint = if passed + failed == 0 { "; no esofs.yaml there has `tests:`" } else { "" };
        print::line(&format!("{passed} passed, {failed} failed{hint}"))?;
        Failure::unless_finished(if failed == 0 { EndReason::Finished } else { EndReason::Failed })
    }
}

/// Formats a test's title, such as "games/guess.naz (test 2)".
fn title(prefix: &str, index: usize, case: &TestCase) -> String {
    let program = format!("{prefix}{}", case.program.as_deref().unwrap_or_default());
    let program = if program.is_empty() { "." } else { &program };
    match &case.name {
        Some(name) => format!("{program} ({name})"),
        None => format!("{program} (test {})", index + 1),
    }
}

/// Makes a signal halt the run instead of killing the process, so that scratch copies are removed.
fn halt_on_signal() -> io::Result<Arc<RunControl>> {
    let (signals, control) = (shutdown::block_signals(), Arc::new(RunControl::default()));
    let handle = control.clone();
    DetachedThread::spawn("signals", move || {
        signals.wait();
        handle.halt(HaltReason::Stopped);
    })?;
    Ok(control)
}

/// Runs one test case and returns its failure messages, which are empty if it passed.
fn run_case(
    runner: &TestRunner,
    catalog: &Catalog,
    folder: &Path,
    case: &TestCase,
) -> io::Result<Vec<String>> {
    let relative = Path::new(case.program.as_deref().unwrap_or_default());
    let program = find_program(catalog, folder, relative)?;
    let settings = catalog.settings(&program.folder).run_settings(program.name.file());
    if let Some(error) = &settings.error {
        return Ok(vec![error.summary()]);
    }
    let (outcome, capture) = runner.run(catalog, &program, case.stdin.as_deref())?;
    let exit = outcome.end_reason.exit_code();

    let mut failures = Vec::new();
    let head = |stream: &[u8], max_len: usize| {
        String::from_utf8_lossy(&stream[..stream.len().min(max_len)]).into_owned()
    };
    if let Some(expected) = &case.stdout
        && *expected.as_bytes() != *capture.stdout
    {
        let actual = head(&capture.stdout, expected.len() + MAX_SHOWN_BYTES);
        let diff = TextDiff::configure().timeout(DIFF_TIMEOUT).diff_lines(&**expected, &*actual);
        failures.push(diff.unified_diff().header("expected", "actual").to_string());
    }
    if exit != case.exit {
        failures.push(format!("exit code {exit}, but {} was expected", case.exit));
        // Show stderr. If it is empty, show the run's error, because a run that never started or
        // ran out of memory may not have printed it.
        let stderr = (!capture.stderr.is_empty()).then(|| head(&capture.stderr, MAX_SHOWN_BYTES));
        failures.extend(stderr.or(outcome.error));
    }
    Ok(failures)
}

fn find_program(catalog: &Catalog, folder: &Path, relative: &Path) -> io::Result<ProgramPath> {
    let mut path = folder.to_owned();
    for part in relative.components().filter(|part| *part != Component::CurDir) {
        let Component::Normal(name) = part else {
            return Err(io::Error::other("`program:` must lie at or below this folder"));
        };
        path.push(name);
    }
    let program = match catalog.root.stat(&path) {
        Some(meta) if meta.kind == Kind::Directory => {
            catalog.current(&path, &catalog.settings(&path), Vec::new)
        }
        found => found.map(|_| ProgramPath::file(split_path(&path).0, split_path(&path).1)),
    };
    program.ok_or_else(|| io::Error::other("there is no such program; correct `program:`"))
}
