//! OpenTxT's operands: registers and integer literals.

use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Register {
    A,
    B,
    C,
    D,
    E,
    F,
    G,
    H,
    /// Always 0. A literal is stored as this register plus a constant, so it needs no special case.
    Zero,
}

/// The values of all registers, indexed by [`Register`].
pub type Registers = [i32; 9];

impl Register {
    pub const LOCAL: [Self; 4] = [Self::A, Self::B, Self::C, Self::D];
    pub const SHARED: [Self; 4] = [Self::E, Self::F, Self::G, Self::H];

    pub fn parse(word: &str) -> Option<Self> {
        let (bank, index) = match word.as_bytes() {
            &[letter] => match letter.to_ascii_lowercase() {
                letter @ b'a'..=b'd' => (Self::LOCAL, letter - b'a'),
                letter => (Self::SHARED, letter.checked_sub(b'e')?),
            },
            [b'r', digit] | [b'r', b'e', b'g', digit] => (Self::LOCAL, digit.checked_sub(b'1')?),
            [b's', b'r', digit] | [b's', b'r', b'e', b'g', digit] => {
                (Self::SHARED, digit.checked_sub(b'1')?)
            }
            _ => return None,
        };
        bank.get(usize::from(index)).copied()
    }
}

impl fmt::Display for Register {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}", char::from(b'a' + *self as u8))
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Operand {
    pub register: Register,
    constant: i32,
}

impl Operand {
    pub fn register(register: Register) -> Self {
        Self { register, constant: 0 }
    }

    pub fn literal(constant: i32) -> Self {
        Self { register: Register::Zero, constant }
    }

    pub fn as_literal(self) -> Option<i32> {
        (self.register == Register::Zero).then_some(self.constant)
    }

    #[inline]
    pub fn value(self, registers: &Registers) -> i32 {
        registers[self.register as usize].wrapping_add(self.constant)
    }
}

impl fmt::Display for Operand {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self.register {
            Register::Zero => self.constant.fmt(out),
            register => register.fmt(out),
        }
    }
}

/// An inclusive range whose membership test is a single comparison.
#[derive(Clone, Copy, Debug)]
pub struct Interval {
    min: i32,
    width: u32,
}

impl Interval {
    pub fn new(min: i32, max: i32) -> Self {
        Self { min, width: max.abs_diff(min) }
    }

    #[inline]
    pub fn contains(self, value: i32) -> bool {
        value.wrapping_sub(self.min).cast_unsigned() <= self.width
    }
}

/// A word parsed the way C's `atoi` parses it.
pub struct Literal {
    pub value: i32,
    /// Whether the whole word is a number that fits in an `i32`.
    pub is_exact: bool,
}

impl Literal {
    pub fn parse(word: &str) -> Self {
        if let Ok(value) = word.parse() {
            return Self { value, is_exact: true };
        }
        let sign = if word.starts_with('-') { -1 } else { 1 };
        let digits = word.strip_prefix(['-', '+']).unwrap_or(word).bytes();
        // As glibc does, parse a saturating 64-bit `long` and then keep the low 32 bits.
        let long = digits.take_while(u8::is_ascii_digit).fold(0_i64, |sum, digit| {
            sum.saturating_mul(10).saturating_add(sign * i64::from(digit - b'0'))
        });
        Self { value: long as i32, is_exact: false }
    }
}
