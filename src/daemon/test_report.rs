//! The text of `out/tests`.

use std::io;
use std::sync::Arc;

use super::Daemon;
use crate::catalog::ProgramPath;
use crate::run::{LimitOverrides, RunControl};
use crate::testing::{GoldenFiles, TestRunner, TestTotals, tests_of_program};

impl Daemon {
    /// Runs the program's tests on scratch copies, apart from its own runs, and returns the report.
    pub fn test_report(
        &self,
        program: &ProgramPath,
        interrupt: &Arc<RunControl>,
    ) -> io::Result<String> {
        let _permit = self.test_reports.acquire(interrupt).ok_or(io::ErrorKind::Interrupted)?;
        let tests = tests_of_program(&self.catalog, program, &|folder| self.current(folder));
        let runner = TestRunner {
            memory: self.memory.clone(),
            control: interrupt.clone(),
            limits: LimitOverrides::default(),
            golden_files: GoldenFiles::Compare,
            keeps_output: false,
        };
        let (mut report, mut totals) = (String::new(), TestTotals::default());
        runner.run_all(&tests, |_, results| {
            results.iter().for_each(|result| totals.add(result));
            report.extend(results.iter().map(ToString::to_string));
        })?;
        Ok(report + &totals.summary(&format!("no test in an esofs.yaml runs {program}")))
    }
}
