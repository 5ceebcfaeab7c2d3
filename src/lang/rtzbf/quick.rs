//! The instructions that loops are made of, in the form that is quickest to execute.

use super::number::Operator;
use super::parse::{Flag, Op, Slot};
use super::value::Content;
use crate::lang::{Budget, Limit, Metered};

/// One for each [`Op`], at the same index.
#[derive(Clone, Copy, Debug)]
#[repr(u8)]
pub enum Quick {
    Add(Operands, Slot),
    Subtract(Operands, Slot),
    Multiply(Operands, Slot),
    Divide(Operands, Slot),
    Compare(Operands, Flag),
    Jump(Flag, u32),
    Lower(Flag),
    Print(Slot),
    Other,
}

#[derive(Clone, Copy, Debug)]
pub struct Operands(Slot, Slot);

impl Operands {
    /// `None` unless both are whole numbers.
    #[inline(always)]
    pub fn wholes(self, contents: &[Content]) -> Option<(i64, i64)> {
        match (contents.get(self.0 as usize), contents.get(self.1 as usize)) {
            (Some(&Content::Whole(left)), Some(&Content::Whole(right))) => Some((left, right)),
            _ => None,
        }
    }
}

pub fn quicken(ops: &[Op], memory: &Budget) -> Result<Metered<Quick>, Limit> {
    Metered::collect(ops.iter().map(quick_form), memory)
}

fn quick_form(op: &Op) -> Quick {
    match *op {
        Op::Math { operator, left, right, result } => {
            let variant = match operator {
                Operator::Add => Quick::Add,
                Operator::Subtract => Quick::Subtract,
                Operator::Multiply => Quick::Multiply,
                Operator::Divide => Quick::Divide,
            };
            variant(Operands(left, right), result)
        }
        Op::Compare(left, right, flag) => Quick::Compare(Operands(left, right), flag),
        Op::Jump(flag, target) => Quick::Jump(flag, target),
        Op::Lower(flag) => Quick::Lower(flag),
        Op::Print(slot) => Quick::Print(slot),
        _ => Quick::Other,
    }
}
