//! Converts between lines of text and their file names in `NAME.d/`, such as `0001•print a`.

use std::ffi::OsStr;

use crate::lang::rtzbf::names::BULLET;

pub const MAX_NAME_LEN: usize = 255;

const ESCAPES: [(char, &str); 3] = [('/', "%2F"), ('\0', "%00"), ('%', "%25")];

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct LineName {
    /// The line number, starting at 1.
    pub number: usize,
    /// Which part of the line this is, starting at 1, if the line is split over several files.
    pub part: Option<u32>,
    pub text: String,
}

impl LineName {
    /// Parses a file name such as `0001•print a`. Accepts any number of leading zeros.
    pub fn parse(name: &OsStr) -> Option<Self> {
        let (numbers, text) =
            name.to_str().filter(|name| name.len() <= MAX_NAME_LEN)?.split_once(BULLET)?;
        let (number, part) = match numbers.split_once('.') {
            Some((number, part)) => (number, Some(parse_positive(part)?)),
            None => (numbers, None),
        };
        Some(Self { number: parse_positive(number)? as usize, part, text: unescape(text) })
    }

    /// Formats the file name, with the line number padded with zeros to `width` digits.
    pub fn to_file_name(&self, width: usize) -> String {
        let part = self.part.map(|part| format!(".{part:03}")).unwrap_or_default();
        let mut name = format!("{:0width$}{part}{BULLET}", self.number);
        for (at, character) in self.text.char_indices() {
            match escape(&self.text[at..]) {
                Some(escape) => name.push_str(escape),
                None => name.push(character),
            }
        }
        name
    }
}

fn parse_positive(digits: &str) -> Option<u32> {
    digits.parse().ok().filter(|&number| number > 0 && !digits.starts_with('+'))
}

/// Returns the number of digits to pad line numbers to, in a file of `count` lines.
pub fn number_width(count: usize) -> usize {
    count.to_string().len().max(4)
}

/// Returns the escape for the first character of `text`, if it needs one.
fn escape(text: &str) -> Option<&'static str> {
    let is_ambiguous = || ESCAPES.iter().any(|(_, escape)| text.starts_with(escape));
    let (character, escape) =
        ESCAPES.into_iter().find(|&(character, _)| text.starts_with(character))?;
    (character != '%' || is_ambiguous()).then_some(escape)
}

fn unescape(mut name: &str) -> String {
    let mut text = String::new();
    while let Some(first) = name.chars().next() {
        let escaped = ESCAPES.into_iter().find(|(_, escape)| name.starts_with(escape));
        let (character, length) = escaped
            .map_or((first, first.len_utf8()), |(character, escape)| (character, escape.len()));
        text.push(character);
        name = &name[length..];
    }
    text
}

/// Returns the file names for a line: none if it is empty, several if it is too long for one name.
pub fn split(number: usize, line: &str, width: usize) -> Vec<LineName> {
    let take = |part: Option<u32>, rest: &str| {
        let mut name = LineName { number, part, text: String::new() };
        let mut length = name.to_file_name(width).len();
        let overflow = rest.char_indices().find(|&(at, character)| {
            length += escape(&rest[at..]).map_or(character.len_utf8(), str::len);
            length > MAX_NAME_LEN
        });
        name.text = rest[..overflow.map_or(rest.len(), |(at, _)| at)].into();
        name
    };
    let whole = take(None, line);
    if whole.text == line {
        return Vec::from_iter((!line.is_empty()).then_some(whole));
    }
    let (mut parts, mut rest) = (Vec::new(), line);
    while !rest.is_empty() {
        let part = take(Some(parts.len() as u32 + 1), rest);
        rest = &rest[part.text.len()..];
        parts.push(part);
    }
    parts
}
