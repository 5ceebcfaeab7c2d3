//! Converts the instructions that are common in loops to forms that execute faster.

use std::ops::Range;

use super::ops::{Letter, Op, OpIndex, Operand, Program, Slot, Slots, StringOperand};
use crate::lang::{Budget, Limit, MeteredVec};
use crate::source::Span;

/// A faster form of the [`Op`] at the same index. An `If*` jumps past its block if false. A
/// `JumpIf*` combines an `If*` with a jump to `target` that starts its block. In `Call`, `here` is
/// the index of the call itself.
#[derive(Clone, Copy, Debug)]
#[repr(u8)]
pub enum FastOp {
    Set(Slot, Operand),
    AddSlot(Slot, Slot),
    AddLiteral(Slot, i64),
    Subtract(Slot, Operand),
    Multiply(Slot, Operand),
    Divide(Slot, Operand),
    If(RangeTest, OpIndex),
    JumpIf { test: RangeTest, otherwise: OpIndex, target: OpIndex },
    IfEqual(Operand, Operand, OpIndex),
    IfLess(Operand, Operand, OpIndex),
    JumpIfLess { left: Operand, right: Operand, otherwise: OpIndex, target: OpIndex },
    Goto(OpIndex),
    Call { start: OpIndex, here: OpIndex },
    Return,
    WriteText(Letter, Span),
    WriteNumber(Letter, Operand),
    WriteByte(Letter, Operand),
    SlowPath,
}

/// A comparison of a variable with a literal, expressed as a range check. Packed so that a
/// [`FastOp`] is 32 bytes, which makes indexing the instructions a shift instead of a multiply.
#[derive(Clone, Copy, Debug)]
#[repr(Rust, packed)]
pub struct RangeTest {
    slot: Slot,
    min: i64,
    width: u64,
}

impl RangeTest {
    fn from_op(op: Op) -> Option<(Self, OpIndex)> {
        let (slot, min, max, otherwise) = match op {
            Op::IfEqual(left, right, otherwise) => {
                let literal = right.as_literal().filter(|_| left.as_literal().is_none())?;
                (left.slot, literal, literal, otherwise)
            }
            Op::IfLess(left, right, otherwise) | Op::IfGreater(right, left, otherwise) => {
                match (left.as_literal(), right.as_literal()) {
                    (None, Some(upper)) => (left.slot, i64::MIN, upper.checked_sub(1)?, otherwise),
                    (Some(lower), None) => (right.slot, lower.checked_add(1)?, i64::MAX, otherwise),
                    _ => return None,
                }
            }
            _ => return None,
        };
        Some((Self { slot, min, width: max.abs_diff(min) }, otherwise))
    }

    #[inline(always)]
    pub fn holds(&self, slots: &Slots) -> bool {
        slots[self.slot.index()].wrapping_sub(self.min).cast_unsigned() <= self.width
    }
}

pub fn to_fast_ops(program: &Program, memory: &Budget) -> Result<MeteredVec<FastOp>, Limit> {
    let end = program.ops.len();
    MeteredVec::collect((0..end).map(|index| to_fast_op(program, index..end)), memory)
}

/// Returns the fast-path form of the first instruction in `range`.
pub fn to_fast_op(program: &Program, range: Range<usize>) -> FastOp {
    let index = range.start;
    let next_jump = match program.ops[range].get(1) {
        Some(&Op::Goto(target)) => Some(target),
        _ => None,
    };
    match program.ops[index] {
        Op::Set(slot, value) => FastOp::Set(slot, value),
        Op::Add(slot, term) if let Some(term) = term.as_literal() => FastOp::AddLiteral(slot, term),
        Op::Add(slot, term) => FastOp::AddSlot(slot, term.slot),
        Op::Subtract(slot, term) if let Some(term) = term.as_literal() => {
            FastOp::AddLiteral(slot, term.wrapping_neg())
        }
        Op::Subtract(slot, term) => FastOp::Subtract(slot, term),
        Op::Multiply(slot, factor) => FastOp::Multiply(slot, factor),
        Op::Divide(slot, divisor) => FastOp::Divide(slot, divisor),
        op if let Some((test, otherwise)) = RangeTest::from_op(op) => match next_jump {
            Some(target) => FastOp::JumpIf { test, otherwise, target },
            None => FastOp::If(test, otherwise),
        },
        Op::IfEqual(left, right, otherwise) => FastOp::IfEqual(left, right, otherwise),
        Op::IfLess(left, right, otherwise) | Op::IfGreater(right, left, otherwise) => {
            match next_jump {
                Some(target) => FastOp::JumpIfLess { left, right, otherwise, target },
                None => FastOp::IfLess(left, right, otherwise),
            }
        }
        Op::Goto(target) => FastOp::Goto(target),
        Op::Call(name) if let Some(start) = program.functions[name.index()] => {
            FastOp::Call { start, here: index as OpIndex }
        }
        Op::Return => FastOp::Return,
        Op::Write(file, StringOperand::Literal(text)) => FastOp::WriteText(file, text),
        Op::Write(file, StringOperand::Decimal(number)) => FastOp::WriteNumber(file, number),
        Op::WriteByte(file, byte) => FastOp::WriteByte(file, byte),
        _ => FastOp::SlowPath,
    }
}
