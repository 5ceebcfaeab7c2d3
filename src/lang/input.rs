//! Reads words and numbers from a byte stream, consuming no more than needed.

use super::{Fault, Host};
use crate::source::{Diagnostic, quoted};

/// The UTF-8 byte-order mark. Word and number reads skip it at the start of the input.
pub const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

pub trait ByteReader {
    /// Returns the buffered bytes. Empty at end of input.
    fn fill_buf(&mut self) -> Result<&[u8], Fault>;

    fn consume(&mut self, bytes: usize);

    fn is_at_start(&self) -> bool;

    /// Help text on how to supply more input.
    fn remedy(&self) -> &'static str;

    fn peek(&mut self) -> Result<Option<u8>, Fault> {
        Ok(self.fill_buf()?.first().copied())
    }

    fn next_if(&mut self, predicate: impl Fn(u8) -> bool) -> Result<Option<u8>, Fault> {
        let byte = self.peek()?.filter(|&byte| predicate(byte));
        self.consume(usize::from(byte.is_some()));
        Ok(byte)
    }

    fn skip_whitespace(&mut self) -> Result<(), Fault> {
        while self.next_if(is_whitespace)?.is_some() {}
        Ok(())
    }

    /// Skips whitespace, and a byte-order mark at the start.
    fn skip_to_word(&mut self) -> Result<(), Fault> {
        if self.is_at_start() {
            match self.fill_buf()? {
                // Return at EOF, because reading a terminal again would wait for a second Ctrl-D.
                [] => return Ok(()),
                // Accept a partial byte-order mark, because the rest may not have arrived yet.
                start if start.iter().zip(BYTE_ORDER_MARK).all(|(left, right)| left == right) => {
                    for &part in BYTE_ORDER_MARK {
                        self.next_if(|byte| byte == part)?;
                    }
                }
                _ => {}
            }
        }
        self.skip_whitespace()
    }

    /// Reads a signed decimal integer after any whitespace, up to a non-digit. Overflow wraps.
    fn read_integer(&mut self) -> Result<i64, Fault> {
        self.skip_to_word()?;
        let sign = self.next_if(|byte| byte == b'-' || byte == b'+')?;
        let mut number = None;
        while let Some(digit) = self.next_if(|byte| byte.is_ascii_digit())? {
            let tens = number.unwrap_or(0_i64).wrapping_mul(10);
            number = Some(tens.wrapping_add(i64::from(digit - b'0')));
        }
        match number {
            Some(number) if sign == Some(b'-') => Ok(number.wrapping_neg()),
            Some(number) => Ok(number),
            None => Err(self.unexpected_input_error("a decimal number")),
        }
    }

    fn eof_error(&self, expected: &str) -> Fault {
        Diagnostic::error("the input has run out").expected(expected).help(self.remedy()).into()
    }

    /// Builds the error for input that has ended, or whose next word is not what was `expected`.
    fn unexpected_input_error(&mut self, expected: &str) -> Fault {
        match self.fill_buf() {
            Err(fault) => fault,
            Ok([]) => self.eof_error(expected),
            Ok(rest) => {
                let word = rest.split(|&byte| is_whitespace(byte)).next().unwrap_or_default();
                let word = quoted(&String::from_utf8_lossy(word));
                let message = format!("unexpected {word} in the input");
                Diagnostic::error(message).expected(expected).into()
            }
        }
    }
}

/// Matches C's `isspace`, which includes the vertical tab.
pub fn is_whitespace(byte: u8) -> bool {
    byte.is_ascii_whitespace() || byte == 0x0b
}

impl ByteReader for dyn Host + '_ {
    fn fill_buf(&mut self) -> Result<&[u8], Fault> {
        self.fill_input()
    }

    fn consume(&mut self, bytes: usize) {
        self.consume_input(bytes);
    }

    fn is_at_start(&self) -> bool {
        self.input_position() == 0
    }

    fn remedy(&self) -> &'static str {
        self.input_remedy()
    }
}
