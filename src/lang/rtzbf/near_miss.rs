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
    /// As in `1-out-x`. One alone may be an ordinary name.
    Punctuation(&'a str, Word),
    /// As in `1out•x`. It has the instruction.
    NoBullet(&'a str),
    /// As in `1•rip.txt`.
    Extension(&'a str),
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
        let (word, after) = split_instruction(body)?;
        let is_field_end = after.starts_with(BULLET)
            || starts_with_lookalike(after).is_some()
            || (after.is_empty() && word.fits(&[]));
        if let Some((gap, _)) = mark.split_once(BULLET) {
            Some(Self::Gap(gap))
        } else if mark.is_empty() && after.starts_with(BULLET) {
            Some(Self::NoBullet(&body[..body.len() - after.len()]))
        } else if LOOKALIKES.contains(&mark) && is_field_end {
            Some(Self::Lookalike(mark))
        } else {
            let is_meant = after.starts_with(BULLET) || has_shape(word, mark, after);
            (PUNCTUATION.contains(&mark) && is_meant).then_some(Self::Punctuation(mark, word))
        }
    }

    /// For a line's first field, if that is an instruction and then no true bullet.
    pub fn in_field(field: &'a str) -> Option<Self> {
        match split_instruction(field)? {
            (Word::Rip, extension @ ".txt") => Some(Self::Extension(extension)),
            (_, after) => starts_with_lookalike(after).map(Self::Lookalike),
        }
    }

    /// The part of `name` that is wrong.
    pub fn culprit(self, name: &'a str) -> &'a str {
        match self {
            Self::Lookalike(part) | Self::Punctuation(part, _) | Self::Gap(part) => part,
            Self::NoBullet(part) | Self::Extension(part) => part,
            Self::NoNumber => name,
        }
    }

    pub fn describe(self, message: &str) -> Diagnostic {
        let warning = Diagnostic::warning(message);
        match self {
            Self::Lookalike(mark) | Self::Punctuation(mark, _) => warning
                .expected("`•` (U+2022)")
                .help(format!("write `•` in place of {}", quoted(mark))),
            Self::Gap(gap) => warning
                .expected("`•` straight after the number")
                .help(format!("leave out {}", quoted(gap))),
            Self::NoBullet(word) => warning
                .expected("`•` straight after the number")
                .help(format!("write `•` before {}", quoted(word))),
            Self::Extension(_) => warning.help("take the extension off this line's name"),
            Self::NoNumber => {
                warning.expected("a number and `•` at its start").help("write it as in 0010•out•x")
            }
        }
    }
}

fn split_instruction(text: &str) -> Option<(Word, &str)> {
    let (word, after) = text.split_at(text.bytes().take_while(u8::is_ascii_alphabetic).count());
    Some((Word::parse(word)?, after))
}

/// Whether what comes `after` the word would be its fields, if each `mark` were a bullet.
fn has_shape(word: Word, mark: &str, after: &str) -> bool {
    match after.strip_prefix(mark).filter(|_| !mark.is_empty()) {
        Some(fields) => {
            let has_extension = mark != "." && word != Word::Inv && fields.contains('.');
            !has_extension && word.fits(&Vec::from_iter(fields.split(mark)))
        }
        None => after.is_empty() && mark != "." && word.fits(&[]),
    }
}

fn starts_with_lookalike(text: &str) -> Option<&str> {
    LOOKALIKES.iter().find(|mark| text.starts_with(**mark)).map(|mark| &text[..mark.len()])
}
