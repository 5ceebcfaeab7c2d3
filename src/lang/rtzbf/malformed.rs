//! Detects file names that were probably intended as program lines but are malformed.

use super::opcodes::{BULLET, Opcode};
use crate::source::{Diagnostic, quoted};

/// Characters that users type in place of a bullet, and bullets garbled by other encodings.
const LOOKALIKES: [&str; 19] = [
    "·", "∙", "●", "◦", "○", "⋅", "∘", "°", "‣", "▪", "■", "・", "･", "*", ",", "â€¢", "ÔÇó",
    "\u{fffd}", "\u{7}",
];
/// Separators that also occur in ordinary file names.
const PUNCTUATION: [&str; 8] = [" ", ".", "-", "_", ":", ";", "|", "?"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MalformedLine<'a> {
    /// A character that resembles a bullet, as in `1·out·x`. Holds that separator.
    Lookalike(&'a str),
    /// Punctuation in place of bullets, as in `1-out-x`. An ordinary file may have such a name too.
    Punctuation(&'a str, Opcode),
    /// No bullet after the line number, as in `1out•x`. Holds the opcode.
    NoBullet(&'a str),
    /// A file extension after the opcode, as in `1•rip.txt`.
    Extension(&'a str),
    /// Text between the line number and the bullet, as in `1 •out•x`. Holds that text.
    Gap(&'a str),
    /// The line number is missing, as in `out•x`.
    NoNumber,
}

impl<'a> MalformedLine<'a> {
    /// Classifies a name that is not a valid line, given its leading digits and the rest.
    pub fn from_name(digits: &str, rest: &'a str) -> Option<Self> {
        if digits.is_empty() {
            let (first, _) = rest.trim_start_matches(BULLET).split_once(BULLET)?;
            let is_lower_case = first.bytes().all(|letter| letter.is_ascii_lowercase());
            return (is_lower_case && Opcode::parse(first).is_some()).then_some(Self::NoNumber);
        }
        let first_letter = rest.find(|letter: char| letter.is_ascii_alphabetic())?;
        let (separator, body) = rest.split_at(first_letter);
        let (opcode, after) = split_instruction(body)?;
        let is_field_end = after.starts_with(BULLET)
            || lookalike_prefix(after).is_some()
            || (after.is_empty() && opcode.accepts(&[]));
        if let Some((gap, _)) = separator.split_once(BULLET) {
            Some(Self::Gap(gap))
        } else if separator.is_empty() && after.starts_with(BULLET) {
            Some(Self::NoBullet(&body[..body.len() - after.len()]))
        } else if LOOKALIKES.contains(&separator) && is_field_end {
            Some(Self::Lookalike(separator))
        } else {
            let is_intended =
                after.starts_with(BULLET) || has_matching_fields(opcode, separator, after);
            (PUNCTUATION.contains(&separator) && is_intended)
                .then_some(Self::Punctuation(separator, opcode))
        }
    }

    /// Detects a mistake in a line's first field: an opcode followed by `|` or one of
    /// [`LOOKALIKES`], or `rip.txt`.
    pub fn from_field(field: &'a str) -> Option<Self> {
        match split_instruction(field)? {
            (Opcode::Rip, extension @ ".txt") => Some(Self::Extension(extension)),
            (_, after) if after.starts_with('|') => Some(Self::Lookalike(&after[..1])),
            (_, after) => lookalike_prefix(after).map(Self::Lookalike),
        }
    }

    pub fn offending_part(self, name: &'a str) -> &'a str {
        match self {
            Self::Lookalike(part) | Self::Punctuation(part, _) | Self::Gap(part) => part,
            Self::NoBullet(part) | Self::Extension(part) => part,
            Self::NoNumber => name,
        }
    }

    pub fn describe(self, message: &str) -> Diagnostic {
        let warning = Diagnostic::warning(message);
        match self {
            Self::Lookalike(separator) | Self::Punctuation(separator, _) => warning
                .expected("`•` (U+2022)")
                .help(format!("write `•` in place of {}", quoted(separator))),
            Self::Gap(gap) => warning
                .expected("`•` straight after the number")
                .help(format!("leave out {}", quoted(gap))),
            Self::NoBullet(opcode) => warning
                .expected("`•` straight after the number")
                .help(format!("write `•` before {}", quoted(opcode))),
            Self::Extension(_) => warning.help("take the extension off this line's name"),
            Self::NoNumber => {
                warning.expected("a number and `•` at its start").help("write it as in 0010•out•x")
            }
        }
    }
}

fn split_instruction(text: &str) -> Option<(Opcode, &str)> {
    let (opcode, after) = text.split_at(text.bytes().take_while(u8::is_ascii_alphabetic).count());
    Some((Opcode::parse(opcode)?, after))
}

/// Whether the text `after` the opcode would be valid fields if each `separator` were a bullet.
fn has_matching_fields(opcode: Opcode, separator: &str, after: &str) -> bool {
    match after.strip_prefix(separator).filter(|_| !separator.is_empty()) {
        Some(fields) => {
            let has_extension = separator != "." && opcode != Opcode::Inv && fields.contains('.');
            !has_extension && opcode.accepts(&Vec::from_iter(fields.split(separator)))
        }
        None => after.is_empty() && separator != "." && opcode.accepts(&[]),
    }
}

fn lookalike_prefix(text: &str) -> Option<&str> {
    let separator = LOOKALIKES.into_iter().find(|separator| text.starts_with(separator))?;
    Some(&text[..separator.len()])
}
