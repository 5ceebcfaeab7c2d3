//! Compiles naz tokens to instructions. The tokens `1x`, `2x` and `3x` (naz's "opcodes") change
//! what the next tokens mean. Each is compiled together with those tokens, so the interpreter needs
//! no mode state.

use std::cmp::Ordering;
use std::sync::Arc;

use super::CLASSIC;
use super::errors::InvalidOp;
use super::scan::Token;
use crate::lang::fault::MAX_NESTING;
use crate::lang::{Limit, LoadContext, MeteredVec};
use crate::source::{Source, Span};

#[derive(Clone, Copy, Debug)]
#[repr(u8)]
pub enum Op {
    Add(u8),
    Subtract(u8),
    Multiply(u8),
    Divide(u8),
    Remainder(u8),
    Print(u8),
    Load(u8),
    Store(u8),
    Negate(u8),
    Read(u8),
    /// `call_site` is the index of this instruction.
    Call {
        function: u8,
        call_site: u32,
    },
    /// A call that ends a function body. It is a tail call unless a redeclaration has added code
    /// after it.
    LastCall(u8),
    /// A tail call: jumps to the function without pushing a return address.
    Goto(u8),
    CallIf(Condition, u8),
    GotoIf(Condition, u8),
    /// Declares `function`, whose body starts at the next instruction and ends before index `end`.
    Declare {
        function: u8,
        end: u32,
    },
    /// The end of a function body. Uses none of the step budget.
    Return,
    /// Like `Return`, but if a redeclaration appended another body to the function, runs that next.
    EndSegment(u8),
    Halt,
    Nop,
    /// An invalid instruction. As in naz's original interpreter, it fails only when reached.
    Fail(InvalidOp),
}

impl Op {
    /// The function that this instruction may call or jump to.
    pub fn callee(self) -> Option<u8> {
        match self {
            Self::Call { function, .. } | Self::LastCall(function) => Some(function),
            Self::Goto(function) => Some(function),
            Self::CallIf(_, function) | Self::GotoIf(_, function) => Some(function),
            _ => None,
        }
    }

    pub fn variable_read(self) -> Option<u8> {
        match self {
            Self::Load(variable) | Self::Negate(variable) => Some(variable),
            Self::CallIf(condition, _) | Self::GotoIf(condition, _) => Some(condition.variable),
            _ => None,
        }
    }
}

/// A condition that is true if comparing the register with `variable` gives `order`.
#[derive(Clone, Copy, Debug)]
pub struct Condition {
    pub order: Ordering,
    pub variable: u8,
}

pub struct Program {
    pub source: Arc<Source>,
    pub ops: MeteredVec<Op>,
    pub spans: MeteredVec<Span>,
    pub is_classic: bool,
    /// The number of declarations of each function in the source.
    declaration_counts: [usize; 10],
}

struct BodyContext {
    /// The number of enclosing declarations.
    depth: usize,
    /// Whether this is a function body that no redeclaration can extend, so a final call is a tail
    /// call.
    is_final: bool,
}

pub fn compile(
    source: &Arc<Source>,
    tokens: &[Token],
    context: &LoadContext,
) -> Result<Program, Limit> {
    let mut program = Program {
        source: source.clone(),
        ops: MeteredVec::new(&context.memory),
        spans: MeteredVec::new(&context.memory),
        is_classic: context.options.dialect == Some(CLASSIC),
        declaration_counts: count_declarations(tokens),
    };
    program.compile_sequence(tokens, BodyContext { depth: 0, is_final: false })?;
    Ok(program)
}

fn count_declarations(tokens: &[Token]) -> [usize; 10] {
    let mut counts = [0; 10];
    for name in tokens.windows(2).filter_map(declared_function) {
        counts[usize::from(name.digit)] += 1;
    }
    counts
}

/// If `tokens` start with a declaration, returns the token that names the function.
fn declared_function(tokens: &[Token]) -> Option<Token> {
    match *tokens {
        [Token { digit: 1, letter: b'x', .. }, name @ Token { letter: b'f', .. }, ..] => Some(name),
        _ => None,
    }
}

/// Where each function is first declared, and each variable first stored.
#[derive(Default)]
pub struct Definitions {
    pub functions: [Option<Span>; 10],
    pub variables: [Option<Span>; 10],
}

impl Program {
    pub fn instructions(&self) -> impl Iterator<Item = (Op, Span)> {
        self.ops.iter().copied().zip(self.spans.iter().copied())
    }

    pub fn definitions(&self) -> Definitions {
        let mut definitions = Definitions::default();
        for (op, span) in self.instructions() {
            let definition = match op {
                Op::Declare { function, .. } => &mut definitions.functions[usize::from(function)],
                Op::Store(variable) => &mut definitions.variables[usize::from(variable)],
                _ => continue,
            };
            definition.get_or_insert(span);
        }
        definitions
    }

    fn emit(&mut self, op: Op, span: Span) -> Result<(), Limit> {
        self.ops.push(op)?;
        self.spans.push(span)
    }

