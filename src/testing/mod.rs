//! Finds and runs the `tests:` of esofs.yaml files, for `esofsd test` and `out/tests`.

mod capture;
mod check;
mod diff;
mod parallel;
mod result;
mod runner;
mod scratch;
mod suite;

use std::io;

use crate::disk::error_text;

pub use result::{GoldenOutput, TestResult, TestTotals};
pub use runner::{GoldenFiles, TestRunner};
pub use suite::{Test, tests_below, tests_of_program, tests_of_submission};

fn failure(action: &str, error: &io::Error) -> io::Error {
    io::Error::other(format!("cannot {action}: {}", error_text(error)))
}
