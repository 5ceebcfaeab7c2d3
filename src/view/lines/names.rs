//! Converts between lines of text and their file names in `NAME.d/`, such as `0001•print a`.

use std::ffi::OsStr;

use crate::lang::rtzbf::names::BULLET;

pub const MAX_NAME_LEN: usize = 255;

const ESCAPES: [(char, &str); 3] = [('/', "%2F"), ('\0', "%00"), ('%', "%25")];

/// What a file name stands for, relative to the line that it numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum LinePosition {
    /// `0002•`: the whole line.
    Whole,
    /// `0002.001•`: a part, counted from 1, of a line that is split over several files.
    Part(u32),
    /// `0002.5•`: a new line after it. Creating such a name inserts the line, so none ever exists.
    After,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct LineName {
    /// The line number, starting at 1. With [`LinePosition::After`], 0 means the start of the file.
    pub number: usize,
    pub place: LinePosition,
    pub text: String,
}

impl LineName {
    /// Parses a file name such as `0001•print a`. Accepts any number of leading zeros.
    pub fn parse(name: &OsStr) -> Option<Self> {
        let (numbers, text) =
            name.to_str().filter(|name| name.len() <= MAX_NAME_LEN)?.split_once(BULLET)?;
        let (number, place) = match numbers.split_once('.') {
            Some((number, fraction)) => (number, LinePosition::parse(fraction)?),
            None => (numbers, LinePosition::Whole),
        };
        let number =
            parse_digits(number).filter(|&number| number > 0 || place == LinePosition::After)?;
        Some(Self { number: number as usize, place, text: unescape(text) })
    }

    /// Formats the file name, with the line number padded with zeros to `width` digits.
    pub fn to_file_name(&self, width: usize) -> String {
        let fraction = match self.place {
            LinePosition::Whole => String::new(),
            LinePosition::Part(part) => format!(".{part:03}"),
            LinePosition::After => ".5".into(),
        };
        let mut name = format!("{:0width$}{fraction}{BULLET}", self.number);
        for (at, character) in self.text.char_indices() {
            match escape(&self.text[at..]) {
                Some(escape) => name.push_str(escape),
                None => name.push(character),
            }
        }
        name
    }
}

impl LinePosition {
    /// Parses the digits after the point. They number a part only if written as a listing would.
    fn parse(digits: &str) -> Option<Self> {
        let part = parse_digits(digits).filter(|&part| part > 0)?;
        Some(if digits == format!("{part:03}") { Self::Part(part) } else { Self::After })
    }
}

fn parse_digits(digits: &str) -> Option<u32> {
    digits.parse().ok().filter(|_| !digits.starts_with('+'))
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
    let take = |place: LinePosition, rest: &str| {
        let mut name = LineName { number, place, text: String::new() };
        let mut length = name.to_file_name(width).len();
        let overflow = rest.char_indices().find(|&(at, character)| {
            length += escape(&rest[at..]).map_or(character.len_utf8(), str::len);
            length > MAX_NAME_LEN
        });
        name.text = rest[..overflow.map_or(rest.len(), |(at, _)| at)].into();
        name
    };
    let whole = take(LinePosition::Whole, line);
    if whole.text == line {
        return Vec::from_iter((!line.is_empty()).then_some(whole));
    }
    let (mut parts, mut rest) = (Vec::new(), line);
    while !rest.is_empty() {
        let part = take(LinePosition::Part(parts.len() as u32 + 1), rest);
        rest = &rest[part.text.len()..];
        parts.push(part);
    }
    parts
}
