//! The result of a test, and its text in a report.

use std::fmt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::suite::{Test, TestKind, TestSubject};
use crate::source::printable;

pub struct TestResult {
    /// The folder of the test's esofs.yaml, or the submission, as the user would write it.
    pub folder: String,
    pub name: String,
    /// Such as "games/guess.naz (test 2)".
    pub title: String,
    /// Relative to `folder`. `None` if the test names none and none was found.
    pub program: Option<String>,
    /// Each failure may have several lines. There is none if the test has passed.
    pub failures: Vec<String>,
    /// `None` if the program did not run.
    pub exit: Option<u8>,
    pub duration: Duration,
    /// Both are empty unless the runner keeps output.
    pub stdout: Vec<u8>,
    pub stderr: Vec<u8>,
    /// Set only with [`super::GoldenFiles::Update`].
    pub golden: Option<GoldenOutput>,
}

/// A `stdout_from` file that should hold a test's output.
pub struct GoldenOutput {
    /// Relative to the folder of the test's esofs.yaml.
    pub path: PathBuf,
    pub is_outdated: bool,
}

impl Test<'_> {
    /// Returns the result of a test that has not run, and has not failed yet.
    pub(super) fn empty_result(&self) -> TestResult {
        let prefix = match &self.kind {
            TestKind::Case { subject: TestSubject::Submission(folder, _), .. } => {
                folder.join("").display().to_string()
            }
            _ => self.catalog.display_folder(&self.folder),
        };
        let or_dot = |path: &str| if path.is_empty() { ".".into() } else { path.to_owned() };
        let (name, mut program) = (self.name(), None);
        let title = match &self.kind {
            TestKind::BadSettings(_) => format!("{prefix}{name}"),
            TestKind::Case { file, index, .. } => {
                program.clone_from(&file.tests[*index].program);
                let path = format!("{prefix}{}", program.as_deref().unwrap_or_default());
                format!("{} ({name})", or_dot(&path))
            }
        };
        let folder = or_dot(&Path::new(&prefix).components().as_path().to_string_lossy());
        let (failures, exit, duration, stdout, stderr, golden) = Default::default();
        TestResult {
            folder,
            name,
            title,
            program,
            failures,
            exit,
            duration,
            stdout,
            stderr,
            golden,
        }
    }

    pub(super) fn failed(&self, failure: impl Into<String>) -> TestResult {
        TestResult { failures: vec![failure.into()], ..self.empty_result() }
    }
}

impl TestResult {
    pub fn has_passed(&self) -> bool {
        self.failures.is_empty()
    }

    /// Returns the lines of all failures, with control characters escaped.
    pub fn failure_lines(&self) -> impl Iterator<Item = String> {
        let lines = self.failures.iter().flat_map(|failure| failure.split_terminator('\n'));
        lines.map(|line| printable(line).into())
    }
}

impl fmt::Display for TestResult {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let verdict = if self.has_passed() { "ok  " } else { "FAIL" };
        writeln!(out, "{verdict} {}", printable(&self.title))?;
        self.failure_lines().try_for_each(|line| writeln!(out, "     {line}"))
    }
}

#[derive(Clone, Copy, Default)]
pub struct TestTotals {
    pub passed: usize,
    pub failed: usize,
}

impl TestTotals {
    pub fn add(&mut self, result: &TestResult) {
        *if result.has_passed() { &mut self.passed } else { &mut self.failed } += 1;
    }

    /// Returns a report's last line. `if_none` says why there were no tests, should there be none.
    pub fn summary(self, if_none: &str) -> String {
        match self {
            Self { passed: 0, failed: 0 } => {
                format!("0 passed, 0 failed; {}, so nothing was tested\n", printable(if_none))
            }
            Self { passed, failed } => format!("{passed} passed, {failed} failed\n"),
        }
    }
}
