//! The table at the end of `esofsd test --with`: a row for each folder, and a column for each test.

use unicode_width::UnicodeWidthStr;

use crate::cli::failure::Result;
use crate::cli::print;
use crate::testing::TestResult;

/// If the tests' names together are wider than this, the columns are numbered instead.
const MAX_NAMES_WIDTH: usize = 70;

pub fn print(results: &[TestResult], tests_per_folder: usize) -> Result {
    let mut names = Vec::from_iter(results.iter().take(tests_per_folder).map(|it| it.name.clone()));
    print::line("")?;
    if names.join("  ").width() > MAX_NAMES_WIDTH {
        for (name, number) in names.iter_mut().zip(1..) {
            print::line(&format!("{number}: {name}"))?;
            *name = number.to_string();
        }
        print::line("")?;
    }
    let rows = results.chunks(tests_per_folder).map(|results| {
        let passed = results.iter().filter(|result| result.has_passed()).count();
        let cells = results.iter().map(|it| if it.has_passed() { "ok" } else { "FAIL" }.into());
        let start = [results[0].folder.clone(), format!("{passed}/{tests_per_folder}")];
        start.into_iter().chain(cells).collect()
    });
    let header = ["FOLDER".into(), "PASSED".into()].into_iter().chain(names).collect();
    print::columns(std::iter::once(header).chain(rows))
}
