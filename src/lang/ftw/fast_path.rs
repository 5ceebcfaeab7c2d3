//! The instructions that loops are made of, in the form that is quickest to execute.

use super::compile::{Expression, Op, Operand, Operation, Slots};
use super::decode::{Name, Type};
use super::operator::Operator;
use crate::lang::{Budget, Limit, Metered};
use crate::source::Span;

/// One for each [`Op`], at the same index.
#[derive(Clone, Copy, Debug)]
#[repr(u8)]
pub enum Quick {
    /// Into an integer.
    Sum(Name, Operand, Operand),
    /// These two go on if the comparison holds, and otherwise to the index.
    If(Comparison, u32),
    /// Its block starts with a jump to `target`.
    JumpIf {
        test: Comparison,
        otherwise: u32,
        target: u32,
    },
    Goto(u32),
    Assign(Name, Type, Expression),
    IfTrue(Expression, u32),
    PrintText(Span),
    PrintInteger(Name),
    PrintCharacter(Name),
    Other,
}

/// Any of the six, as a range for the difference of two slots.
#[derive(Clone, Copy, Debug)]
pub struct Comparison {
    left: u16,
    right: u16,
    lowest: i64,
    /// The range wraps, so it can also hold all but one value.
    width: u64,
}

impl Comparison {
    fn of(Operation { operator, left, right }: Operation) -> Option<Self> {
        const FAR: i64 = 1 << 40;
        let (lowest, highest): (i64, i64) = match operator {
            Operator::Equal => (0, 0),
            Operator::Unequal => (1, -1),
            Operator::Greater => (1, FAR),
            Operator::Less => (-FAR, -1),
            Operator::AtLeast => (0, FAR),
            Operator::AtMost => (-FAR, 0),
            _ => return None,
        };
        let constants = i64::from(left.constant) - i64::from(right.constant);
        let width = (highest - lowest).cast_unsigned();
        Some(Self { left: left.slot, right: right.slot, lowest: lowest - constants, width })
    }

    #[inline(always)]
    pub fn holds(&self, slots: &Slots) -> bool {
        let value = |slot: u16| i64::from(slots[usize::from(slot) % slots.len()]);
        (value(self.left) - value(self.right) - self.lowest).cast_unsigned() <= self.width
    }
}

pub fn quicken(ops: &[Op], memory: &Budget) -> Result<Metered<Quick>, Limit> {
    let forms = ops.iter().enumerate().map(|(index, &op)| quick_form(op, ops.get(index + 1)));
    Metered::collect(forms, memory)
}

fn quick_form(op: Op, following: Option<&Op>) -> Quick {
    match op {
        Op::Assign(name, Type::Integer, value) if let Some((left, right)) = terms(value) => {
            Quick::Sum(name, left, right)
        }
        Op::Assign(name, kind, value) => Quick::Assign(name, kind, value),
        Op::If(value, otherwise) => match (flat(value).and_then(Comparison::of), following) {
            (Some(test), Some(&Op::Goto(target))) => Quick::JumpIf { test, otherwise, target },
            (Some(test), _) => Quick::If(test, otherwise),
            (None, _) => Quick::IfTrue(value, otherwise),
        },
        Op::Goto(target) => Quick::Goto(target),
        Op::PrintText(text) => Quick::PrintText(text),
        Op::PrintVariable(name, Type::Integer) => Quick::PrintInteger(name),
        Op::PrintVariable(name, Type::Character) => Quick::PrintCharacter(name),
        _ => Quick::Other,
    }
}

/// The two operands whose sum it is.
fn terms(expression: Expression) -> Option<(Operand, Operand)> {
    let Operation { operator, left, right } = flat(expression)?;
    match operator {
        Operator::Add => Some((left, right)),
        Operator::Subtract => Some((left, right.negated()?)),
        _ => None,
    }
}

fn flat(expression: Expression) -> Option<Operation> {
    expression.inner.range().is_empty().then_some(expression.outer)
}
