//! The parts that statements are made of. Each part can be both printed and parsed.

use std::borrow::Cow;
use std::fmt::{self, Display, Write};

use super::Scanner;
use crate::lang::SyntaxKind;
use crate::source::is_unprintable;

/// A statement, or a part of one. `parse` accepts whatever `Display` prints.
pub trait Syntax<'a>: Display + Sized {
    fn parse(scanner: &mut Scanner<'a>) -> Option<Self>;

    /// Parses a value that must reach to the end of the line.
    fn parse_line(scanner: &mut Scanner<'a>) -> Option<Self> {
        Self::parse(scanner).filter(|_| scanner.end().is_some())
    }
}

/// Declares an enum together with its spelling, and derives [`Display`] and [`Syntax`] from that
/// one declaration, so that the two cannot disagree. Each `_` in a spelling stands for the next
/// field. The parser tries the variants in order, and takes the first that matches.
macro_rules! syntax {
    (
        $(#[$attribute:meta])*
        pub enum $name:ident $(<$lifetime:lifetime>)? {
            $($(#[$doc:meta])* $variant:ident $(($($field:ident: $type:ty),+))? = $spelling:literal,)+
        }
    ) => {
        $(#[$attribute])*
        pub enum $name $(<$lifetime>)? {
            $($(#[$doc])* $variant $(($($type),+))?,)+
        }

        impl<'a> std::fmt::Display for $name $(<$lifetime>)? {
            fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
                match self {
                    $(Self::$variant $(($($field),+))? => {
                        let mut literals = $spelling.split('_');
                        $($(write!(out, "{}{}", literals.next().unwrap_or(""), $field)?;)+)?
                        out.write_str(literals.next().unwrap_or(""))
                    })+
                }
            }
        }

        impl<'a> $name $(<$lifetime>)? {
            /// Returns the first variant that matches and for which `then` also succeeds.
            fn parse_before(
                scanner: &mut $crate::lang::words::Scanner<'a>,
                then: fn(&mut $crate::lang::words::Scanner<'a>) -> Option<()>,
            ) -> Option<Self> {
                let start = scanner.checkpoint();
                $(
                    let mut attempt = || {
                        let mut literals = $spelling.split('_');
                        scanner.literals(literals.next()?)?;
                        $($(
                            let $field = <$type as $crate::lang::words::Syntax>::parse(scanner)?;
                            scanner.literals(literals.next()?)?;
                        )+)?
                        then(scanner)?;
                        Some(Self::$variant $(($($field),+))?)
                    };
                    if let Some(parsed) = attempt() {
                        return Some(parsed);
                    }
                    scanner.restore(start);
                )+
                None
            }
        }

        impl<'a> $crate::lang::words::Syntax<'a> for $name $(<$lifetime>)? {
            fn parse(scanner: &mut $crate::lang::words::Scanner<'a>) -> Option<Self> {
                Self::parse_before(scanner, |_| Some(()))
            }

            fn parse_line(scanner: &mut $crate::lang::words::Scanner<'a>) -> Option<Self> {
                Self::parse_before(scanner, $crate::lang::words::Scanner::end)
            }
        }
    };
}
pub(in crate::lang) use syntax;

/// The name of a variable: a word that does not start with a digit.
#[derive(Clone, Copy)]
pub struct Name<'a>(pub &'a str);

impl Display for Name<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(self.0)
    }
}

impl<'a> Syntax<'a> for Name<'a> {
    fn parse(scanner: &mut Scanner<'a>) -> Option<Self> {
        let word = scanner.peek_word();
        if word.chars().next().is_none_or(|first| first.is_ascii_digit()) {
            return scanner.fail("a name");
        }
        Some(Self(scanner.take(word.len(), SyntaxKind::Variable)))
    }
}

/// The name of a label or a function: any word, even a number.
#[derive(Clone, Copy)]
pub struct Label<'a>(pub &'a str);

impl Display for Label<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(self.0)
    }
}

impl<'a> Syntax<'a> for Label<'a> {
    fn parse(scanner: &mut Scanner<'a>) -> Option<Self> {
        match scanner.peek_word().len() {
            0 => scanner.fail("a name"),
            length => Some(Self(scanner.take(length, SyntaxKind::Label))),
        }
    }
}

