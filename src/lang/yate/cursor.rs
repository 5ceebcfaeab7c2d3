//! A cursor over YATE text. It tracks the byte offset and the "position", which is the address that
//! jumps use. The position counts characters, excluding skipped whitespace and comments.

use super::expected::Expected;
use super::ops::Letter;
use crate::source::Span;

#[derive(Clone, Copy, Debug)]
pub struct SyntaxError {
    pub at: Span,
    pub expected: Expected,
}

pub type ParseResult<T> = Result<T, SyntaxError>;

#[derive(Clone, Copy)]
pub struct Cursor<'a> {
    text: &'a str,
    pub offset: usize,
    pub position: u32,
}

impl<'a> Cursor<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { text, offset: 0, position: 0 }
    }

    pub fn rest(&self) -> &'a str {
        &self.text[self.offset..]
    }

    /// Returns the next byte, in lower case.
    pub fn peek(&self) -> Option<u8> {
        self.rest().bytes().next().map(|byte| byte.to_ascii_lowercase())
    }

    pub fn advance(&mut self, bytes: usize) -> Span {
        self.position += self.rest()[..bytes].chars().count() as u32;
        self.offset += bytes;
        Span::new(self.offset - bytes, self.offset)
    }

    pub fn eat(&mut self, wanted: u8) -> bool {
        let is_match = self.peek() == Some(wanted);
        self.advance(usize::from(is_match));
        is_match
    }

    pub fn letter(&mut self) -> Option<Letter> {
        let letter = Letter::new(self.peek()?)?;
        self.advance(1);
        Some(letter)
    }

    /// Whether the cursor is at whitespace, at one of `delimiters`, or at the end of the text.
    pub fn is_at_boundary(&self, delimiters: &str) -> bool {
        let next = self.rest().chars().next();
        next.is_none_or(|next| next.is_whitespace() || delimiters.contains(next))
    }

    pub fn skip_whitespace(&mut self) {
        self.offset = self.text.len() - self.rest().trim_start().len();
    }

    pub fn skip_trivia(&mut self) -> ParseResult<()> {
        loop {
            self.skip_whitespace();
            let Some(comment) = self.rest().strip_prefix('*') else { return Ok(()) };
            let end = comment.find('*').ok_or_else(|| self.error(Expected::EndOfComment))?;
            self.offset += end + 2;
        }
    }

    /// Consumes the text through the next `-`. The returned span excludes the hyphen.
    pub fn until_hyphen(&mut self) -> ParseResult<Span> {
        let length = self.rest().find('-').ok_or_else(|| self.error(Expected::EndOfString))?;
        let span = self.advance(length);
        self.advance(1);
        Ok(span)
    }

    /// Runs `parse`, and advances the cursor only if it succeeds.
    pub fn try_parse<T>(&mut self, parse: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        let mut lookahead = *self;
        let parsed = parse(&mut lookahead)?;
        *self = lookahead;
        Some(parsed)
    }

    /// Parses an operand after any whitespace.
    pub fn expect<T>(
        &mut self,
        expected: Expected,
        parse: impl FnOnce(&mut Self) -> Option<T>,
    ) -> ParseResult<T> {
        self.skip_whitespace();
        self.try_parse(parse).ok_or_else(|| self.error(expected))
    }

    pub fn error(&self, expected: Expected) -> SyntaxError {
        let length = self.rest().chars().next().map_or(0, char::len_utf8);
        SyntaxError { at: Span::new(self.offset, self.offset + length), expected }
    }
}
