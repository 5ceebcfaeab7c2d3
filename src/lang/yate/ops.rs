//! YATE's instructions and their operands.

use std::fmt;
use std::sync::Arc;

use crate::lang::MeteredVec;
use crate::source::{Source, SourceSpan, Span};

/// A one-letter name: 0 for `a`, up to 25 for `z`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Letter(u8);

impl Letter {
    pub const COUNT: usize = 26;

    pub fn new(byte: u8) -> Option<Self> {
        byte.is_ascii_alphabetic().then(|| Self(byte.to_ascii_lowercase() - b'a'))
    }

    pub fn all() -> impl Iterator<Item = Self> {
        (0..Self::COUNT as u8).map(Self)
    }

    #[inline]
    pub fn index(self) -> usize {
        self.0.into()
    }

    pub fn byte(self) -> u8 {
        b'a' + self.0
    }
}

impl fmt::Display for Letter {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}", char::from(self.byte()))
    }
}

/// The index in [`Slots`] of a variable, a pointer, or an array's length.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Slot(u8);

/// The values of all [`Slot`]s. Has an element for every `u8`, so indexing needs no bounds check.
pub type Slots = [i64; 256];

impl Slot {
    /// Always 0. A literal operand is stored as this slot plus a constant, so it needs no special
    /// case.
    const ZERO: Self = Self(255);

    pub fn variable(name: Letter) -> Self {
        Self(name.0)
    }

    pub fn pointer(name: Letter) -> Self {
        Self(32 + name.0)
    }

    pub fn length(name: Letter) -> Self {
        Self(64 + name.0)
    }

    pub fn is_pointer(self) -> bool {
        self.0 / 32 == 1
    }

    pub fn is_length(self) -> bool {
        self.0 / 32 == 2
    }

    pub fn letter(self) -> Letter {
        Letter(self.0 % 32)
    }

    #[inline]
    pub fn index(self) -> usize {
        self.0.into()
    }
}

impl fmt::Display for Slot {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}{}", if self.is_pointer() { "p" } else { "" }, self.letter())
    }
}

/// Evaluates to `slots[slot] + constant`. Packed to keep instructions small.
#[derive(Clone, Copy, Debug)]
#[repr(Rust, packed)]
pub struct Operand {
    pub slot: Slot,
    constant: i64,
}

impl Operand {
    pub fn slot(slot: Slot) -> Self {
        Self { slot, constant: 0 }
    }

    pub fn literal(constant: i64) -> Self {
        Self { slot: Slot::ZERO, constant }
    }

    pub fn as_literal(self) -> Option<i64> {
        (self.slot == Slot::ZERO).then_some(self.constant)
    }

    #[inline]
    pub fn value(self, slots: &Slots) -> i64 {
        slots[self.slot.index()].wrapping_add(self.constant)
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Array {
    Named(Letter),
    /// The heap from the address that this pointer variable holds.
    Heap(Letter),
}

impl fmt::Display for Array {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Named(name) => write!(out, "l{name}"),
            Self::Heap(name) => write!(out, "heap[p{name}..]"),
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub enum StringOperand {
    Literal(Span),
    Decimal(Operand),
    Array(Letter),
}

#[derive(Clone, Copy, Debug)]
pub enum OpenTarget {
    Stdin,
    Stdout,
    Path(Span),
}

pub type OpIndex = u32;

/// An instruction. An `If*` jumps to its [`OpIndex`] if false, and otherwise enters its block.
/// `Jump` goes to the source position `base + offset`. If `offset` is a literal, loading replaces
/// the `Jump` with a `Goto`.
#[derive(Clone, Copy, Debug)]
#[repr(u8)]
pub enum Op {
    Set(Slot, Operand),
    Add(Slot, Operand),
    Subtract(Slot, Operand),
    Multiply(Slot, Operand),
    Divide(Slot, Operand),
    IfEqual(Operand, Operand, OpIndex),
    IfGreater(Operand, Operand, OpIndex),
    IfLess(Operand, Operand, OpIndex),
    Goto(OpIndex),
    Jump { base: u32, offset: Operand },
    Call(Letter),
    Return,
    Store(StringOperand, Array),
    Stringify(Operand, Array),
    Index(Array, Operand, Slot),
    Address(Array, Slot),
    Open(Letter, OpenTarget),
    Read(Operand, Letter, Array),
    ReadNumber(Letter, Slot),
    Write(Letter, StringOperand),
    WriteByte(Letter, Operand),
    Colour([Operand; 3]),
    Time(Slot),
    Random(Slot),
    Finish,
}

/// A place where a jump may land: a command, a `)` or the end of the text.
#[derive(Clone, Copy, Debug)]
pub struct JumpTarget {
    pub position: u32,
    pub op: OpIndex,
    pub span: Span,
    /// The number of enclosing blocks.
    pub depth: u16,
}

pub struct Program {
    pub source: Arc<Source>,
    pub ops: MeteredVec<Op>,
    pub spans: MeteredVec<Span>,
    pub jump_targets: MeteredVec<JumpTarget>,
    pub functions: [Option<OpIndex>; Letter::COUNT],
}

impl Program {
    pub fn jump_target(&self, position: i64) -> Option<&JumpTarget> {
        let targets = &self.jump_targets;
        let found = targets.binary_search_by_key(&position, |target| target.position.into());
        Some(&targets[found.ok()?])
    }

    pub fn source_span(&self, index: usize) -> SourceSpan<'_> {
        SourceSpan { source: &self.source, span: self.spans[index] }
    }

    pub fn text(&self, span: Span) -> &str {
        self.source.slice(span)
    }
}
