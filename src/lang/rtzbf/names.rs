//! Which names are lines, and in what order they run.

use std::cmp::Ordering;

use super::near_miss::NearMiss;
pub use super::words::BULLET;
use super::words::Word;
use crate::source::is_left_by_tool;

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

    pub fn saturating(self) -> usize {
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
    split_line(name).is_some() && !is_left_by_tool(name)
}

/// For a name that is no line.
pub(super) fn near_miss(name: &str) -> Option<NearMiss<'_>> {
    let (digits, rest) = split_digits(name);
    NearMiss::of(digits, rest).filter(|_| !is_left_by_tool(name))
}

/// Whether `name` is a line that is no comment.
pub fn has_instruction(name: &str) -> bool {
    split_line(name).and_then(|(_, body)| Word::parse(body.split(BULLET).next()?)).is_some()
}

/// Whether `name` has any bearing on the folder's program.
pub fn is_relevant(name: &str) -> bool {
    is_line(name) || near_miss(name).is_some()
}

/// Whether a folder is meant as a program, if only one that needs mending.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Evidence {
    #[default]
    None,
    /// Ordinary names such as `2024-inv-acme` may look like one instruction, but hardly like two.
    Slight(Word),
    Enough,
}

impl Evidence {
    /// With one more of the folder's names.
    pub fn and(self, name: &str) -> Self {
        if self == Self::Enough || is_line(name) {
            return Self::Enough;
        }
        match near_miss(name) {
            None => self,
            Some(NearMiss::Punctuation(_, word))
                if [Self::None, Self::Slight(word)].contains(&self) =>
            {
                Self::Slight(word)
            }
            Some(_) => Self::Enough,
        }
    }
}

/// The order in which lines run.
pub fn compare(left: &str, right: &str) -> Ordering {
    let number = |name| LineNumber::parse(split_digits(name).0);
    number(left).cmp(&number(right)).then_with(|| left.cmp(right))
}
