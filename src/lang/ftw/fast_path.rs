//! Converts the instructions that are common in loops to forms that execute faster.

use super::compile::{BinaryOp, Expression, Op, Operand, Slots};
use super::decode::{ValueType, VariableId};
use super::operator::Operator;
use crate::lang::{Budget, Limit, MeteredVec};
use crate::source::Span;

/// A faster form of the [`Op`] at the same index. `Add` assigns a sum to an integer variable. `If`
/// and `IfTrue` jump if their test is false. `JumpIf` combines an `If` with a `goto target` that
/// starts its block.
#[derive(Clone, Copy, Debug)]
#[repr(u8)]
pub enum FastOp {
    Add(VariableId, Operand, Operand),
    If(RangeTest, u32),
    JumpIf { test: RangeTest, otherwise: u32, target: u32 },
    Goto(u32),
    Assign(VariableId, ValueType, Expression),
    IfTrue(Expression, u32),
    PrintText(Span),
    PrintInteger(VariableId),
    PrintCharacter(VariableId),
    SlowPath,
}

/// A comparison (`==`, `<` and so on), expressed as a range check on `slots[left] - slots[right]`.
#[derive(Clone, Copy, Debug)]
pub struct RangeTest {
    left: u16,
    right: u16,
    min: i64,
    /// The range is `min..=min + width`. For `!=` it wraps around, to cover every value except one.
    width: u64,
}

impl RangeTest {
    fn from_binary_op(BinaryOp { operator, left, right }: BinaryOp) -> Option<Self> {
        const UNBOUNDED: i64 = 1 << 40;
        let (min, max): (i64, i64) = match operator {
            Operator::Equal => (0, 0),
            Operator::NotEqual => (1, -1),
            Operator::Greater => (1, UNBOUNDED),
            Operator::Less => (-UNBOUNDED, -1),
            Operator::GreaterOrEqual => (0, UNBOUNDED),
            Operator::LessOrEqual => (-UNBOUNDED, 0),
            _ => return None,
        };
        let constants = i64::from(left.constant) - i64::from(right.constant);
        let width = (max - min).cast_unsigned();
        Some(Self { left: left.slot, right: right.slot, min: min - constants, width })
    }

    #[inline(always)]
    pub fn holds(&self, slots: &Slots) -> bool {
        let value = |slot: u16| i64::from(slots[usize::from(slot) % slots.len()]);
        (value(self.left) - value(self.right) - self.min).cast_unsigned() <= self.width
    }
}

pub fn to_fast_ops(ops: &[Op], memory: &Budget) -> Result<MeteredVec<FastOp>, Limit> {
    MeteredVec::collect((0..ops.len()).map(|index| to_fast_op(&ops[index..])), memory)
}

/// Returns the fast-path form of `ops[0]`.
pub fn to_fast_op(ops: &[Op]) -> FastOp {
    match ops[0] {
        Op::Assign(name, ValueType::Integer, value) if let Some((left, right)) = as_sum(value) => {
            FastOp::Add(name, left, right)
        }
        Op::Assign(name, kind, value) => FastOp::Assign(name, kind, value),
        Op::If(value, otherwise) => {
            match (as_single_op(value).and_then(RangeTest::from_binary_op), ops.get(1)) {
                (Some(test), Some(&Op::Goto(target))) => FastOp::JumpIf { test, otherwise, target },
                (Some(test), _) => FastOp::If(test, otherwise),
                (None, _) => FastOp::IfTrue(value, otherwise),
            }
        }
        Op::Goto(target) => FastOp::Goto(target),
        Op::PrintText(text) => FastOp::PrintText(text),
        Op::PrintVariable(name, ValueType::Integer) => FastOp::PrintInteger(name),
        Op::PrintVariable(name, ValueType::Character) => FastOp::PrintCharacter(name),
        _ => FastOp::SlowPath,
    }
}

/// Returns two operands whose sum equals `expression`, if it has that form.
fn as_sum(expression: Expression) -> Option<(Operand, Operand)> {
    let BinaryOp { operator, left, right } = as_single_op(expression)?;
    match operator {
        Operator::Add => Some((left, right)),
        Operator::Subtract => Some((left, right.negated()?)),
        _ => None,
    }
}

fn as_single_op(expression: Expression) -> Option<BinaryOp> {
    expression.inner.range().is_empty().then_some(expression.outer)
}
