//! Which names are lines, and in what order they run.

use std::cmp::Ordering;

use super::words::Word;
use crate::source::is_left_by_tool;

pub const BULLET: char = '•';
pub const MAX_LINES: usize = 1_000_000;

/// What gets typed where a bullet was meant.
pub(super) const LOOKALIKES: [char; 4] = ['·', '∙', '●', ','];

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

/// Whether `name` would be an instruction if it had real bullets.
pub fn is_near_miss(name: &str) -> bool {
    let (digits, rest) = split_digits(name);
    !digits.is_empty()
        && rest.strip_prefix(LOOKALIKES).is_some_and(starts_with_instruction)
        && !is_left_by_tool(name)
}

pub(super) fn starts_with_instruction(text: &str) -> bool {
    let mut fields = text.split(|character| character == BULLET || LOOKALIKES.contains(&character));
    fields.next().and_then(Word::parse).is_some()
}

/// Whether `name` has any bearing on the folder's program.
pub fn is_relevant(name: &str) -> bool {
    is_line(name) || is_near_miss(name)
}

/// The order in which lines run.
pub fn compare(left: &str, right: &str) -> Ordering {
    let number = |name| LineNumber::parse(split_digits(name).0);
    number(left).cmp(&number(right)).then_with(|| left.cmp(right))
}