/// A number is written in decimal, or as a character such as `'A'`.
impl<'a> Syntax<'a> for i64 {
    fn parse(scanner: &mut Scanner<'a>) -> Option<Self> {
        let rest = scanner.rest();
        if let Some(inside) = rest.strip_prefix('\'') {
            let (unit, after) = unescape(inside, scanner)?;
            let Some(after) = after.strip_prefix('\'') else {
                return scanner.fail_at(after, "`'` after one character; a text is in `\"`");
            };
            scanner.take(rest.len() - after.len(), SyntaxKind::Text);
            return Some(match unit {
                TextUnit::Byte(byte) => byte.into(),
                TextUnit::Character(character) => u32::from(character).into(),
            });
        }
        let digits = rest.strip_prefix('-').unwrap_or(rest);
        let after = digits.trim_start_matches(|next: char| next.is_ascii_digit());
        let length = rest.len() - after.len();
        match rest[..length].parse() {
            Ok(number) => Some(number).inspect(|_| _ = scanner.take(length, SyntaxKind::Number)),
            Err(_) if after.len() == digits.len() => scanner.fail("a number"),
            Err(_) => scanner.fail("a number that fits in 64 bits"),
        }
    }
}

/// A text in double quotes. It holds bytes, because For The Worthy can print any byte.
pub struct Text<'a>(pub Cow<'a, [u8]>);

impl<'a> From<&'a str> for Text<'a> {
    fn from(text: &'a str) -> Self {
        Self(text.as_bytes().into())
    }
}

impl Display for Text<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_char('"')?;
        for chunk in self.0.utf8_chunks() {
            for character in chunk.valid().chars() {
                match character {
                    '\'' => out.write_char(character)?,
                    _ if character.is_ascii() => (character as u8).escape_ascii().fmt(out)?,
                    _ if is_unprintable(character) => character.escape_unicode().fmt(out)?,
                    _ => out.write_char(character)?,
                }
            }
            chunk.invalid().escape_ascii().fmt(out)?;
        }
        out.write_char('"')
    }
}

impl<'a> Syntax<'a> for Text<'a> {
    fn parse(scanner: &mut Scanner<'a>) -> Option<Self> {
        let Some(mut rest) = scanner.rest().strip_prefix('"') else {
            return scanner.fail("a text in `\"`");
        };
        let mut bytes = Vec::new();
        while !rest.starts_with('"') {
            let unit;
            (unit, rest) = unescape(rest, scanner)?;
            match unit {
                TextUnit::Byte(byte) => bytes.push(byte),
                TextUnit::Character(character) => {
                    bytes.extend(character.encode_utf8(&mut [0; 4]).as_bytes())
                }
            }
        }
        scanner.take(scanner.rest().len() - rest.len() + 1, SyntaxKind::Text);
        Some(Self(bytes.into()))
    }
}

/// What one character or escape sequence stands for.
enum TextUnit {
    Byte(u8),
    Character(char),
}

/// Reads one character or escape sequence from `text`, and also returns the text after it.
fn unescape<'a>(text: &'a str, scanner: &mut Scanner<'a>) -> Option<(TextUnit, &'a str)> {
    let mut characters = text.chars();
    let unit = match characters.next() {
        None => return scanner.fail_at(text, "a closing quote"),
        Some('\\') => match characters.next() {
            Some('n') => Some(TextUnit::Byte(b'\n')),
            Some('r') => Some(TextUnit::Byte(b'\r')),
            Some('t') => Some(TextUnit::Byte(b'\t')),
            Some(plain @ ('\\' | '"' | '\'')) => Some(TextUnit::Character(plain)),
            Some('x') => characters.as_str().split_at_checked(2).and_then(|(digits, rest)| {
                characters = rest.chars();
                u8::from_str_radix(digits, 16).ok().map(TextUnit::Byte)
            }),
            Some('u') => characters.as_str().split_once('}').and_then(|(digits, rest)| {
                characters = rest.chars();
                let code = u32::from_str_radix(digits.strip_prefix('{')?, 16).ok()?;
                char::from_u32(code).map(TextUnit::Character)
            }),
            _ => None,
        },
        Some(character) => Some(TextUnit::Character(character)),
    };
    match unit {
        Some(unit) => Some((unit, characters.as_str())),
        None => scanner.fail_at(text, r#"an escape such as `\n`, `\"`, `\\` or `\x1b`"#),
    }
}
