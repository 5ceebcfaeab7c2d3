//! From one file's statements to instructions, with labels resolved.

use std::collections::HashMap;
use std::sync::Arc;

use super::file_name::FileName;
use super::lines::lines;
use super::lints::advise;
use super::operand::{Interval, Operand, Register};
use super::syntax::{Arithmetic, Comparison, Condition, Statement, WriteMode};
use super::template::{Piece, template};
use crate::lang::{Budget, Charge, Limit, Loader, Metered};
use crate::source::{Diagnostic, Report, Source, Span, nearest, quoted};

/// An allowance for a small allocation or a table entry, beside its text.
const ITEM_OVERHEAD: usize = 64;

/// The index of an instruction.
pub type Target = u32;

/// All that a loop is likely to do has a variant, so that a step is one dispatch.
#[derive(Clone, Copy, Debug)]
#[repr(u8)]
pub enum Op {
    Set(Register, Operand),
    AddLiteral(Register, i32),
    AddRegister(Register, Register),
    Subtract(Register, Operand),
    Multiply(Register, Operand),
    Divide(Register, Operand),
    Jump(Target),
    /// Any comparison with a literal.
    JumpIfWithin(Register, Interval, Target),
    JumpIfEqual(Register, Operand, Target),
    JumpIfGreater(Register, Operand, Target),
    JumpIfAtLeast(Register, Operand, Target),
    JumpIfLess(Register, Operand, Target),
    JumpIfAtMost(Register, Operand, Target),
    /// A jump that always leaves a token, which is the instruction after it.
    Call {
        target: Target,
        token: Target,
    },
    JumpToToken,
    Print(Register),
    PrintByte(u8),
    /// An index into [`Unit::texts`].
    PrintText(u32),
    /// An index into [`Unit::actions`].
    Act(u32),
}

/// An instruction that needs more than the registers.
#[derive(Debug)]
pub enum Action {
    Clear,
    Random(Register),
    Input(Register),
    Sleep(Operand),
    Jump { test: Test, target: Target, leaves_token: bool },
    Return,
    Open { file: FileName, label: Option<Box<str>> },
    Remove(FileName),
    Write { mode: WriteMode, file: FileName, template: Vec<Piece> },
}

#[derive(Debug)]
pub enum Test {
    Compare(Comparison, Register, Operand),
    Exists(FileName),
    Missing(FileName),
}

/// One version of one file, ready to run.
pub struct Unit {
    pub source: Arc<Source>,
    pub ops: Metered<Op>,
    pub spans: Metered<Span>,
    pub actions: Metered<Action>,
    pub texts: Metered<Box<[u8]>>,
    pub labels: HashMap<Box<str>, Target>,
    overhead: Charge,
}

/// For the file that a program starts with.
pub fn compile_main(source: &Arc<Source>, loader: &mut Loader) -> Result<Unit, Limit> {
    let unit = compile(source, &loader.memory, &mut loader.report)?;
    if loader.wants_advice() {
        advise(source, loader);
    }
    Ok(unit)
}

pub fn compile(source: &Arc<Source>, memory: &Budget, report: &mut Report) -> Result<Unit, Limit> {
    let mut unit = Unit {
        source: source.clone(),
        ops: Metered::new(memory),
        spans: Metered::new(memory),
        actions: Metered::new(memory),
        texts: Metered::new(memory),
        labels: HashMap::new(),
        // The text itself, and the pieces of it that instructions keep.
        overhead: memory.charge(source.text().len() * 2)?,
    };
    let site = |part: &str| source.site(source.span_of(part));
    let mut jumps = Metered::new(memory);
    for line in lines(source.text()) {
        if let Some(problem) = line.problem {
            report.warn(|| problem.describe().at(site(problem.at)));
        }
        let Some(statement) = line.statement else { continue };
        if let Statement::Jump { label, .. } = statement {
            jumps.push((unit.ops.len(), label))?;
        }
        if let Some(op) = unit.lower(statement)? {
            unit.ops.push(op)?;
            unit.spans.push(source.span_of(line.text))?;
        }
    }
    for &(index, label) in jumps.iter() {
        if let Some(&target) = unit.labels.get(label) {
            unit.aim(index, target);
        } else {
            report.warn(|| unit.unknown_label(label).at(site(label)));
            unit.ops[index] = Op::Jump(index as Target + 1);
        }
    }
    Ok(unit)
}

impl Unit {
    pub fn unknown_label(&self, label: &str) -> Diagnostic {
        let known = self.labels.keys().map(|known| &**known);
        Diagnostic::warning(format!("there is no label {}, so the line is skipped", quoted(label)))
            .expected(format!("a label of {}", self.source.name()))
            .help(format!("a label is a line of its own, such as {}", quoted(&format!("{label}:"))))
            .suggest(nearest(label, known).filter(|_| label.len() > 1))
            .blame_odd_spaces(label)
    }

