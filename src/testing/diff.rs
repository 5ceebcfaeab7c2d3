//! Describes how output differs from what a test expects: briefly, and from the first difference.

use std::time::Duration;

use similar::DiffTag;

use crate::source::{diff_lines, printable, truncate_end};

const DIFF_TIMEOUT: Duration = Duration::from_secs(1);
/// How many lines of each text are compared, from the first difference on.
const MAX_COMPARED_LINES: usize = 2000;
const CONTEXT_LINES: usize = 2;
/// One difference shows at most this many lines of each text.
const MAX_CHANGED_LINES: usize = 6;
const MAX_DIFFERENCES: usize = 3;
const MAX_LINE_CHARS: usize = 120;
/// A long line is shown from this many bytes before its first difference.
const CONTEXT_BYTES: usize = 40;
const TRAILING_SPACE: char = '␣';

/// Returns `None` if the texts are equal.
pub fn diff(expected: &[u8], actual: &[u8]) -> Option<String> {
    let equal_lines = lines(expected).zip(lines(actual)).take_while(|(left, right)| left == right);
    let skipped = (expected != actual).then(|| equal_lines.count())?.saturating_sub(CONTEXT_LINES);
    let [old, new] = [expected, actual]
        .map(|text| Vec::from_iter(lines(text).skip(skipped).take(MAX_COMPARED_LINES)));
    let ops = diff_lines(&old, &new, DIFF_TIMEOUT);
    let ops = Vec::from_iter(ops.iter().map(|op| op.as_tag_tuple()));
    let is_cut = old.len().max(new.len()) == MAX_COMPARED_LINES;

    let mut report = DiffReport { text: "--- expected\n+++ actual\n".into(), is_cut };
    let mut differences = ops.iter().filter(|(tag, ..)| *tag != DiffTag::Equal);
    let mut previous_end = 0;
    for (_, removed, added) in differences.by_ref().take(MAX_DIFFERENCES) {
        let context = previous_end.max(removed.start.saturating_sub(CONTEXT_LINES))..removed.start;
        report.text += &format!("@@ line {} @@\n", skipped + removed.start + 1);
        old[context].iter().for_each(|line| report.add_line(' ', line, 0));
        let (left, right) = (&old[removed.clone()], &new[added.clone()]);
        let common = left.first().zip(right.first()).map_or(0, |(left, right)| {
            left.iter().zip(*right).take_while(|(left, right)| left == right).count()
        });
        report.add_lines('-', left, common);
        report.add_lines('+', right, common);
        previous_end = removed.end;
    }
    match (differences.count(), is_cut) {
        (0, false) => {}
        (0, true) => {
            report.text +=
                &format!("lines after {} are not compared\n", skipped + MAX_COMPARED_LINES)
        }
        (more, _) => {
            report.text += &format!("{}{more} more difference(s) left out\n", report.at_least())
        }
    }
    if report.text.contains(TRAILING_SPACE) {
        report.text += &format!("{TRAILING_SPACE} is a space at the end of a line\n");
    }
    Some(report.text)
}

fn lines(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.split_inclusive(|&byte| byte == b'\n')
}

struct DiffReport {
    text: String,
    /// Whether a text has more lines than were compared.
    is_cut: bool,
}

