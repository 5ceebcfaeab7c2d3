//! Parses and formats number literals: octal digits spelled in letters, lowest digit first.

use super::ROTATING;
use super::cursor::Cursor;
use crate::lang::LanguageOptions;

pub const DIGITS: &[u8; 8] = b"rslunbez";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Alphabet {
    Fixed,
    Rotating,
}

impl Alphabet {
    pub fn of(options: LanguageOptions) -> Self {
        if options.dialect == Some(ROTATING) { Self::Rotating } else { Self::Fixed }
    }

    /// Maps the value of a number's `index`th digit to its place in [`DIGITS`], and vice versa.
    fn rotate(self, digit: usize, index: usize) -> usize {
        if self == Self::Rotating && index % 2 == 1 { digit ^ 4 } else { digit }
    }

    pub fn parse(self, cursor: &mut Cursor) -> Option<i64> {
        // Cap the digits (64 is ample for an `i64`), or parsing a long run of them would take
        // quadratic time.
        const MAX_DIGITS: usize = 64;
        let sign = if cursor.eat(b'-') { -1 } else { 1 };
        let (mut value, mut weight) = (0_i64, sign);
        for index in 0..MAX_DIGITS {
            let digit = self.rotate(DIGITS.iter().position(|&digit| cursor.eat(digit))?, index);
            value = value.wrapping_add((digit as i64).wrapping_mul(weight));
            weight = weight.wrapping_mul(8);
            if cursor.eat(b'-') {
                return Some(value);
            }
        }
        None
    }

    pub fn format(self, number: i64) -> String {
        self.format_padded(number, 1)
    }

    /// Formats `number` with at least `width` digits.
    pub fn format_padded(self, number: i64, width: usize) -> String {
        let octal = format!("{:0width$o}", number.unsigned_abs());
        let digits = octal.bytes().rev().map(|digit| usize::from(digit - b'0'));
        let letters = digits.enumerate().map(|(index, digit)| DIGITS[self.rotate(digit, index)]);
        let sign = if number < 0 { "-" } else { "" };
        format!("{sign}{}-", letters.map(char::from).collect::<String>())
    }
}
