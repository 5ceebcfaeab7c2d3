//! Formats results as JUnit XML, with a test suite for each folder.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::time::Duration;

use crate::cli::failure::{ErrorContext, Failure, Result};
use crate::source::printable;
use crate::testing::TestResult;

/// Creates or empties the report's file. Call this before the tests run, so that a bad path is found
/// early, and an interrupted run leaves no old report that looks current.
pub fn create(path: &Path) -> Result<File> {
    let mut first = [0];
    if path.is_file()
        && File::open(path).and_then(|mut old| old.read_exact(&mut first)).is_ok()
        && first != *b"<"
    {
        let message = format!("{} is not an XML report, so it is not overwritten", path.display());
        return Err(Failure::usage(message, "give `--junit` another name, such as report.xml"));
    }
    File::create(path).context("write", path)
}

pub fn xml(results: &[TestResult]) -> String {
    let mut xml = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n".to_owned();
    xml += &format!("<testsuites {}>\n", counts(results));
    for suite in results.chunk_by(|left, right| left.folder == right.folder) {
        let folder = escaped(&suite[0].folder);
        xml += &format!("  <testsuite name=\"{folder}\" {}>\n", counts(suite));
        for result in suite {
            let (name, time) = (escaped(&result.name), result.duration.as_secs_f64());
            xml += &format!(
                "    <testcase classname=\"{folder}\" name=\"{name}\" time=\"{time:.6}\">"
            );
            if !result.has_passed() {
                let lines = Vec::from_iter(result.failure_lines().map(|line| escaped(&line)));
                let (title, text) = (escaped(&result.title), lines.join("\n"));
                xml += &format!("<failure message=\"{title} failed\">{text}</failure>");
            }
            xml += "</testcase>\n";
        }
        xml += "  </testsuite>\n";
    }
    xml + "</testsuites>\n"
}

fn counts(results: &[TestResult]) -> String {
    let (tests, failures) = (results.len(), results.iter().filter(|it| !it.has_passed()).count());
    let time = results.iter().map(|result| result.duration).sum::<Duration>().as_secs_f64();
    format!("tests=\"{tests}\" failures=\"{failures}\" errors=\"0\" time=\"{time:.6}\"")
}

/// XML cannot hold most control characters in any form, so they are spelled out as at a terminal.
fn escaped(text: &str) -> String {
    let entities = [('&', "&amp;"), ('<', "&lt;"), ('>', "&gt;"), ('"', "&quot;")];
    entities.iter().fold(printable(text).into(), |text, &(from, to)| text.replace(from, to))
}
