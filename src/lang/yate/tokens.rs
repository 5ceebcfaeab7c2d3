//! Records how each operand was parsed, because the text alone is often ambiguous.

use super::ops::{Letter, Slot};
use crate::source::Span;

/// The most tokens to keep. For later tokens, only the variables that they read or set are
/// recorded.
const MAX_TOKENS: usize = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OperandKind {
    Literal(i64),
    Value(Slot),
    Target(Slot),
    File,
    Array,
    /// A pointer that stands for the heap from its address on.
    Heap,
    Function,
    /// For `String` and `StoredString`, the span excludes a leading `"` and the closing hyphen.
    String,
    StoredString,
}

#[derive(Clone, Copy, Debug)]
pub struct OperandToken {
    pub span: Span,
    pub kind: OperandKind,
}

pub struct OperandTokens {
    pub all: Vec<OperandToken>,
    capacity: usize,
    is_set: [bool; 256],
    is_read: [bool; 256],
}

impl OperandTokens {
    pub fn recording() -> Self {
        Self { capacity: MAX_TOKENS, ..Self::usage_only() }
    }

    pub fn usage_only() -> Self {
        Self { all: Vec::new(), capacity: 0, is_set: [false; _], is_read: [false; _] }
    }

    pub fn record(&mut self, span: Span, kind: OperandKind) {
        match kind {
            OperandKind::Value(slot) => self.is_read[slot.index()] = true,
            OperandKind::Target(slot) => self.is_set[slot.index()] = true,
            _ => {}
        }
        if self.all.len() < self.capacity {
            self.all.push(OperandToken { span, kind });
        }
    }

    pub fn record_store(&mut self, array: Letter) {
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
