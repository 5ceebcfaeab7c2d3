//! A variable's value. Every value is text to the program, but an integer in canonical decimal form
//! is always stored as an `i64`, so that counting needs no parsing or formatting.

use std::sync::Arc;

use super::number::{Number, format_float};
use crate::lang::decimal::Decimal;
use crate::lang::{Budget, Limit, MeteredVec};

#[derive(Clone, Debug)]
pub enum VariableValue {
    Unset,
    Integer(i64),
    Text(Arc<MeteredVec<u8>>),
}

impl VariableValue {
    pub fn new(text: MeteredVec<u8>) -> Self {
        canonical_integer(&text).map_or_else(|| Self::Text(Arc::new(text)), Self::Integer)
    }

    pub fn from_bytes(text: &[u8], memory: &Budget) -> Result<Self, Limit> {
        let mut copy = MeteredVec::new(memory);
        copy.extend_from_slice(text)?;
        Ok(Self::new(copy))
    }

    pub fn from_number(number: Number, memory: &Budget) -> Result<Self, Limit> {
        match number {
            Number::Integer(integer) => Ok(Self::Integer(integer)),
            Number::Float(float) => Self::from_bytes(format_float(float).as_bytes(), memory),
        }
    }

    /// Sets the value without allocating. Returns `None` if that is not possible.
    #[inline]
    pub fn overwrite(&mut self, text: &[u8]) -> Option<()> {
        match (canonical_integer(text), self) {
            (Some(integer), this) => *this = Self::Integer(integer),
            (None, Self::Text(old)) => Arc::get_mut(old)?.overwrite_within_capacity(text)?,
            (None, _) => return None,
        }
        Some(())
    }

    pub fn with_text<T>(&self, use_text: impl FnOnce(&[u8]) -> T) -> T {
        match self {
            Self::Unset => use_text(b""),
            Self::Integer(integer) => use_text(Decimal::new(*integer).bytes()),
            Self::Text(text) => use_text(text),
        }
    }
}

fn canonical_integer(text: &[u8]) -> Option<i64> {
    if text.len() > 20 || !text.last()?.is_ascii_digit() {
        return None;
    }
    let integer = str::from_utf8(text).ok()?.parse().ok()?;
    (Decimal::new(integer).bytes() == text).then_some(integer)
}
