//! How the parser has read each operand. The text alone often allows several readings.

use super::ops::{Letter, Slot};
use crate::source::Span;

/// Beyond this, only which variables are used is noted.
const MOST_KEPT: usize = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ReadAs {
    Literal(i64),
    Value(Slot),
    Target(Slot),
    /// Of a file or an array.
    Name,
    Function,
    /// These two leave out a leading `"` and the hyphen.
    String,
    StoredString,
}

#[derive(Clone, Copy, Debug)]
pub struct Reading {
    pub span: Span,
    pub read_as: ReadAs,
}

pub struct Readings {
    pub all: Vec<Reading>,
    capacity: usize,
    is_set: [bool; 256],
    is_read: [bool; 256],
}

impl Readings {
    pub fn kept() -> Self {
        Self { capacity: MOST_KEPT, ..Self::dropped() }
    }

    pub fn dropped() -> Self {
        Self { all: Vec::new(), capacity: 0, is_set: [false; _], is_read: [false; _] }
    }

    pub fn note(&mut self, span: Span, read_as: ReadAs) {
        match read_as {
            ReadAs::Value(slot) => self.is_read[slot.index()] = true,
            ReadAs::Target(slot) => self.is_set[slot.index()] = true,
            _ => {}
        }
        if self.all.len() < self.capacity {
            self.all.push(Reading { span, read_as });
        }
    }

    pub fn note_stored(&mut self, array: Letter) {
        self.is_set[Slot::length(array).index()] = true;
    }

    pub fn is_stored(&self, array: Letter) -> bool {
        self.is_set(Slot::length(array))
    }

    pub fn is_set(&self, slot: Slot) -> bool {
        self.is_set[slot.index()]
    }

    pub fn is_read(&self, slot: Slot) -> bool {
        self.is_read[slot.index()]
    }
}
