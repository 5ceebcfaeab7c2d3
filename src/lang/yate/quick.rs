//! The instructions that loops are made of, in the form that is quickest to execute.

use super::ops::{Letter, Op, Operand, Program, Slot, Target, Text};
use crate::lang::{Budget, Limit, Metered};
use crate::source::Span;

/// One for each [`Op`], at the same index.
#[derive(Clone, Copy, Debug)]
#[repr(u8)]
pub enum Quick {
    Set(Slot, Operand),
    Add(Slot, Operand),
    AddLiteral(Slot, i64),
    Subtract(Slot, Operand),
    Multiply(Slot, Operand),
    Divide(Slot, Operand),
    IfEqual(Branch),
    IfLess(Branch),
    /// These two have a block that starts with a jump to the target.
    JumpIfEqual(Branch, Target),
    JumpIfLess(Branch, Target),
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

#[derive(Clone, Copy, Debug)]
pub struct Branch {
    pub left: Operand,
    pub right: Operand,
    pub otherwise: Target,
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
        Op::Add(slot, term) => Quick::Add(slot, term),
        Op::Subtract(slot, term) if let Some(term) = term.as_literal() => {
            Quick::AddLiteral(slot, term.wrapping_neg())
        }
        Op::Subtract(slot, term) => Quick::Subtract(slot, term),
        Op::Multiply(slot, factor) => Quick::Multiply(slot, factor),
        Op::Divide(slot, divisor) => Quick::Divide(slot, divisor),
        Op::IfEqual(left, right, otherwise) => {
            let branch = Branch { left, right, otherwise };
            next_jump.map_or(Quick::IfEqual(branch), |target| Quick::JumpIfEqual(branch, target))
        }
        Op::IfLess(left, right, otherwise) | Op::IfGreater(right, left, otherwise) => {
            let branch = Branch { left, right, otherwise };
            next_jump.map_or(Quick::IfLess(branch), |target| Quick::JumpIfLess(branch, target))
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
