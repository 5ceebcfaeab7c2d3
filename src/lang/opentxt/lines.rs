//! Splits a file into parsed lines, and measures how much of it is valid OpenTxT. A write block is
//! the text to be written: the lines between `write` or `rewrite` and `end write`.

use std::collections::HashSet;

use super::syntax::SyntaxIssueKind::UnclosedBlock;
use super::syntax::{BLANKS, Statement, SyntaxIssue, parse_line, split_word};
use crate::source::Source;

pub struct ParsedLine<'a> {
    pub text: &'a str,
    pub statement: Option<Statement<'a>>,
    pub issue: Option<SyntaxIssue<'a>>,
    /// The line, plus the write block that it opens, if any.
    pub full_text: &'a str,
}

/// Parses the non-blank lines of `text`. A write block is part of the line that opens it.
pub fn lines(text: &str) -> impl Iterator<Item = ParsedLine<'_>> {
    let (mut rest, mut may_have_end_line) = (text, true);
    std::iter::from_fn(move || {
        rest = rest.trim_start_matches([' ', '\t', '\n']);
        let start = rest;
        let text = take_line(&mut rest)?;
        let (mut statement, mut issue) = parse_line(text);
        if let Some(Statement::Write { inline, block, .. }) = &mut statement {
            if let Some(whole) = before_end_write(inline) {
                *inline = whole;
            } else if let Some(closed) = take_block(&mut rest, &mut may_have_end_line) {
                *block = closed;
            } else {
                *block = std::mem::take(&mut rest);
                issue = Some(UnclosedBlock.at(text));
            }
        }
        Some(ParsedLine { text, statement, issue, full_text: &start[..start.len() - rest.len()] })
    })
}

fn take_line<'a>(rest: &mut &'a str) -> Option<&'a str> {
    let line = rest.split_inclusive('\n').next()?;
    *rest = &rest[line.len()..];
    Some(line.trim_matches([' ', '\t', '\n']))
}

/// Consumes a write block, up to a line that is exactly `end write` or, failing that, a line that
/// ends in it. Once no exact line is left, clears `may_have_end_line`, so later blocks do not
/// repeat the futile search.
fn take_block<'a>(rest: &mut &'a str, may_have_end_line: &mut bool) -> Option<&'a str> {
    if *may_have_end_line && let Some(block) = take_until_end(rest, str::is_empty) {
        return Some(block);
    }
    *may_have_end_line = false;
    take_until_end(rest, |_| true)
}

/// Consumes and returns the text up to the first `end write` that ends a line and for which
/// `may_precede` accepts the earlier part of that line.
fn take_until_end<'a>(rest: &mut &'a str, may_precede: fn(&str) -> bool) -> Option<&'a str> {
    let mut remaining = *rest;
    loop {
        let line_start = rest.len() - remaining.len();
        let indent = remaining.len() - remaining.trim_start_matches(BLANKS).len();
        let last = before_end_write(take_line(&mut remaining)?);
        if let Some(last) = last.filter(|last| may_precede(last)) {
            let length = line_start + if last.is_empty() { 0 } else { indent + last.len() };
            return Some(&std::mem::replace(rest, remaining)[..length]);
        }
    }
}

pub fn before_end_write(text: &str) -> Option<&str> {
    fn before_word<'a>(text: &'a str, word: &str) -> Option<&'a str> {
        let before = text.strip_suffix(word)?;
        (before.is_empty() || before.ends_with(BLANKS)).then(|| before.trim_end_matches(BLANKS))
    }
    before_word(before_word(text, "write")?, "end")
}

/// Returns the label names, as slices of `text`.
pub fn labels(text: &str) -> impl Iterator<Item = &str> {
    lines(text).filter_map(|line| match line.statement? {
        Statement::Label { name, .. } => Some(name),
        _ => None,
    })
}

