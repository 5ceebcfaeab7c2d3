//! The instructions that loops are made of, in the form that is quickest to execute.

use super::ops::{Letter, Op, Operand, Program, Slot, Slots, Target, Text};
use crate::lang::{Budget, Limit, Metered};
use crate::source::Span;

/// One for each [`Op`], at the same index.
#[derive(Clone, Copy, Debug)]
#[repr(u8)]
pub enum Quick {
    Set(Slot, Operand),
    AddSlot(Slot, Slot),
    AddLiteral(Slot, i64),
    Subtract(Slot, Operand),
    Multiply(Slot, Operand),
    Divide(Slot, Operand),
    /// Each test goes on into its block if it holds, and otherwise to the index.
    If(Within, Target),
    /// Its block starts with a jump to `target`.
    JumpIf {
        test: Within,
        otherwise: Target,
        target: Target,
    },
    IfEqual(Operand, Operand, Target),
    IfLess(Operand, Operand, Target),
    JumpIfLess {
        left: Operand,
        right: Operand,
        otherwise: Target,
        target: Target,
    },
    Goto(Target),
    /// `here` is its own index.
    Call {
        start: Target,
        here: Target,
    },
    Return,
    WriteText(Letter, Span),
    WriteNumber(Letter, Operand),
    WriteByte(Letter, Operand),
    Other,
}

/// Any comparison with a literal, as a range for the slot.
/// It is packed, so that a [`Quick`] has 32 bytes and a jump finds one by a shift.
#[derive(Clone, Copy, Debug)]
#[repr(Rust, packed)]
pub struct Within {
    slot: Slot,
    lowest: i64,
    width: u64,
}

impl Within {
    fn of(op: Op) -> Option<(Self, Target)> {
        let (slot, lowest, highest, otherwise) = match op {
            Op::IfEqual(left, right, otherwise) => {
                let literal = right.as_literal().filter(|_| left.as_literal().is_none())?;
                (left.slot, literal, literal, otherwise)
            }
            Op::IfLess(left, right, otherwise) | Op::IfGreater(right, left, otherwise) => {
                match (left.as_literal(), right.as_literal()) {
                    (None, Some(above)) => (left.slot, i64::MIN, above.checked_sub(1)?, otherwise),
                    (Some(below), None) => (right.slot, below.checked_add(1)?, i64::MAX, otherwise),
                    _ => return None,
                }
            }
            _ => return None,
        };
        Some((Self { slot, lowest, width: highest.abs_diff(lowest) }, otherwise))
    }

    #[inline(always)]
    pub fn holds(&self, slots: &Slots) -> bool {
        slots[self.slot.index()].wrapping_sub(self.lowest).cast_unsigned() <= self.width
    }
}

pub fn quicken(program: &Program, memory: &Budget) -> Result<Metered<Quick>, Limit> {
    Metered::collect((0..program.ops.len()).map(|index| quick_form(program, index)), memory)
}

fn quick_form(program: &Program, index: usize) -> Quick {
    let next_jump = match program.ops.get(index + 1) {
        Some(&Op::Goto(target)) => Some(target),
        _ => None,
    };
    match program.ops[index] {
        Op::Set(slot, value) => Quick::Set(slot, value),
        Op::Add(slot, term) if let Some(term) = term.as_literal() => Quick::AddLiteral(slot, term),
        Op::Add(slot, term) => Quick::AddSlot(slot, term.slot),
        Op::Subtract(slot, term) if let Some(term) = term.as_literal() => {
            Quick::AddLiteral(slot, term.wrapping_neg())
        }
        Op::Subtract(slot, term) => Quick::Subtract(slot, term),
        Op::Multiply(slot, factor) => Quick::Multiply(slot, factor),
        Op::Divide(slot, divisor) => Quick::Divide(slot, divisor),
        op if let Some((test, otherwise)) = Within::of(op) => match next_jump {
            Some(target) => Quick::JumpIf { test, otherwise, target },
            None => Quick::If(test, otherwise),
        },
        Op::IfEqual(left, right, otherwise) => Quick::IfEqual(left, right, otherwise),
        Op::IfLess(left, right, otherwise) | Op::IfGreater(right, left, otherwise) => {
            match next_jump {
                Some(target) => Quick::JumpIfLess { left, right, otherwise, target },
                None => Quick::IfLess(left, right, otherwise),
            }
        }
        Op::Goto(target) => Quick::Goto(target),
        Op::Call(name) if let Some(start) = program.functions[name.index()] => {
            Quick::Call { start, here: index as Target }
        }
        Op::Return => Quick::Return,
        Op::Write(file, Text::Literal(text)) => Quick::WriteText(file, text),
        Op::Write(file, Text::Decimal(number)) => Quick::WriteNumber(file, number),
        Op::WriteByte(file, byte) => Quick::WriteByte(file, byte),
        _ => Quick::Other,
    }
}
