//! Reads the `0`s and `1`s of a text, skipping comment lines and all other characters.

use crate::source::Span;

pub struct BitReader<'a> {
    text: &'a [u8],
    offset: usize,
}

impl<'a> BitReader<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { text: text.as_bytes(), offset: 0 }
    }

    /// Returns the offset just past the last consumed bit.
    pub fn offset(&self) -> usize {
        self.offset
    }

    /// Returns the offset of the next bit.
    pub fn peek(&self) -> Option<usize> {
        let mut at = self.offset;
        loop {
            match self.text.get(at)? {
                b'0' | b'1' => return Some(at),
                b'#' if at == 0 || self.text[at - 1] == b'\n' => {
                    at += memchr::memchr(b'\n', &self.text[at..])?
                }
                _ => at += 1,
            }
        }
    }

    /// Consumes `count` bits, most significant first, and returns their value and span.
    pub fn take(&mut self, count: u32) -> Option<(u32, Span)> {
        let start = self.peek()?;
        let mut value = 0;
        for _ in 0..count {
            let at = self.peek()?;
            value = value << 1 | u32::from(self.text[at] - b'0');
            self.offset = at + 1;
        }
        Some((value, Span::new(start, self.offset)))
    }
}
