//! Compiles statements to instructions: checks names, matches blocks and folds constants.

use std::sync::Arc;

use super::decode::{
    DecodedProgram, Instruction, Term, ValueType, VariableId, decode, instruction_error, undeclared,
};
use super::lints;
use super::operator::Operator;
use crate::lang::fault::MAX_NESTING;
use crate::lang::{Fault, Limit, LoadContext, MeteredVec};
use crate::source::{Diagnostic, Source, Span};

/// The interpreter's storage. Its elements (slots) hold the 256 variables, a constant 0, and one
/// intermediate result for each level of nesting in an expression.
pub type Slots = [i32; 2048];
const ZERO_SLOT: u16 = 256;
const FIRST_TEMPORARY: u16 = 257;

/// Evaluates to `slots[slot] + constant`. A literal uses `ZERO_SLOT`, so it needs no special case.
#[derive(Clone, Copy, Debug)]
pub struct Operand {
    pub slot: u16,
    pub constant: i32,
}

impl Operand {
    fn slot(slot: u16) -> Self {
        Self { slot, constant: 0 }
    }

    fn literal(constant: i32) -> Self {
        Self { slot: ZERO_SLOT, constant }
    }

    /// Returns the negated literal, or `None` if the operand is not a literal.
    pub fn negated(self) -> Option<Self> {
        (self.slot == ZERO_SLOT).then(|| Self::literal(self.constant.wrapping_neg()))
    }

