//! Prints the results of tests as they arrive, with a progress line at a terminal.

use std::borrow::Cow;
use std::io;

use rustix::fs::{FileType, fstat};
use serde::Serialize;

use super::table;
use crate::cli::failure::Result;
use crate::cli::{print, stdio};
use crate::testing::{TestResult, TestTotals};

const ERASE_LINE: &str = "\r\x1b[K";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ReportStyle {
    List,
    /// Lists only the failures, and ends with a table.
    Table {
        tests_per_folder: usize,
    },
    Json,
}

#[derive(Serialize)]
struct JsonResult<'a> {
    folder: &'a str,
    name: &'a str,
    program: Option<&'a str>,
    passed: bool,
    stdout: Cow<'a, str>,
    stderr: Cow<'a, str>,
    exit: Option<u8>,
    duration_ms: f64,
    failures: &'a [String],
}

pub struct Report {
    style: ReportStyle,
    test_count: usize,
    shows_progress: bool,
    /// The results so far, without their output.
    pub results: Vec<TestResult>,
}

impl Report {
    pub fn new(style: ReportStyle, test_count: usize) -> Self {
        // The reader of a pipe may print to the same terminal, in the middle of the progress line.
        let is_piped =
            fstat(io::stdout()).is_ok_and(|it| FileType::from_raw_mode(it.st_mode).is_fifo());
        let shows_progress = print::stderr_supports_escapes() && !is_piped;
        let report = Self { style, test_count, shows_progress, results: Vec::new() };
        report.show_progress(0);
        report
    }

    pub fn show_progress(&self, ended: usize) {
        self.write_progress(&format!("{ended} of {} tests have run", self.test_count));
    }

    pub fn clear_progress(&self) {
        self.write_progress("");
    }

    fn write_progress(&self, text: &str) {
        if self.shows_progress {
            let _ = stdio::write_stderr(format!("{ERASE_LINE}{text}").as_bytes());
        }
    }

    pub fn add(&mut self, result: TestResult) -> Result {
        self.clear_progress();
        match self.style {
            ReportStyle::Table { .. } if result.has_passed() => {}
            ReportStyle::Table { .. } | ReportStyle::List => print::bytes(result.to_string())?,
            ReportStyle::Json => print::json(&JsonResult {
                folder: &result.folder,
                name: &result.name,
                program: result.program.as_deref(),
                passed: result.has_passed(),
                stdout: String::from_utf8_lossy(&result.stdout),
                stderr: String::from_utf8_lossy(&result.stderr),
                exit: result.exit,
                duration_ms: result.duration.as_micros() as f64 / 1000.0,
                failures: &result.failures,
            })?,
        }
        self.results.push(TestResult { stdout: Vec::new(), stderr: Vec::new(), ..result });
        Ok(())
    }

    /// Prints text beside the results. With JSON on standard output, it goes to standard error.
    pub fn note(&self, text: &str) -> Result {
        if self.style == ReportStyle::Json {
            let _ = stdio::write_stderr(text.as_bytes());
            return Ok(());
        }
        print::bytes(text)
    }

    /// `if_none` says why there were no tests, should there be none.
    pub fn finish(&self, if_none: &str) -> Result {
        if self.style != ReportStyle::Json || self.results.is_empty() {
            let mut totals = TestTotals::default();
            self.results.iter().for_each(|result| totals.add(result));
            self.note(&totals.summary(if_none))?;
        }
        match self.style {
            ReportStyle::Table { tests_per_folder } => {
                table::print(&self.results, tests_per_folder)
            }
            ReportStyle::List | ReportStyle::Json => Ok(()),
        }
    }
}
