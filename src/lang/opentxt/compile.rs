//! Compiles one file's statements to instructions and resolves its labels.

use std::collections::HashMap;
use std::sync::Arc;

use super::file_name::TxtFileName;
use super::lines::lines;
use super::lints::lint;
use super::operand::{Interval, Operand, Register};
use super::syntax::{Arithmetic, Comparison, Condition, Statement, WriteMode};
use super::template::{TemplateSegment, parse_template};
use super::traps::TrapCache;
use crate::lang::{Budget, Charge, Limit, LoadContext, MeteredVec};
use crate::source::{
    Diagnostic, DiagnosticReport, Source, SourceSpan, Span, closest_match, quoted,
};

/// The estimated size in bytes of a small allocation or a table entry, excluding its text.
const ITEM_OVERHEAD: usize = 64;

pub type OpIndex = u32;

/// An instruction. Those common in loops have special variants, so one `match` selects their code.
#[derive(Clone, Copy, Debug)]
#[repr(u8)]
pub enum Op {
    Set(Register, Operand),
    AddLiteral(Register, i32),
    AddRegister(Register, Register),
    Subtract(Register, Operand),
    Multiply(Register, Operand),
    Divide(Register, Operand),
    Jump(OpIndex),
    /// A conditional jump that compares with a literal, expressed as a range check.
    JumpIfInRange(Register, Interval, OpIndex),
    JumpIfEqual(Register, Operand, OpIndex),
    JumpIfGreater(Register, Operand, OpIndex),
    JumpIfGreaterOrEqual(Register, Operand, OpIndex),
    JumpIfLess(Register, Operand, OpIndex),
    JumpIfLessOrEqual(Register, Operand, OpIndex),
    /// An unconditional jump that also pushes a return address (`token`) for `jmpt` to pop.
    Call {
        target: OpIndex,
        token: OpIndex,
    },
    JumpToToken,
    Print(Register),
    PrintByte(u8),
    /// Prints the text at this index in [`CompiledFile::texts`].
    PrintText(u32),
    /// Executes the instruction at this index in [`CompiledFile::slow_ops`].
    SlowPath(u32),
}

/// An instruction that the interpreter executes outside its inner loop, `fast_loop`.
#[derive(Debug)]
pub enum SlowOp {
    Clear,
    Random(Register),
    Input(Register),
    Sleep(Operand),
    Jump { condition: JumpCondition, target: OpIndex, pushes_token: bool },
    Return,
    Open { file: TxtFileName, label: Option<Box<str>> },
    Remove(TxtFileName),
    Write { mode: WriteMode, file: TxtFileName, template: Vec<TemplateSegment> },
}

#[derive(Debug)]
pub enum JumpCondition {
    Compare(Comparison, Register, Operand),
    Exists(TxtFileName),
    Missing(TxtFileName),
}

/// One version of one file, ready to run.
pub struct CompiledFile {
    pub source: Arc<Source>,
    pub ops: MeteredVec<Op>,
    pub spans: MeteredVec<Span>,
    pub slow_ops: MeteredVec<SlowOp>,
    pub texts: MeteredVec<Box<[u8]>>,
    pub labels: HashMap<Box<str>, OpIndex>,
    pub trap_cache: TrapCache,
    overhead: Charge,
}

/// Compiles the file that a program starts in. Only this file is linted.
pub fn compile_main(
    source: &Arc<Source>,
    context: &mut LoadContext,
) -> Result<CompiledFile, Limit> {
    let compiled = compile(source, &context.memory, &mut context.report)?;
    if context.wants_lints() {
        lint(source, context);
    }
    Ok(compiled)
}

pub fn compile(
    source: &Arc<Source>,
    memory: &Budget,
    report: &mut DiagnosticReport,
) -> Result<CompiledFile, Limit> {
    let mut compiled = CompiledFile {
        source: source.clone(),
        ops: MeteredVec::new(memory),
        spans: MeteredVec::new(memory),
        slow_ops: MeteredVec::new(memory),
        texts: MeteredVec::new(memory),
        labels: HashMap::new(),
        trap_cache: TrapCache::default(),
        // Reserves memory for the source text and for the substrings that instructions copy.
        overhead: memory.charge(source.text().len() * 2)?,
    };
    let site = |part: &str| source.location(source.span_of(part));
    let mut jumps = MeteredVec::new(memory);
    for line in lines(source.text()) {
        if let Some(issue) = line.issue {
            report.warn(|| issue.diagnostic().at(site(issue.at)));
        }
        let Some(statement) = line.statement else { continue };
        if let Statement::Jump { label, .. } = statement {
            jumps.push((compiled.ops.len(), label))?;
        }
        if let Some(op) = compiled.lower(statement)? {
            compiled.ops.push(op)?;
            compiled.spans.push(source.span_of(line.text))?;
        }
    }
    for &(index, label) in jumps.iter() {
        if let Some(&target) = compiled.labels.get(label) {
            compiled.patch_jump(index, target);
        } else {
            report.warn(|| compiled.unknown_label(label).at(site(label)));
            compiled.ops[index] = Op::Jump(index as OpIndex + 1);
        }
    }
    Ok(compiled)
}