/// Returns the file and the label of each `open FILE LABEL`, as slices of `text`.
pub fn opened_labels(text: &str) -> impl Iterator<Item = (&str, &str)> {
    lines(text).filter_map(|line| match line.statement? {
        Statement::Open { file, label } => Some((file, label?)),
        _ => None,
    })
}

/// Whether a long file that contains `sample` could be a program, and so must be read in full. The
/// sample may start and end anywhere, even inside a write block.
pub fn may_be_part_of_program(sample: &str) -> bool {
    let ends_block = |line: &str| before_end_write(line.trim_matches(BLANKS)).is_some();
    let whole_lines = sample.split_once('\n').and_then(|(_, rest)| rest.rsplit_once('\n'));
    is_partly_well_formed(whole_lines.map_or("", |(lines, _)| lines))
        || sample.lines().any(ends_block)
}

/// Whether at least an eighth of the counted lines are valid OpenTxT.
pub fn is_partly_well_formed(text: &str) -> bool {
    let LineCounts { valid, invalid, .. } = count_lines(text, |_| true);
    valid * 7 >= invalid
}

/// Whether at least half of the counted lines are valid OpenTxT.
pub fn is_mostly_well_formed(source: &Source) -> bool {
    let LineCounts { valid, invalid, .. } = count_lines(source.text(), |_| true);
    valid >= invalid
}

/// Like [`is_mostly_well_formed`], but counts unused labels as invalid: they may be prose headings.
pub fn is_well_formed_without_unused_labels(source: &Source) -> bool {
    let used_labels: HashSet<_> =
        lines(source.text()).filter_map(|line| line.statement?.label()).collect();
    let counts = count_lines(source.text(), |label| used_labels.contains(label));
    counts.valid >= counts.invalid
}

/// Whether a line that would change a file may be an item of a to-do list. That is so if the line
/// has a warning, or if it is a `remove` in a file that is mostly notes and invalid lines.
pub fn has_suspect_write(source: &Source) -> bool {
    let LineCounts { valid, invalid, notes } = count_lines(source.text(), |_| true);
    lines(source.text()).any(|line| match split_word(line.text).0 {
        "write" | "rewrite" => line.issue.is_some(),
        "remove" => line.issue.is_some() || valid < invalid + notes,
        _ => false,
    })
}

/// How many of a file's non-blank lines are of each kind.
struct LineCounts {
    valid: usize,
    /// Includes most labels with text after them, as prose has those too: `Subject: lunch`.
    invalid: usize,
    /// The `note: text` lines, which are the comments that the warnings recommend. They count as
    /// invalid only in a file with no instruction.
    notes: usize,
}

fn count_lines(text: &str, is_label_counted: impl Fn(&str) -> bool) -> LineCounts {
    let count =
        |text: &str| text.lines().filter(|line| !line.trim_matches(BLANKS).is_empty()).count();
    let (mut instructions, mut labels, mut notes) = (0, 0, 0);
    let mut tally = |line: ParsedLine| match (line.statement, line.issue) {
        (Some(Statement::Label { name, comment: "" }), _) => {
            labels += usize::from(is_label_counted(name));
        }
        (Some(Statement::Label { name: "note", .. }), None) => notes += 1,
        (Some(Statement::Label { .. }), _) | (_, Some(_)) => {}
        _ => instructions += 1,
    };
    let mut block_lines = 0;
    for line in lines(text) {
        match (line.statement, line.issue) {
            // A `write` with no `end write` takes the rest of the file as its block. Check those
            // lines one by one, or a to-do list that starts with "write report" would count as
            // entirely valid.
            (
                Some(Statement::Write { block, .. }),
                Some(SyntaxIssue { kind: UnclosedBlock, .. }),
            ) => block.lines().flat_map(lines).for_each(&mut tally),
            (Some(Statement::Write { .. }), _) => block_lines += count(line.full_text),
            _ => tally(line),
        }
    }
    let valid = instructions + block_lines + labels;
    let notes = if valid > labels { notes } else { 0 };
    LineCounts { valid, invalid: count(text).saturating_sub(valid + notes), notes }
}