    fn lower(&mut self, statement: Statement) -> Result<Option<Op>, Limit> {
        let action = match statement {
            Statement::Label { name, .. } => {
                self.overhead.add(ITEM_OVERHEAD)?;
                self.labels.entry(name.into()).or_insert(self.ops.len() as Target);
                return Ok(None);
            }
            Statement::Calculate(arithmetic, register, operand) => {
                return Ok(Some(calculation(arithmetic, register, operand)));
            }
            Statement::Jump { condition, leaves_token, .. } => {
                let test = match (condition, leaves_token) {
                    (Condition::Always, false) => return Ok(Some(Op::Jump(0))),
                    (Condition::Compare(comparison, left, right), false) => {
                        return Ok(Some(conditional_jump(comparison, left, right)));
                    }
                    (Condition::Always, true) => {
                        let token = self.ops.len() as Target + 1;
                        return Ok(Some(Op::Call { target: 0, token }));
                    }
                    (Condition::Compare(comparison, left, right), true) => {
                        Test::Compare(comparison, left, right)
                    }
                    (Condition::Exists(file), _) => Test::Exists(FileName::new(file)),
                    (Condition::Missing(file), _) => Test::Missing(FileName::new(file)),
                };
                Action::Jump { test, target: 0, leaves_token }
            }
            Statement::Text(text) if let [byte] = *text.as_bytes() => {
                return Ok(Some(Op::PrintByte(byte)));
            }
            Statement::Text(text) => {
                self.overhead.add(ITEM_OVERHEAD / 2)?;
                self.texts.push(text.as_bytes().into())?;
                return Ok(Some(Op::PrintText(self.texts.len() as u32 - 1)));
            }
            Statement::Clear => Action::Clear,
            Statement::Random(register) => Action::Random(register),
            Statement::Print(register) => return Ok(Some(Op::Print(register))),
            Statement::Input(register) => Action::Input(register),
            Statement::Sleep(operand) => Action::Sleep(operand),
            Statement::JumpToToken => return Ok(Some(Op::JumpToToken)),
            Statement::Return => Action::Return,
            Statement::Open { file, label } => {
                Action::Open { file: FileName::new(file), label: label.map(Box::from) }
            }
            Statement::Remove(file) => Action::Remove(FileName::new(file)),
            Statement::Write { mode, file, inline, block } => {
                let lines = (!inline.is_empty()).then_some(inline).into_iter().chain(block.lines());
                let text: String = lines.flat_map(|line| [line, "\n"]).collect();
                self.overhead.add(text.matches('$').count() * ITEM_OVERHEAD)?;
                Action::Write { mode, file: FileName::new(file), template: template(&text) }
            }
        };
        self.overhead.add(ITEM_OVERHEAD / 2)?;
        self.actions.push(action)?;
        Ok(Some(Op::Act(self.actions.len() as u32 - 1)))
    }

    fn aim(&mut self, jump: usize, at: Target) {
        match &mut self.ops[jump] {
            Op::Jump(target)
            | Op::Call { target, .. }
            | Op::JumpIfWithin(.., target)
            | Op::JumpIfEqual(.., target)
            | Op::JumpIfGreater(.., target)
            | Op::JumpIfAtLeast(.., target)
            | Op::JumpIfLess(.., target)
            | Op::JumpIfAtMost(.., target) => *target = at,
            Op::Act(action) => {
                if let Action::Jump { target, .. } = &mut self.actions[*action as usize] {
                    *target = at;
                }
            }
            _ => {}
        }
    }
}

fn calculation(arithmetic: Arithmetic, register: Register, operand: Operand) -> Op {
    match (arithmetic, operand.as_literal()) {
        (Arithmetic::Add, Some(literal)) => Op::AddLiteral(register, literal),
        (Arithmetic::Subtract, Some(literal)) => Op::AddLiteral(register, literal.wrapping_neg()),
        (Arithmetic::Set, _) => Op::Set(register, operand),
        (Arithmetic::Add, None) => Op::AddRegister(register, operand.register),
        (Arithmetic::Subtract, _) => Op::Subtract(register, operand),
        (Arithmetic::Multiply, _) => Op::Multiply(register, operand),
        (Arithmetic::Divide, _) => Op::Divide(register, operand),
    }
}

/// Its target is filled in later.
fn conditional_jump(comparison: Comparison, left: Register, right: Operand) -> Op {
    let holding = right.as_literal().and_then(|literal| match comparison {
        Comparison::Equal => Some(Interval::new(literal, literal)),
        Comparison::Greater => Some(Interval::new(literal.checked_add(1)?, i32::MAX)),
        Comparison::AtLeast => Some(Interval::new(literal, i32::MAX)),
        Comparison::Less => Some(Interval::new(i32::MIN, literal.checked_sub(1)?)),
        Comparison::AtMost => Some(Interval::new(i32::MIN, literal)),
    });
    match (holding, comparison) {
        (Some(interval), _) => Op::JumpIfWithin(left, interval, 0),
        (None, Comparison::Equal) => Op::JumpIfEqual(left, right, 0),
        (None, Comparison::Greater) => Op::JumpIfGreater(left, right, 0),
        (None, Comparison::AtLeast) => Op::JumpIfAtLeast(left, right, 0),
        (None, Comparison::Less) => Op::JumpIfLess(left, right, 0),
        (None, Comparison::AtMost) => Op::JumpIfAtMost(left, right, 0),
    }
}