impl CompiledFile {
    pub fn span_at(&self, index: usize) -> SourceSpan<'_> {
        SourceSpan { source: &self.source, span: self.spans[index] }
    }

    pub fn unknown_label(&self, label: &str) -> Diagnostic {
        let known = self.labels.keys().map(|known| &**known);
        Diagnostic::warning(format!("there is no label {}, so the line is skipped", quoted(label)))
            .expected(format!("a label of {}", self.source.name()))
            .help(format!("a label is a line of its own, such as {}", quoted(&format!("{label}:"))))
            .suggest(closest_match(label, known).filter(|_| label.len() > 1))
            .hint_unusual_spaces(label)
    }

    fn lower(&mut self, statement: Statement) -> Result<Option<Op>, Limit> {
        let slow_op = match statement {
            Statement::Label { name, .. } => {
                self.overhead.add(ITEM_OVERHEAD)?;
                self.labels.entry(name.into()).or_insert(self.ops.len() as OpIndex);
                return Ok(None);
            }
            Statement::Calculate(arithmetic, register, operand) => {
                return Ok(Some(arithmetic_op(arithmetic, register, operand)));
            }
            Statement::Jump { condition, pushes_token, .. } => {
                let condition = match (condition, pushes_token) {
                    (Condition::Always, false) => return Ok(Some(Op::Jump(0))),
                    (Condition::Compare(comparison, left, right), false) => {
                        return Ok(Some(conditional_jump(comparison, left, right)));
                    }
                    (Condition::Always, true) => {
                        let token = self.ops.len() as OpIndex + 1;
                        return Ok(Some(Op::Call { target: 0, token }));
                    }
                    (Condition::Compare(comparison, left, right), true) => {
                        JumpCondition::Compare(comparison, left, right)
                    }
                    (Condition::Exists(file), _) => JumpCondition::Exists(TxtFileName::new(file)),
                    (Condition::Missing(file), _) => JumpCondition::Missing(TxtFileName::new(file)),
                };
                SlowOp::Jump { condition, target: 0, pushes_token }
            }
            Statement::Text(text) if let [byte] = *text.as_bytes() => {
                return Ok(Some(Op::PrintByte(byte)));
            }
            Statement::Text(text) => {
                self.overhead.add(ITEM_OVERHEAD / 2)?;
                self.texts.push(text.as_bytes().into())?;
                return Ok(Some(Op::PrintText(self.texts.len() as u32 - 1)));
            }
            Statement::Clear => SlowOp::Clear,
            Statement::Random(register) => SlowOp::Random(register),
            Statement::Print(register) => return Ok(Some(Op::Print(register))),
            Statement::Input(register) => SlowOp::Input(register),
            Statement::Sleep(operand) => SlowOp::Sleep(operand),
            Statement::JumpToToken => return Ok(Some(Op::JumpToToken)),
            Statement::Return => SlowOp::Return,
            Statement::Open { file, label } => {
                SlowOp::Open { file: TxtFileName::new(file), label: label.map(Box::from) }
            }
            Statement::Remove(file) => SlowOp::Remove(TxtFileName::new(file)),
            Statement::Write { mode, file, inline, block } => {
                let lines = (!inline.is_empty()).then_some(inline).into_iter().chain(block.lines());
                let text: String = lines.flat_map(|line| [line, "\n"]).collect();
                self.overhead.add(text.matches('$').count() * ITEM_OVERHEAD)?;
                let file = TxtFileName::new(file);
                SlowOp::Write { mode, file, template: parse_template(&text) }
            }
        };
        self.overhead.add(ITEM_OVERHEAD / 2)?;
        self.slow_ops.push(slow_op)?;
        Ok(Some(Op::SlowPath(self.slow_ops.len() as u32 - 1)))
    }

    fn patch_jump(&mut self, jump: usize, at: OpIndex) {
        match &mut self.ops[jump] {
            Op::Jump(target)
            | Op::Call { target, .. }
            | Op::JumpIfInRange(.., target)
            | Op::JumpIfEqual(.., target)
            | Op::JumpIfGreater(.., target)
            | Op::JumpIfGreaterOrEqual(.., target)
            | Op::JumpIfLess(.., target)
            | Op::JumpIfLessOrEqual(.., target) => *target = at,
            Op::SlowPath(slow_op) => {
                if let SlowOp::Jump { target, .. } = &mut self.slow_ops[*slow_op as usize] {
                    *target = at;
                }
            }
            _ => {}
        }
    }
}

fn arithmetic_op(arithmetic: Arithmetic, register: Register, operand: Operand) -> Op {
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

/// Returns a jump with a placeholder target, which `patch_jump` fills in.
fn conditional_jump(comparison: Comparison, left: Register, right: Operand) -> Op {
    let range = right.as_literal().and_then(|literal| match comparison {
        Comparison::Equal => Some(Interval::new(literal, literal)),
        Comparison::Greater => Some(Interval::new(literal.checked_add(1)?, i32::MAX)),
        Comparison::GreaterOrEqual => Some(Interval::new(literal, i32::MAX)),
        Comparison::Less => Some(Interval::new(i32::MIN, literal.checked_sub(1)?)),
        Comparison::LessOrEqual => Some(Interval::new(i32::MIN, literal)),
    });
    match (range, comparison) {
        (Some(interval), _) => Op::JumpIfInRange(left, interval, 0),
        (None, Comparison::Equal) => Op::JumpIfEqual(left, right, 0),
        (None, Comparison::Greater) => Op::JumpIfGreater(left, right, 0),
        (None, Comparison::GreaterOrEqual) => Op::JumpIfGreaterOrEqual(left, right, 0),
        (None, Comparison::Less) => Op::JumpIfLess(left, right, 0),
        (None, Comparison::LessOrEqual) => Op::JumpIfLessOrEqual(left, right, 0),
    }
}
