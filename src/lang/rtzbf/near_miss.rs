//! Names that were most likely meant as lines.

use super::words::{BULLET, Word};
use crate::source::{Diagnostic, quoted};

/// What gets typed where a bullet was meant, and what other encodings make of one.
const LOOKALIKES: [&str; 19] = [
    "·", "∙", "●", "◦", "○", "⋅", "∘", "°", "‣", "▪", "■", "・", "･", "*", ",", "â€¢", "ÔÇó",
    "\u{fffd}", "\u{7}",
];
/// Ordinary names have these too.
const PUNCTUATION: [&str; 8] = [" ", ".", "-", "_", ":", ";", "|", "?"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NearMiss<'a> {
    /// As in `1·out·x`. It has the mark.
    Lookalike(&'a str),
    /// As in `1-out-x`, which counts only beside other lines.
    Punctuation(&'a str),
    /// As in `1 •out•x`. It has what stands between the number and the bullet.
    Gap(&'a str),
    /// As in `out•x`.
    NoNumber,
}

impl<'a> NearMiss<'a> {
    /// For a name that is no line, given as the digits that start it and the rest.
    pub fn of(digits: &str, rest: &'a str) -> Option<Self> {
        if digits.is_empty() {
            let (first, _) = rest.trim_start_matches(BULLET).split_once(BULLET)?;
            let is_lower_case = first.bytes().all(|letter| letter.is_ascii_lowercase());
            return (is_lower_case && Word::parse(first).is_some()).then_some(Self::NoNumber);
        }
        let letters = rest.find(|letter: char| letter.is_ascii_alphabetic())?;
        let (mark, body) = rest.split_at(letters);
        let after = after_instruction(body)?;
        let is_field_end =
            after.is_empty() || after.starts_with(BULLET) || starts_with_lookalike(after).is_some();
        if let Some((gap, _)) = mark.split_once(BULLET) {
            Some(Self::Gap(gap))
        } else if LOOKALIKES.contains(&mark) && is_field_end {
            Some(Self::Lookalike(mark))
        } else {
            let is_repeated = after.starts_with(mark) || after.starts_with(BULLET);
            (PUNCTUATION.contains(&mark) && is_repeated).then_some(Self::Punctuation(mark))
        }
    }

    /// For a line's first field, if that is an instruction and then no true bullet.
    pub fn in_field(field: &'a str) -> Option<Self> {
        starts_with_lookalike(after_instruction(field)?).map(Self::Lookalike)
    }

    /// The part of `name` that is wrong.
    pub fn culprit(self, name: &'a str) -> &'a str {
        match self {
            Self::Lookalike(part) | Self::Punctuation(part) | Self::Gap(part) => part,
            Self::NoNumber => name,
        }
    }

    pub fn describe(self, message: &str) -> Diagnostic {
        let warning = Diagnostic::warning(message);
        match self {
            Self::Lookalike(mark) | Self::Punctuation(mark) => warning
                .expected("`•` (U+2022)")
                .help(format!("write `•` in place of {}", quoted(mark))),
            Self::Gap(gap) => warning
                .expected("`•` straight after the number")
                .help(format!("leave out {}", quoted(gap))),
            Self::NoNumber => {
                warning.expected("a number and `•` at its start").help("write it as in 0010•out•x")
            }
        }
    }
}

fn after_instruction(text: &str) -> Option<&str> {
    let (word, after) = text.split_at(text.bytes().take_while(u8::is_ascii_alphabetic).count());
    Word::parse(word).map(|_| after)
}

fn starts_with_lookalike(text: &str) -> Option<&str> {
    LOOKALIKES.iter().find(|mark| text.starts_with(**mark)).map(|mark| &text[..mark.len()])
}
