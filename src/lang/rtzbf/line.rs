//! A program's lines in execution order, read from a folder's file names or from a listing.

use std::cmp::Ordering;

use super::ORIGINAL;
use super::names::{self, BULLET, EDIT_JOURNAL, LineNumber, split_digits};
use super::opcodes::Opcode;
use crate::lang::Dialect;
use crate::source::{Diagnostic, DiagnosticReport, Source, Span};

/// Separates the fields of a listing's line that has no bullet.
const BAR: char = '|';

#[derive(Clone, Copy)]
pub struct Line<'a> {
    pub text: &'a str,
    /// The numbered line that decides when this one runs: itself, or else the nearest one above it
    /// in the listing. Empty if there is none.
    anchor: &'a str,
}

impl<'a> Line<'a> {
    /// Returns `None` if `text` starts with digits that no separator follows.
    pub fn parse(text: &'a str) -> Option<Self> {
        let (digits, rest) = split_digits(text);
        (digits.is_empty() || rest.starts_with(separator(text)))
            .then_some(Self { text, anchor: if digits.is_empty() { "" } else { text } })
    }

    /// Returns the line of `source` that `span` starts in.
    pub(super) fn at(source: &'a Source, span: Span) -> Self {
        let text = trim(source.line_at(span));
        Self { text, anchor: text }
    }

    /// The line's number as written. Empty if it has none, which only a listing allows.
    pub fn digits(self) -> &'a str {
        split_digits(self.text).0
    }

    /// The line's number, or else that of the nearest numbered line above it.
    pub fn number(self) -> Option<LineNumber<'a>> {
        LineNumber::parse(split_digits(self.anchor).0)
    }

    /// The text after the number and its separator.
    pub(super) fn body(self) -> &'a str {
        let rest = split_digits(self.text).1;
        rest.strip_prefix(separator(self.text)).unwrap_or(rest)
    }

    pub(super) fn fields(self) -> std::str::Split<'a, char> {
        self.body().split(separator(self.text))
    }

    pub fn opcode(self) -> Option<Opcode> {
        Opcode::parse(self.fields().next()?)
    }

    /// The number that the line jumps to, if it is a valid jump.
    pub fn jump_target(self) -> Option<LineNumber<'a>> {
        LineNumber::parse(self.fields().nth(1).filter(|_| self.opcode() == Some(Opcode::Jmp))?)
    }

    /// The line's file name, with `digits` as its number.
    pub fn file_name(self, digits: &str) -> String {
        self.fields().fold(digits.into(), |name, field| format!("{name}{BULLET}{field}"))
    }

    /// Points `diagnostic` at `part` of this line. Its advice is respelled with the line's own
    /// separator, because adding one bullet to a line of bars would break it.
    pub(super) fn locate(self, source: &Source, part: &str, diagnostic: Diagnostic) -> Diagnostic {
        let mut diagnostic = diagnostic.at(source.location(source.span_of(part)));
        if separator(self.text) == BAR {
            for advice in diagnostic.expected.iter_mut().chain(&mut diagnostic.help) {
                *advice = advice.replace(" (U+2022)", "").replace(BULLET, "|");
            }
        }
        diagnostic
    }

    /// Orders two lines as [`names::compare`] orders the file names of their anchors.
    fn compare(&self, other: &Self) -> Ordering {
        let name = |line: &Self| {
            let separator = separator(line.anchor);
            line.anchor.chars().map(move |letter| if letter == separator { BULLET } else { letter })
        };
        self.number().cmp(&other.number()).then_with(|| name(self).cmp(name(other)))
    }
}

fn separator(line: &str) -> char {
    if line.contains(BULLET) { BULLET } else { BAR }
}

/// Returns the lines of `source` in execution order, and reports whatever is not a line.
pub fn read_lines<'a>(source: &'a Source, report: &mut DiagnosticReport) -> Vec<Line<'a>> {
    if source.is_folder() {
        return folder_lines(source, report);
    }
    let (mut lines, mut anchor) = (Vec::new(), "");
    for text in listing_lines(source) {
        match Line::parse(text) {
            Some(line) => {
                anchor = if line.digits().is_empty() { anchor } else { text };
                lines.push(Line { text, anchor });
            }
            None => report.error(|| missing_separator(source, text)),
        }
    }
    // The sort is stable, so a line with no number stays after the line above it.
    lines.sort_by(Line::compare);
    lines
}

/// Returns a listing's lines in file order, trimmed, and without blank lines.
pub fn listing_lines(source: &Source) -> impl Iterator<Item = &str> {
    source.lines().map(trim).filter(|line| !line.is_empty())
}

/// Removes indentation and stray spaces at the end. Those spaces are kept in the text of an `inv`,
/// and in a line with a bullet, which must spell a file name exactly.
fn trim(text: &str) -> &str {
    let line = Line { text: text.trim_start(), anchor: "" };
    let is_exact = separator(text) == BULLET
        || (line.opcode() == Some(Opcode::Inv) && line.fields().count() > 2);
    if is_exact { line.text } else { line.text.trim_end() }
}

fn folder_lines<'a>(source: &'a Source, report: &mut DiagnosticReport) -> Vec<Line<'a>> {
    let mut lines = Vec::new();
    for name in source.lines() {
        let locate = |part| source.location(source.span_of(part));
        if names::split_line(name).is_some() {
            lines.push(Line { text: name, anchor: name });
        } else if name == EDIT_JOURNAL {
            // The lines are a mix of old and new, so warnings about them would mislead.
            report.error(|| names::unfinished_edit().at(locate(name)));
            return Vec::new();
        } else if let Some(malformed) = names::malformed_line(name) {
            report.warn(|| {
                let warning = malformed.describe("this name is not a line, and is ignored");
                warning.at(locate(malformed.offending_part(name)))
            });
        }
    }
    lines
}

fn missing_separator(source: &Source, line: &str) -> Diagnostic {
    let rest = split_digits(line).1;
    let next = &rest[..rest.chars().next().map_or(0, char::len_utf8)];
    let error = Diagnostic::error("this line's number is not followed by its separator")
        .at(source.location(source.span_of(next)));
    match rest.starts_with(BAR) {
        true => error.expected("`•`").help("`|` separates fields only in a line that has no `•`"),
        false => error.expected("`•` or `|`").help("write it as in 10|out|x"),
    }
}

/// Returns the index of the line that a jump to `target` reaches, which may be past the end.
pub(super) fn jump_index(lines: &[Line], target: LineNumber, dialect: Option<Dialect>) -> usize {
    match dialect == Some(ORIGINAL) {
        true => target.saturating_usize(),
        false => lines.partition_point(|line| line.number() < Some(target)),
    }
}
