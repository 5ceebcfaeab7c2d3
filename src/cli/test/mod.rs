//! `esofsd test`

mod capture;
mod scratch;
mod trial;

use std::io;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use similar::TextDiff;

use self::trial::Bench;
use super::failure::{Doing, Failure, Result};
use super::{print, shutdown};
use crate::catalog::{Address, Catalog};
use crate::daemon::DaemonLimits;
use crate::disk::{Kind, reason, split};
use crate::lang::Budget;
use crate::os::background::Background;
use crate::run::{Control, Ending, Halt, SETTINGS_FILE};
use crate::settings::TestCase;
use crate::source::Palette;

const MOST_DIFF_LINES: usize = 60;
/// Of a stream, beyond the length of what was expected.
const MOST_SHOWN: usize = 64 << 10;

#[derive(clap::Args)]
pub struct Arguments {
    /// The folder to test, with all below it
    dir: PathBuf,
}

pub fn main(Arguments { dir }: Arguments) -> Result {
    let memory = Budget::shared(DaemonLimits::default().memory);
    let catalog = Catalog::around_within(&dir, Some(memory.clone())).doing("open", &dir)?;
    let bench = Bench { memory, control: stopped_by_signals().doing("start testing", &dir)? };
    let mut tally = Tally::default();
    let mut last_error = None;
    for (folder, settings) in catalog.folders(Path::new("")) {
        let prefix = catalog.shown(&folder);
        // One bad file applies to all the folders below it.
        if let Some(error) = &settings.error
            && last_error.as_ref() != Some(error)
        {
            tally.report(&format!("{prefix}{SETTINGS_FILE}"), &[error.render(Palette::Plain)])?;
            last_error = Some(error.clone());
        }
        for (index, case) in settings.own.iter().flat_map(|own| &own.tests).enumerate() {
            let complaints = run_case(&bench, &catalog, &folder, case);
            if bench.control.is_halted() {
                return Failure::unless_finished(Ending::Stopped);
            }
            let complaints = complaints.unwrap_or_else(|error| vec![reason(&error)]);
            tally.report(&title(&prefix, index, case), &complaints)?;
        }
    }
    tally.sum_up()
}

#[derive(Default)]
struct Tally {
    passed: usize,
    failed: usize,
}

impl Tally {
    fn report(&mut self, title: &str, complaints: &[String]) -> Result {
        if complaints.is_empty() {
            self.passed += 1;
            return print::line(&format!("ok   {title}"));
        }
        self.failed += 1;
        print::line(&format!("FAIL {title}"))?;
        for complaint in complaints {
            for line in complaint.split_terminator('\n').take(MOST_DIFF_LINES) {
                print::line(&format!("     {line}"))?;
            }
        }
        Ok(())
    }

    fn sum_up(self) -> Result {
        let Self { passed, failed } = self;
        let hint = if passed + failed == 0 { "; no esofs.yaml there has `tests:`" } else { "" };
        print::line(&format!("{passed} passed, {failed} failed{hint}"))?;
        Failure::unless_finished(if failed == 0 { Ending::Finished } else { Ending::Failed })
    }
}

/// As in "games/guess.naz (test 2)".
fn title(prefix: &str, index: usize, case: &TestCase) -> String {
    let program = format!("{prefix}{}", case.program.as_deref().unwrap_or_default());
    let program = if program.is_empty() { "." } else { &program };
    match &case.name {
        Some(name) => format!("{program} ({name})"),
        None => format!("{program} (test {})", index + 1),
    }
}

/// So that Ctrl-C leaves no copy behind.
fn stopped_by_signals() -> io::Result<Arc<Control>> {
    let (signals, control) = (shutdown::listen(), Arc::new(Control::default()));
    let stopped = control.clone();
    Background::start("signals", move || {
        signals.wait();
        stopped.halt(Halt::Stopped);
    })?;
    Ok(control)
}

/// Gives what went wrong, if anything.
fn run_case(
    bench: &Bench,
    catalog: &Catalog,
    folder: &Path,
    case: &TestCase,
) -> io::Result<Vec<String>> {
    let address =
        find_program(catalog, folder, Path::new(case.program.as_deref().unwrap_or_default()))?;
    let plan = catalog.settings(&address.folder).plan(address.program.file());
    if let Some(error) = &plan.error {
        return Ok(vec![error.summary()]);
    }
    let (outcome, capture) = bench.run(catalog, &address, case.stdin.as_deref())?;
    let exit = outcome.ending.exit_code();

    let mut complaints = Vec::new();
    let start = |stream: &[u8], most: usize| {
        String::from_utf8_lossy(&stream[..stream.len().min(most)]).into_owned()
    };
    if let Some(expected) =
        case.stdout.as_ref().filter(|expected| *expected.as_bytes() != *capture.stdout)
    {
        let actual = start(&capture.stdout, expected.len() + MOST_SHOWN);
        let diff = TextDiff::configure()
            .timeout(Duration::from_secs(1))
            .diff_lines(expected.as_str(), &*actual);
        complaints.push(diff.unified_diff().header("expected", "actual").to_string());
    }
    if exit != case.exit {
        complaints.push(format!("exit code {exit}, but {} was expected", case.exit));
        // A run that never began has printed no error, and nor has one that was out of memory.
        let stderr = (!capture.stderr.is_empty()).then(|| start(&capture.stderr, MOST_SHOWN));
        complaints.extend(stderr.or(outcome.error));
    }
    Ok(complaints)
}

fn find_program(catalog: &Catalog, folder: &Path, named: &Path) -> io::Result<Address> {
    let mut path = folder.to_owned();
    for part in named.components().filter(|part| *part != Component::CurDir) {
        let Component::Normal(name) = part else {
            return Err(io::Error::other("`program:` must lie at or below this folder"));
        };
        path.push(name);
    }
    let address = match catalog.root.find(&path) {
        Some(meta) if meta.kind == Kind::Directory => {
            catalog.current(&path, &catalog.settings(&path), Vec::new)
        }
        found => found.map(|_| Address::file(split(&path).0, split(&path).1)),
    };
    address.ok_or_else(|| io::Error::other("there is no such program; correct `program:`"))
}
