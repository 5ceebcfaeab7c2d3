//! The instructions that loops are made of, in the form that is quickest to execute.

use super::number::Operator;
use super::parse::{Flag, Op, Slot};
use super::value::Content;
use crate::lang::{Budget, Limit, Metered};

/// The variables that a `u8` can name, so that no access needs a check. Any others take the slow path.
pub type Near = [Content; NEAR];
pub const NEAR: usize = 256;

/// One for each [`Op`], at the same index.
#[derive(Clone, Copy, Debug)]
#[repr(u8)]
pub enum Quick {
    Add(Operands, u8),
    Subtract(Operands, u8),
    Multiply(Operands, u8),
    Divide(Operands, u8),
    Compare(Operands, Flag),
    /// A comparison, a jump on its flag and a jump on the other. That is how `if` and `else` are
    /// written, since nothing jumps on a lowered flag.
    Branch {
        operands: Operands,
        flag: Flag,
        then: u32,
        otherwise: u32,
    },
    Jump(Flag, u32),
    Lower(Flag),
    Print(u8),
    Other,
}

#[derive(Clone, Copy, Debug)]
pub struct Operands(u8, u8);

impl Operands {
    fn of(left: Slot, right: Slot) -> Option<Self> {
        Some(Self(near(left)?, near(right)?))
    }

    /// `None` unless both are whole numbers.
    #[inline(always)]
    pub fn wholes(self, contents: &Near) -> Option<(i64, i64)> {
        match (&contents[usize::from(self.0)], &contents[usize::from(self.1)]) {
            (&Content::Whole(left), &Content::Whole(right)) => Some((left, right)),
            _ => None,
        }
    }
}

fn near(slot: Slot) -> Option<u8> {
    slot.try_into().ok()
}

pub fn quicken(ops: &[Op], memory: &Budget) -> Result<Metered<Quick>, Limit> {
    let forms = (0..ops.len()).map(|index| quick_form(&ops[index..]).unwrap_or(Quick::Other));
    Metered::collect(forms, memory)
}

/// Of the first of `ops`.
fn quick_form(ops: &[Op]) -> Option<Quick> {
    Some(match *ops {
        [Op::Math { operator, left, right, result }, ..] => {
            let variant = match operator {
                Operator::Add => Quick::Add,
                Operator::Subtract => Quick::Subtract,
                Operator::Multiply => Quick::Multiply,
                Operator::Divide => Quick::Divide,
            };
            variant(Operands::of(left, right)?, near(result)?)
        }
        [
            Op::Compare(left, right, flag),
            Op::Jump(first, then),
            Op::Jump(second, otherwise),
            ..,
        ] if first == flag && second != flag => {
            Quick::Branch { operands: Operands::of(left, right)?, flag, then, otherwise }
        }
        [Op::Compare(left, right, flag), ..] => Quick::Compare(Operands::of(left, right)?, flag),
        [Op::Jump(flag, target), ..] => Quick::Jump(flag, target),
        [Op::Lower(flag), ..] => Quick::Lower(flag),
        [Op::Print(slot), ..] => Quick::Print(near(slot)?),
        _ => return None,
    })
}