    #[inline]
    pub fn value(self, slots: &Slots) -> i32 {
        slots[usize::from(self.slot) % slots.len()].wrapping_add(self.constant)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct BinaryOp {
    pub operator: Operator,
    pub left: Operand,
    pub right: Operand,
}

impl BinaryOp {
    fn literal(value: i32) -> Self {
        Self { operator: Operator::Add, left: Operand::literal(value), right: Operand::literal(0) }
    }

    /// Returns `None` on division by zero.
    #[inline(always)]
    pub fn value(&self, slots: &Slots) -> Option<i32> {
        self.operator.apply(self.left.value(slots), self.right.value(slots))
    }

    fn constant_value(self) -> Option<i32> {
        let is_constant = self.left.slot == ZERO_SLOT && self.right.slot == ZERO_SLOT;
        is_constant.then(|| self.operator.apply(self.left.constant, self.right.constant))?
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Expression {
    /// The range of [`Program::inner`] that holds the subexpressions, which run before `outer`.
    pub inner: Span,
    pub outer: BinaryOp,
}

/// An instruction. Each statement compiles to exactly one `Op`, so `goto N` jumps to index N - 1.
#[derive(Clone, Copy, Debug)]
#[repr(u8)]
pub enum Op {
    Assign(VariableId, ValueType, Expression),
    /// Falls through if the expression is true, and otherwise jumps to the given instruction index.
    If(Expression, u32),
    Goto(u32),
    Declare(VariableId, Option<i32>),
    PrintText(Span),
    PrintVariable(VariableId, ValueType),
    PrintExpression(Expression),
    Input(VariableId, ValueType),
}

pub struct Program {
    pub source: Arc<Source>,
    pub decoded: DecodedProgram,
    pub ops: MeteredVec<Op>,
    /// The subexpressions of all expressions, each with the slot that receives its result.
    pub inner: MeteredVec<(BinaryOp, u16)>,
    pub types: [Option<ValueType>; 256],
}

struct Compiler<'a> {
    program: Program,
    context: &'a mut LoadContext,
    /// For each open block, the index of the `if` or `else` that opened it.
    blocks: Vec<usize>,
}

pub fn compile(source: &Arc<Source>, context: &mut LoadContext) -> Result<Program, Fault> {
    let program = translate(source, context);
    if matches!(program, Err(Fault::Error(_))) || context.report.has_errors() {
        lints::report_likely_cause(source, context);
    } else {
        lints::lint(source, context);
    }
    program
}

fn translate(source: &Arc<Source>, context: &mut LoadContext) -> Result<Program, Fault> {
    let program = Program {
        source: source.clone(),
        decoded: decode(source, &context.memory)?,
        ops: MeteredVec::new(&context.memory),
        inner: MeteredVec::new(&context.memory),
        types: [None; 256],
    };
    let mut compiler = Compiler { program, context, blocks: Vec::new() };
    let count = compiler.program.decoded.statements.len();
    for index in 0..count {
        let op = compiler.statement(compiler.program.decoded.statements[index].0, index)?;
        compiler.program.ops.push(op)?;
    }
    while let Some(opener) = compiler.blocks.pop() {
        compiler.patch_jump(opener, count);
    }
    Ok(compiler.program)
}

impl Compiler<'_> {
    fn statement(&mut self, statement: Instruction, index: usize) -> Result<Op, Limit> {
        let next = Op::Goto(index as u32 + 1);
        Ok(match statement {
            Instruction::Declare(name, kind, value) => {
                let first = *self.program.types[usize::from(name)].get_or_insert(kind);
                if first != kind {
                    let problem = format!("declares variable {name:08b} again, with another type");
                    self.reject(&problem, &format!("the type {first}"));
                }
                Op::Declare(name, value)
            }
            Instruction::PrintText(text) => Op::PrintText(text),
            Instruction::PrintVariable(name) => Op::PrintVariable(name, self.type_of(name)),
            Instruction::PrintExpression(terms) => Op::PrintExpression(self.expression(terms)?),
            Instruction::Input(name) => Op::Input(name, self.type_of(name)),
            Instruction::Assign(name, terms) => {
                Op::Assign(name, self.type_of(name), self.expression(terms)?)
            }
            Instruction::AssignLiteral(name, kind, value) => {
                let outer = BinaryOp::literal(value);
                Op::Assign(name, kind, Expression { inner: Span::default(), outer })
            }
            Instruction::If(_) if self.blocks.len() == MAX_NESTING => return Err(Limit::Nesting),
            Instruction::If(terms) => {
                self.blocks.push(index);
                Op::If(self.expression(terms)?, 0)
            }
            Instruction::Else => {
                match self.blocks.pop_if(|opener| matches!(self.program.ops[*opener], Op::If(..))) {
                    Some(opener) => {
                        self.patch_jump(opener, index + 1);
                        self.blocks.push(index);
                    }
                    None => self.reject("is an else without an if", "an open `0100` above"),
                }
                next
            }
            Instruction::EndIf => {
                match self.blocks.pop() {
                    Some(opener) => self.patch_jump(opener, index),
                    None => self.reject("is an end-if without an if", "an open `0100` above"),
                }
                next
            }
            Instruction::Goto(number) => {
                let last = self.program.decoded.statements.len() + 1;
                if !(1..=last).contains(&number.into()) {
                    let problem = format!("goes to instruction {number}, which does not exist");
                    self.reject(&problem, &format!("a number from 1 to {last}"));
                }
                Op::Goto(number.saturating_sub(1).into())
            }
        })
    }

    fn patch_jump(&mut self, opener: usize, at: usize) {
        if let Op::If(_, target) | Op::Goto(target) = &mut self.program.ops[opener] {
            *target = at as u32;
        }
    }

    fn expression(&mut self, terms: Span) -> Result<Expression, Limit> {
        let start = self.program.inner.len();
        let mut stack = Vec::new();
        let mut outer = BinaryOp::literal(0);
        for index in terms.range() {
            let operand = match self.program.decoded.terms[index] {
                Term::Literal(_, value) => Operand::literal(value),
                Term::Variable(name) => {
                    self.type_of(name);
                    Operand::slot(name.into())
                }
                Term::Operator(operator) => {
                    let (Some(right), Some(left)) = (stack.pop(), stack.pop()) else { break };
                    outer = BinaryOp { operator, left, right };
                    let temporary = FIRST_TEMPORARY + stack.len() as u16;
                    match outer.constant_value() {
                        _ if index + 1 == terms.end() => break,
                        Some(value) => Operand::literal(value),
                        None => {
                            self.program.inner.push((outer, temporary))?;
                            Operand::slot(temporary)
                        }
                    }
                }
            };
            stack.push(operand);
        }
        Ok(Expression { inner: Span::new(start, self.program.inner.len()), outer })
    }

    fn type_of(&mut self, name: VariableId) -> ValueType {
        let (index, known) = (self.program.ops.len(), self.program.types[usize::from(name)]);
        if known.is_none() {
            self.error(|| undeclared(index, name));
        }
        known.unwrap_or(ValueType::Integer)
    }

    /// Reports that the statement being compiled is invalid.
    fn reject(&mut self, problem: &str, expected: &str) {
        let index = self.program.ops.len();
        self.error(|| instruction_error(index, problem).expected(expected));
    }

    fn error(&mut self, describe: impl FnOnce() -> Diagnostic) {
        let Program { source, decoded, ops, .. } = &self.program;
        let (_, span) = decoded.statements[ops.len()];
        self.context.report.error(|| describe().at(source.location(span)));
    }
}
