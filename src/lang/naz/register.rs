//! naz's number types: `i32` limited to ±127 by default, and `BigInt` with `--unlimited`.

use num_bigint::BigInt;
use num_integer::Integer;

use crate::lang::DebugValue;

pub trait RegisterValue: Send + Clone + Default + Ord + From<i32> {
    const IS_UNLIMITED: bool;

    /// Sets `self` to `self * factor + term`. An out-of-range result is returned as the error.
    fn mul_add(&mut self, factor: i32, term: i32) -> Result<(), i32>;
    fn divide(&mut self, divisor: i32);
    fn remainder(&mut self, divisor: i32);
    fn negate(&mut self);
    fn to_i32(&self) -> Option<i32>;
    fn heap_bytes(&self) -> usize;
    fn debug_value(&self) -> DebugValue;
}

impl RegisterValue for i32 {
    const IS_UNLIMITED: bool = false;

    #[inline]
    fn mul_add(&mut self, factor: i32, term: i32) -> Result<(), i32> {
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
    fn to_i32(&self) -> Option<i32> {
        Some(*self)
    }

    fn heap_bytes(&self) -> usize {
        0
    }

    fn debug_value(&self) -> DebugValue {
        DebugValue::integer(*self)
    }
}

impl RegisterValue for BigInt {
    const IS_UNLIMITED: bool = true;

    fn mul_add(&mut self, factor: i32, term: i32) -> Result<(), i32> {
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

    fn to_i32(&self) -> Option<i32> {
        self.try_into().ok()
    }

    fn heap_bytes(&self) -> usize {
        self.bits() as usize / 8
    }

    fn debug_value(&self) -> DebugValue {
        match self.heap_bytes() {
            ..=DebugValue::MAX_LEN => DebugValue::Integer(self.to_string()),
            _ => DebugValue::Text(format!("a number of {} bits", self.bits())),
        }
    }
}