impl DiffReport {
    fn at_least(&self) -> &'static str {
        if self.is_cut { "at least " } else { "" }
    }

    /// The first line starts with `common` bytes that the other text's line has too.
    fn add_lines(&mut self, sign: char, lines: &[&[u8]], common: usize) {
        for (index, line) in lines.iter().take(MAX_CHANGED_LINES).enumerate() {
            self.add_line(sign, line, if index == 0 { common } else { 0 });
        }
        if let Some(more @ 1..) = lines.len().checked_sub(MAX_CHANGED_LINES) {
            self.text += &format!("{sign} … {}{more} more line(s) left out\n", self.at_least());
        }
    }

    fn add_line(&mut self, sign: char, line: &[u8], common: usize) {
        let body = line.strip_suffix(b"\n").unwrap_or(line);
        // Do not start inside a UTF-8 character.
        let inside =
            |at: usize| body[at..].iter().take(3).take_while(|it| it.leading_ones() == 1).count();
        let start = match common > 2 * CONTEXT_BYTES {
            true => common - CONTEXT_BYTES + inside(common - CONTEXT_BYTES),
            false => 0,
        };
        let mut shown = String::from(if start > 0 { "…" } else { "" });
        for chunk in body[start..body.len().min(start + 4 * MAX_LINE_CHARS + 4)].utf8_chunks() {
            shown += &printable(chunk.valid()).replace('\u{a0}', "\\u{a0}");
            shown += &chunk.invalid().escape_ascii().to_string();
        }
        let shown = truncate_end(&shown, MAX_LINE_CHARS);
        let kept = shown.trim_end_matches(' ');
        let spaces = String::from(TRAILING_SPACE).repeat(shown.len() - kept.len());
        self.text += &format!("{sign}{kept}{spaces}\n");
        if body.len() == line.len() {
            self.text += "\\ No newline at end of file\n";
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::proptest;
    use proptest::sample::select;

    use super::diff;

    const PARTS: &[&[u8]] = &[b"\n", b" ", b"\xc3", b"\xa9", &[b'a'; 90]];

    fn body(expected: impl AsRef<[u8]>, actual: impl AsRef<[u8]>) -> String {
        diff(expected.as_ref(), actual.as_ref()).unwrap().replace("--- expected\n+++ actual\n", "")
    }

    #[test]
    fn invisible_differences_are_shown() {
        let legend = "␣ is a space at the end of a line\n";
        assert_eq!(body("a\n", "a  \n"), format!("@@ line 1 @@\n-a\n+a␣␣\n{legend}"));
        assert_eq!(body("a\r\n", "a"), "@@ line 1 @@\n-a\\r\n+a\n\\ No newline at end of file\n");
        assert_eq!(body("a\n", "a\u{a0}\n"), "@@ line 1 @@\n-a\n+a\\u{a0}\n");
        assert_eq!(body(b"\xfe\n", b"\xff\n"), "@@ line 1 @@\n-\\xfe\n+\\xff\n");
    }

    #[test]
    fn a_long_mismatch_shows_the_start_of_both_texts_and_counts_the_rest() {
        let numbers = |end: &str| {
            String::from_iter((1..=100).map(|n| format!("{n}{}\n", if n > 4 { end } else { "" })))
        };
        let expected = "@@ line 5 @@\n 3\n 4\n-5\n-6\n-7\n-8\n-9\n-10\n- … 90 more line(s) left out\n\
            +5!\n+6!\n+7!\n+8!\n+9!\n+10!\n+ … 90 more line(s) left out\n";
        assert_eq!(body(numbers(""), numbers("!")), expected);
        let many = body(numbers("\n="), numbers("!\n="));
        assert!(many.ends_with("+7!\n93 more difference(s) left out\n"), "{many}");
    }

    #[test]
    fn a_difference_far_into_a_text_or_a_line_is_shown() {
        let start = "x\n".repeat(9999) + &"é".repeat(5000);
        let shown = body(format!("{start}a\n"), format!("{start}b\n"));
        let window = "é".repeat(20);
        assert_eq!(shown, format!("@@ line 10000 @@\n x\n x\n-…{window}a\n+…{window}b\n"));
    }

    proptest! {
        #![proptest_config(crate::lang::testing::seeded_config(300))]

        #[test]
        fn texts_that_differ_have_a_short_diff_with_a_changed_line(
            texts in [(); 2].map(|()| vec(select(PARTS), 0..40)),
        ) {
            let [expected, actual] = texts.map(|parts| parts.concat());
            assert_eq!(diff(&expected, &actual).is_none(), expected == actual);
            let Some(report) = diff(&expected, &actual) else { return Ok(()) };
            assert!(report.lines().skip(2).any(|line| line.starts_with(['-', '+'])), "{report}");
            assert!(report.lines().count() < 60 && report.lines().all(|line| line.chars().count() < 130));
        }
    }
}
