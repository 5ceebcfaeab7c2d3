//! Converts the instructions that are common in loops to forms that execute faster.

use super::number::Operator;
use super::parse::{Flag, Op, Slot};
use super::short_replace::ShortReplace;
use super::value::VariableValue;
use crate::lang::{Budget, Limit, MeteredVec};

/// The first 256 variables, which a `u8` indexes without a bounds check. An instruction that uses
/// any other variable becomes [`FastOp::SlowPath`].
pub type FastSlots = [VariableValue; FAST_SLOTS];
pub const FAST_SLOTS: usize = 256;

/// A faster form of the [`Op`] at the same index. rtzbf's only jump tests one of two flags, so an
/// `if`/`else` takes a comparison that sets one flag, a jump on that flag, and a jump on the other.
/// `Branch` does all three.
#[derive(Clone, Copy, Debug)]
#[repr(u8)]
pub enum FastOp {
    Add(SlotPair, u8),
    Subtract(SlotPair, u8),
    Multiply(SlotPair, u8),
    Divide(SlotPair, u8),
    Compare(SlotPair, Flag),
    Branch { operands: SlotPair, flag: Flag, then: u32, otherwise: u32 },
    Jump(Flag, u32),
    ClearFlag(Flag),
    Print(u8),
    Replace(ShortReplace),
    SlowPath,
}

#[derive(Clone, Copy, Debug)]
pub struct SlotPair(u8, u8);

impl SlotPair {
    fn new(left: Slot, right: Slot) -> Option<Self> {
        Some(Self(left.try_into().ok()?, right.try_into().ok()?))
    }

    /// Returns both values, if both are integers.
    #[inline(always)]
    pub fn integers(self, values: &FastSlots) -> Option<(i64, i64)> {
        match (&values[usize::from(self.0)], &values[usize::from(self.1)]) {
            (&VariableValue::Integer(left), &VariableValue::Integer(right)) => Some((left, right)),
            _ => None,
        }
    }
}

pub fn to_fast_ops(ops: &[Op], memory: &Budget) -> Result<MeteredVec<FastOp>, Limit> {
    let convert = |index| to_fast_op(&ops[index..]).unwrap_or(FastOp::SlowPath);
    MeteredVec::collect((0..ops.len()).map(convert), memory)
}

/// Returns the fast-path form of `ops[0]`, if it has one.
pub fn to_fast_op(ops: &[Op]) -> Option<FastOp> {
    use Op::*;
    Some(match *ops {
        [Math { operator, left, right, result }, ..] => {
            let variant = match operator {
                Operator::Add => FastOp::Add,
                Operator::Subtract => FastOp::Subtract,
                Operator::Multiply => FastOp::Multiply,
                Operator::Divide => FastOp::Divide,
            };
            variant(SlotPair::new(left, right)?, result.try_into().ok()?)
        }
        [Compare(left, right, flag), Jump(first, then), Jump(second, otherwise), ..]
            if first == flag && second != flag =>
        {
            FastOp::Branch { operands: SlotPair::new(left, right)?, flag, then, otherwise }
        }
        [Compare(left, right, flag), ..] => FastOp::Compare(SlotPair::new(left, right)?, flag),
        [Jump(flag, target), ..] => FastOp::Jump(flag, target),
        [ClearFlag(flag), ..] => FastOp::ClearFlag(flag),
        [Print(slot), ..] => FastOp::Print(slot.try_into().ok()?),
        [Replace { source, ref needle, with, result }, ..] => {
            FastOp::Replace(ShortReplace::new([source, with, result], needle.needle())?)
        }
        _ => return None,
    })
}
