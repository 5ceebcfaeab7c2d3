//! Which names are lines, and in what order they run.

use std::cmp::Ordering;

use super::malformed::MalformedLine;
pub use super::opcodes::BULLET;
use super::opcodes::Opcode;
use crate::source::is_tool_artifact;

pub const MAX_LINES: usize = 1_000_000;

/// A whole number of any length, ordered by value.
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

/// The digits that start `name`, and the rest.
pub(super) fn split_digits(name: &str) -> (&str, &str) {
    name.split_at(name.bytes().take_while(u8::is_ascii_digit).count())
}

/// A line's number, and all that follows its first bullet.
pub fn split_line(name: &str) -> Option<(LineNumber<'_>, &str)> {
    let (digits, rest) = split_digits(name);
    Some((LineNumber::parse(digits)?, rest.strip_prefix(BULLET)?))
}

pub fn is_line(name: &str) -> bool {
    split_line(name).is_some() && !is_tool_artifact(name)
}

/// For a name that is no line.
pub(super) fn malformed_line(name: &str) -> Option<MalformedLine<'_>> {
    let (digits, rest) = split_digits(name);
    MalformedLine::from_name(digits, rest).filter(|_| !is_tool_artifact(name))
}

/// Whether `name` is a line that is no comment.
pub fn has_instruction(name: &str) -> bool {
    split_line(name).and_then(|(_, body)| Opcode::parse(body.split(BULLET).next()?)).is_some()
}

/// Whether `name` has any bearing on the folder's program.
pub fn is_relevant(name: &str) -> bool {
    is_line(name) || malformed_line(name).is_some()
}

/// Whether a folder is meant as a program, if only one that needs mending.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum ProgramEvidence {
    #[default]
    None,
    /// Ordinary names such as `2024-inv-acme` may look like one instruction, but hardly like two.
    Weak(Opcode),
    Sufficient,
}

impl ProgramEvidence {
    /// With one more of the folder's names.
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

/// The order in which lines run.
pub fn compare(left: &str, right: &str) -> Ordering {
    let number = |name| LineNumber::parse(split_digits(name).0);
    number(left).cmp(&number(right)).then_with(|| left.cmp(right))
}
