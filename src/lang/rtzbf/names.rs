//! Decides which file names are program lines, and the order in which they run.

use std::cmp::Ordering;

use super::malformed::MalformedLine;
pub use super::opcodes::BULLET;
use super::opcodes::Opcode;
use crate::source::{Diagnostic, is_tool_artifact};

pub const MAX_LINES: usize = 1_000_000;

/// The file that exists while `esofsd edit` changes a folder's lines, and stops the program from
/// running. It is not hidden, because a daemon must notice when it goes.
pub const EDIT_JOURNAL: &str = "esofs-unfinished-edit";

pub fn unfinished_edit() -> Diagnostic {
    Diagnostic::error("an edit of this folder's lines is unfinished")
        .help("if it was interrupted, `esofsd edit` finishes it and `esofsd undo` takes it back")
}

/// A non-negative integer with any number of digits, ordered by value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LineNumber<'a>(&'a str);

impl<'a> LineNumber<'a> {
    pub fn parse(text: &'a str) -> Option<Self> {
        let digits = text.trim_matches(' ');
        let is_number = !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
        is_number.then(|| Self(digits.trim_start_matches('0')))
    }

    pub fn saturating_usize(self) -> usize {
        if self.0.is_empty() { 0 } else { self.0.parse().unwrap_or(usize::MAX) }
    }
}

impl Ord for LineNumber<'_> {
    fn cmp(&self, other: &Self) -> Ordering {
        (self.0.len(), self.0).cmp(&(other.0.len(), other.0))
    }
}

impl PartialOrd for LineNumber<'_> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

pub(super) fn split_digits(name: &str) -> (&str, &str) {
    name.split_at(name.bytes().take_while(u8::is_ascii_digit).count())
}

/// Splits a line into its number and the text after its first bullet.
pub fn split_line(name: &str) -> Option<(LineNumber<'_>, &str)> {
    let (digits, rest) = split_digits(name);
    Some((LineNumber::parse(digits)?, rest.strip_prefix(BULLET)?))
}

pub fn is_line(name: &str) -> bool {
    split_line(name).is_some() && !is_tool_artifact(name)
}

/// If `name` looks like a mistyped program line, returns the kind of mistake.
pub(super) fn malformed_line(name: &str) -> Option<MalformedLine<'_>> {
    let (digits, rest) = split_digits(name);
    MalformedLine::from_name(digits, rest).filter(|_| !is_tool_artifact(name))
}

/// Whether `name` is a line with an instruction, as opposed to a comment.
pub fn has_instruction(name: &str) -> bool {
    split_line(name).and_then(|(_, body)| Opcode::parse(body.split(BULLET).next()?)).is_some()
}

/// Whether `name` affects the folder's program or its diagnostics.
pub fn is_relevant(name: &str) -> bool {
    is_line(name) || malformed_line(name).is_some() || name == EDIT_JOURNAL
}

/// How strongly a folder's file names suggest that it is an rtzbf program, even a malformed one.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum ProgramEvidence {
    #[default]
    None,
    /// Only names like `2024-inv-acme` resemble lines, and all have the same opcode, so it may be
    /// chance.
    Weak(Opcode),
    Sufficient,
}

impl ProgramEvidence {
    pub fn with_name(self, name: &str) -> Self {
        if self == Self::Sufficient || is_line(name) {
            return Self::Sufficient;
        }
        match malformed_line(name) {
            None => self,
            Some(MalformedLine::Punctuation(_, opcode))
                if [Self::None, Self::Weak(opcode)].contains(&self) =>
            {
                Self::Weak(opcode)
            }
            Some(_) => Self::Sufficient,
        }
    }
}

/// Compares two lines by execution order.
pub fn compare(left: &str, right: &str) -> Ordering {
    let number = |name| LineNumber::parse(split_digits(name).0);
    number(left).cmp(&number(right)).then_with(|| left.cmp(right))
}