    /// Compiles the top level or a function body.
    fn compile_sequence(
        &mut self,
        mut tokens: &[Token],
        BodyContext { depth, is_final }: BodyContext,
    ) -> Result<(), Limit> {
        while let Some(first) = tokens.first() {
            if let Some(name) = declared_function(tokens) {
                let rest = &tokens[2..];
                let (body, rest) = match depth {
                    // A body ends at the first `0x` or line break. The enclosing function's tokens
                    // were already cut there, so a nested function's body is all the remaining
                    // tokens.
                    1.. => rest.split_at(rest.len()),
                    0 if name.ends_line => rest.split_at(0),
                    0 => split_body(rest),
                };
                let span = first.span().to(name.span());
                self.compile_declaration(name.digit, span, body, depth + 1)?;
                tokens = rest;
                continue;
            }
            let (op, length) = decode_instruction(tokens, self.ops.len() as u32);
            let last = tokens[length - 1].span();
            tokens = &tokens[length..];
            let is_tail = is_final && tokens.is_empty();
            match op {
                Op::Fail(_) => self.emit(op, last)?,
                Op::Call { function, .. } if is_tail => self.emit(Op::Goto(function), last)?,
                Op::Call { function, .. } if tokens.is_empty() && depth > 0 => {
                    self.emit(Op::LastCall(function), last)?
                }
                Op::CallIf(condition, function) if is_tail || (depth > 0 && !self.is_classic) => {
                    self.emit(Op::GotoIf(condition, function), first.span().to(last))?;
                }
                _ => self.emit(op, first.span().to(last))?,
            }
        }
        Ok(())
    }

    fn compile_declaration(
        &mut self,
        function: u8,
        span: Span,
        body: &[Token],
        depth: usize,
    ) -> Result<(), Limit> {
        if depth > MAX_NESTING {
            return Err(Limit::Nesting);
        }
        let start = self.ops.len();
        self.emit(Op::Nop, span)?;
        // In the classic dialect, redeclaring a function appends to it. A nested declaration can
        // run more than once, so it can redeclare a function that the source declares only once.
        let is_extensible =
            self.is_classic && (self.declaration_counts[usize::from(function)] > 1 || depth > 1);
        self.compile_sequence(body, BodyContext { depth, is_final: !is_extensible })?;
        self.emit(if is_extensible { Op::EndSegment(function) } else { Op::Return }, span)?;
        self.ops[start] = Op::Declare { function, end: self.ops.len() as u32 };
        Ok(())
    }
}

/// Splits off a function body, which ends at `0x` or at the end of its line.
fn split_body(tokens: &[Token]) -> (&[Token], &[Token]) {
    let is_terminator = |token: &Token| (token.digit, token.letter) == (0, b'x');
    match tokens.iter().position(|token| token.ends_line || is_terminator(token)) {
        Some(at) if is_terminator(&tokens[at]) => (&tokens[..at], &tokens[at + 1..]),
        Some(at) => tokens.split_at(at + 1),
        None => (tokens, &[]),
    }
}

/// Returns the first instruction in `tokens` and the number of tokens that it uses.
fn decode_instruction(tokens: &[Token], call_site: u32) -> (Op, usize) {
    let at = |index: usize| tokens.get(index).map(|token| (token.digit, token.letter));
    let fail_at = |index: usize, error| (Op::Fail(error), (index + 1).min(tokens.len()));
    let op = match (tokens[0].digit, tokens[0].letter) {
        (1, b'x') => return fail_at(1, InvalidOp::ExpectedFunction),
        (2, b'x') => match at(1) {
            Some((variable, b'v')) => return (Op::Store(variable), 2),
            _ => return fail_at(1, InvalidOp::ExpectedStoreVariable),
        },
        (3, b'x') => {
            let Some((variable, b'v')) = at(1) else {
                return fail_at(1, InvalidOp::ExpectedCompareVariable);
            };
            let (function, order) = match at(2) {
                Some((function, b'l')) => (function, Ordering::Less),
                Some((function, b'e')) => (function, Ordering::Equal),
                Some((function, b'g')) => (function, Ordering::Greater),
                _ => return fail_at(2, InvalidOp::ExpectedComparison),
            };
            return (Op::CallIf(Condition { order, variable }, function), 3);
        }
        (0, b'x') => Op::Nop,
        (_, b'x') => Op::Fail(InvalidOp::UnknownOpcode),
        (0, b'd' | b'p') => Op::Fail(InvalidOp::DivisionByZero),
        (0, b'r') => Op::Fail(InvalidOp::ReadPositionZero),
        (digit, b'a') => Op::Add(digit),
        (digit, b's') => Op::Subtract(digit),
        (digit, b'm') => Op::Multiply(digit),
        (digit, b'd') => Op::Divide(digit),
        (digit, b'p') => Op::Remainder(digit),
        (digit, b'o') => Op::Print(digit),
        (digit, b'v') => Op::Load(digit),
        (digit, b'n') => Op::Negate(digit),
        (digit, b'r') => Op::Read(digit),
        (function, b'f') => Op::Call { function, call_site },
        (_, b'h') => Op::Halt,
        _ => Op::Fail(InvalidOp::StrayComparison),
    };
    (op, 1)
}
