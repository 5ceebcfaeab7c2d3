//! The two kinds of number: the usual small one, and `--unlimited`'s.

use num_bigint::BigInt;
use num_integer::Integer;

use crate::lang::Value;

pub trait Number: Send + Clone + Default + Ord + From<i32> {
    const IS_UNLIMITED: bool;

    /// Sets this to `self * factor + term`, or gives the result that is out of range.
    fn scale_and_add(&mut self, factor: i32, term: i32) -> Result<(), i32>;
    fn divide(&mut self, divisor: i32);
    fn remainder(&mut self, divisor: i32);
    fn negate(&mut self);
    fn small(&self) -> Option<i32>;
    /// The memory that it holds outside itself.
    fn bytes(&self) -> usize;
    fn value(&self) -> Value;
}

impl Number for i32 {
    const IS_UNLIMITED: bool = false;

    #[inline]
    fn scale_and_add(&mut self, factor: i32, term: i32) -> Result<(), i32> {
        match *self * factor + term {
            result @ -127..=127 => *self = result,
            result => return Err(result),
        }
        Ok(())
    }

    fn divide(&mut self, divisor: i32) {
        *self = self.div_euclid(divisor);
    }

    #[inline]
    fn remainder(&mut self, divisor: i32) {
        *self %= divisor;
    }

    fn negate(&mut self) {
        *self = -*self;
    }

    #[inline]
    fn small(&self) -> Option<i32> {
        Some(*self)
    }

    fn bytes(&self) -> usize {
        0
    }

    fn value(&self) -> Value {
        Value::integer(*self)
    }
}

impl Number for BigInt {
    const IS_UNLIMITED: bool = true;

    fn scale_and_add(&mut self, factor: i32, term: i32) -> Result<(), i32> {
        if factor != 1 {
            *self *= factor;
        }
        *self += term;
        Ok(())
    }

    fn divide(&mut self, divisor: i32) {
        *self = self.div_floor(&divisor.into());
    }

    fn remainder(&mut self, divisor: i32) {
        *self %= divisor;
    }

    fn negate(&mut self) {
        *self = -std::mem::take(self);
    }

    fn small(&self) -> Option<i32> {
        self.try_into().ok()
    }

    fn bytes(&self) -> usize {
        self.bits() as usize / 8
    }

    fn value(&self) -> Value {
        match self.bytes() {
            ..=Value::LONGEST => Value::Integer(self.to_string()),
            _ => Value::Text(format!("a number of {} bits", self.bits())),
        }
    }
}
