//! Runs one test, and compares the run with what the test expects.

use std::io;
use std::path::Path;

use super::diff::diff;
use super::runner::{GoldenFiles, TestCaseRun, TestRunner};
use super::suite::{Test, TestKind, TestSubject, find_program};
use super::{GoldenOutput, TestResult, failure};
use crate::catalog::Catalog;
use crate::disk::{Dir, error_text};
use crate::run::{Outcome, resolve};
use crate::settings::TestCase;
use crate::source::{ColourMode, quoted_path};

/// The largest file that a test reads or compares.
const MAX_FILE_BYTES: u64 = 64 << 20;

/// `None` if there is no such file.
type Contents = Option<Vec<u8>>;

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

        let (stdin, golden) = test.read_inputs(case, self.golden_files)?;
        let run = TestCaseRun::new(self, catalog, &program)?;
        let files = case.files.iter().map(|(path, expected)| {
            let in_copy = path.strip_prefix(&relative.folder).map_err(|_| {
                let (path, folder) = (quoted_path(path), quoted_path(&relative.folder));
                io::Error::other(format!(
                    "{path} is out of the program's reach; name a file in {folder}"
                ))
            });
            Ok((path, in_copy?, expected.as_ref().map(String::as_bytes)))
        });
        let files = files.collect::<io::Result<Vec<_>>>()?;
        for &(_, path, expected) in &files {
            // A submission must not pass with a file that an earlier run has left in it.
            if let (TestSubject::Submission(..), Some(expected)) = (subject, expected)
                && read(&run.scratch.copy, path)?
                    .is_some_and(|old| case.diff(expected, &old).is_none())
            {
                let old = resolve(&run.scratch.copy, path).map_err(io::Error::other)?;
                old.dir()?.remove(old.name())?;
            }
        }
        let (outcome, capture) = run.run(&program, stdin)?;
        let exit = outcome.end_reason.exit_code();
        (result.exit, result.duration) = (Some(exit), outcome.duration);
        if self.keeps_output {
            (result.stdout, result.stderr) = (capture.stdout.to_vec(), capture.stderr.to_vec());
        }

        if let Some(path) = &case.stdout_from {
            let difference = match golden {
                Some(expected) if expected == *capture.stdout => None,
                Some(expected) => case.diff(&without_bom(expected), &capture.stdout),
                None => Some(format!("there is no file {}", quoted_path(path))),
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
        result.failures.extend(expected.and_then(|expected| case.diff(expected, &capture.stdout)));
        for (path, in_copy, expected) in files {
            let name = quoted_path(path);
            result.failures.extend(match (expected, read(&run.scratch.copy, in_copy)?) {
                (None, None) => None,
                (None, Some(_)) => Some(format!("{name} exists after the run, but should not")),
                (Some(_), None) => Some(format!("{name} does not exist after the run")),
                (Some(expected), Some(actual)) => case
                    .diff(expected, &actual)
                    .map(|difference| format!("{name} differs after the run:\n{difference}")),
            });
        }
        if exit != case.exit {
            result.failures.push(format!("exit code {exit}, but {} was expected", case.exit));
        }
        if !result.has_passed() {
            result.failures.extend(main_message(&capture.stderr, outcome));
            if let (None, Some(file)) = (&case.program, program.name.file()) {
                result.failures.push(format!("the program that ran is {}", quoted_path(file)));
            }
        }
        Ok(())
    }
}

impl Test<'_> {
    /// Fails if a file that the test itself needs cannot be read.
    pub fn check_inputs(&self, golden_files: GoldenFiles) -> io::Result<()> {
        let TestKind::Case { file, index, .. } = &self.kind else { return Ok(()) };
        self.read_inputs(&file.tests[*index], golden_files).map(drop)
    }

    /// Returns the input, and the contents of the `stdout_from` file.
    fn read_inputs(
        &self,
        case: &TestCase,
        golden_files: GoldenFiles,
    ) -> io::Result<(Contents, Contents)> {
        let folder = self.catalog.root.open_dir(&self.folder)?;
        let required = |path, remedy| match read(&folder, path)? {
            None => {
                Err(io::Error::other(format!("there is no file {}; {remedy}", quoted_path(path))))
            }
            bytes => Ok(bytes),
        };
        let stdin = match &case.stdin_from {
            Some(path) => required(path, "create it")?.map(without_bom),
            None => case.stdin.clone().map(String::into_bytes),
        };
        let golden = match (&case.stdout_from, golden_files) {
            (Some(path), GoldenFiles::Compare) => required(path, "`--update` creates it")?,
            (Some(path), GoldenFiles::Update) => read(&folder, path)?,
            (None, _) => None,
        };
        Ok((stdin, golden))
    }
}

impl TestCase {
    fn diff(&self, expected: &[u8], actual: &[u8]) -> Option<String> {
        match self.trim {
            Some(true) => diff(&trimmed(expected), &trimmed(actual)),
            _ => diff(expected, actual),
        }
    }
}

/// Converts text that starts with a byte-order mark, as Windows tools write it, to plain UTF-8.
fn without_bom(bytes: Vec<u8>) -> Vec<u8> {
    match encoding_rs::Encoding::for_bom(&bytes) {
        Some((encoding, _)) => encoding.decode_with_bom_removal(&bytes).0.into_owned().into(),
        None => bytes,
    }
}

/// Reads a file under the rules for a program in `folder`.
fn read(folder: &Dir, path: &Path) -> io::Result<Contents> {
    let read = || {
        let file = resolve(folder, path).map_err(io::Error::other)?;
        file.meta.map(|_| Ok(file.dir()?.read(file.name(), MAX_FILE_BYTES)?.0)).transpose()
    };
    read().map_err(|error| failure(&format!("read {}", quoted_path(path)), &error))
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
