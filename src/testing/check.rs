//! Runs one test, and compares the run with what the test expects.

use std::io;
use std::path::Path;

use super::diff::diff;
use super::runner::{GoldenFiles, TestCaseRun, TestRunner};
use super::suite::{Test, TestKind, TestSubject, find_program};
use super::{GoldenOutput, TestResult};
use crate::catalog::Catalog;
use crate::disk::{Dir, error_text};
use crate::run::{Outcome, resolve};
use crate::settings::TestCase;
use crate::source::{ColourMode, quoted};

/// The largest file that a test reads or compares.
const MAX_FILE_BYTES: u64 = 64 << 20;

impl TestRunner {
    pub(super) fn run_test(&self, test: &Test) -> TestResult {
        let (case, subject) = match &test.kind {
            TestKind::BadSettings(error) => return test.failed(error.render(ColourMode::Plain)),
            TestKind::Case { file, index, subject } => (&file.tests[*index], subject),
        };
        let mut result = test.empty_result();
        if let Err(error) = self.check(test, case, subject, &mut result) {
            result.failures.push(error_text(&error));
        }
        result
    }

    fn check(
        &self,
        test: &Test,
        case: &TestCase,
        subject: &TestSubject,
        result: &mut TestResult,
    ) -> io::Result<()> {
        let submission;
        let (catalog, folder) = match *subject {
            TestSubject::Submission(folder, settings) => {
                let opened = Catalog::with_settings(folder, settings.clone(), self.memory.clone());
                submission = opened.map_err(|error| failure("open the folder", &error))?;
                (&submission, Path::new(""))
            }
            _ => (test.catalog, &*test.folder),
        };
        let program = match subject {
            TestSubject::Program(program) => program.clone(),
            _ => find_program(catalog, folder, case, &|folder| catalog.current_on_disk(folder))?,
        };
        let relative = program.relative_to(folder).unwrap_or_else(|| program.clone());
        result.program = Some(relative.to_string());
        if let Some(error) = &catalog.settings(&program.folder).error {
            return Err(io::Error::other(error.summary()));
        }

        let own_folder = test.catalog.root.open_dir(&test.folder)?;
        let stdin = match &case.stdin_from {
            Some(path) => Some(read(&own_folder, path)?.ok_or_else(|| missing(path, "create it"))?),
            None => case.stdin.clone().map(String::into_bytes),
        };
        let run = TestCaseRun::new(self, catalog, &program.folder)?;
        let (outcome, capture) = run.run(&program, stdin)?;
        let exit = outcome.end_reason.exit_code();
        (result.exit, result.duration) = (Some(exit), outcome.duration);
        if self.keeps_output {
            (result.stdout, result.stderr) = (capture.stdout.to_vec(), capture.stderr.to_vec());
        }

        let compare = |expected: &[u8], actual: &[u8]| match case.trim {
            Some(true) => diff(&trimmed(expected), &trimmed(actual)),
            _ => diff(expected, actual),
        };
        if let Some(path) = &case.stdout_from {
            let difference = match read(&own_folder, path)? {
                Some(expected) => compare(&expected, &capture.stdout),
                None => Some(missing(path, "`esofsd test --update` creates it").to_string()),
            };
            // The output of a run that went wrong is not accepted.
            if self.golden_files == GoldenFiles::Update && exit == case.exit {
                let is_outdated = difference.is_some();
                result.golden = Some(GoldenOutput { path: path.clone(), is_outdated });
            } else {
                result.failures.extend(difference);
            }
        }
        let expected = case.stdout.as_ref().map(String::as_bytes);
        result.failures.extend(expected.and_then(|expected| compare(expected, &capture.stdout)));
        for (path, expected) in &case.files {
            let actual =
                read(&run.scratch.copy, path.strip_prefix(&relative.folder).unwrap_or(path))?;
            let name = quoted(&path.to_string_lossy());
            result.failures.extend(match (expected, actual) {
                (None, None) => None,
                (None, Some(_)) => Some(format!("{name} exists after the run, but should not")),
                (Some(_), None) => Some(format!("{name} does not exist after the run")),
                (Some(expected), Some(actual)) => compare(expected.as_bytes(), &actual)
                    .map(|difference| format!("{name} differs after the run:\n{difference}")),
            });
        }
        if exit != case.exit {
            result.failures.push(format!("exit code {exit}, but {} was expected", case.exit));
        }
        if !result.has_passed() {
            result.failures.extend(main_message(&capture.stderr, outcome));
        }
        Ok(())
    }
}

/// Reads a file under the rules for a program in `folder`. Returns `None` if it does not exist.
fn read(folder: &Dir, path: &Path) -> io::Result<Option<Vec<u8>>> {
    let read = || {
        let file = resolve(folder, path).map_err(io::Error::other)?;
        file.meta.map(|_| Ok(file.dir()?.read(file.name(), MAX_FILE_BYTES)?.0)).transpose()
    };
    read().map_err(|error| failure(&format!("read {}", quoted(&path.to_string_lossy())), &error))
}

fn failure(action: &str, error: &io::Error) -> io::Error {
    io::Error::other(format!("cannot {action}: {}", error_text(error)))
}

fn missing(path: &Path, remedy: &str) -> io::Error {
    io::Error::other(format!("there is no file {}; {remedy}", quoted(&path.to_string_lossy())))
}

/// Removes the spaces at the end of each line, and the blank lines and line end at the very end.
fn trimmed(text: &[u8]) -> Vec<u8> {
    let lines = text.trim_ascii_end().split(|&byte| byte == b'\n');
    let lines = lines.flat_map(|line| [line.trim_ascii_end(), b"\n"]);
    // Nothing but blank lines equals no text at all.
    if text.trim_ascii().is_empty() { Vec::new() } else { lines.flatten().copied().collect() }
}

/// Returns the error that ended the run, or else its first warning, and says what that leaves out.
fn main_message(stderr: &[u8], outcome: Outcome) -> Option<String> {
    let text = String::from_utf8_lossy(stderr);
    let mut messages = Vec::<String>::new();
    for line in text.split_inclusive('\n') {
        let is_first = ["error: ", "warning: ", "note: "].iter().any(|word| line.starts_with(word));
        match messages.last_mut() {
            Some(message) if !is_first => message.push_str(line),
            _ => messages.push(line.into()),
        }
    }
    let error = messages.iter().position(|message| message.starts_with("error: "));
    // A run that never started, or ran out of memory, may not have printed its error.
    let shown = match (error, outcome.error) {
        (None, Some(error)) => error + "\n",
        (_, _) if messages.is_empty() => return None,
        (error, _) => messages.remove(error.unwrap_or(0)),
    };
    Some(match messages.len() {
        0 => shown,
        1 => shown + "1 other message is left out; `esofsd test --json` has it",
        more => {
            shown + &format!("{more} other messages are left out; `esofsd test --json` has them")
        }
    })
}
