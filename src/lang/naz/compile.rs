//! From tokens to instructions. An opcode and what must follow it become one
//! instruction, so nothing tracks the opcode at run time.

use std::cmp::Ordering;
use std::sync::Arc;

use super::CLASSIC;
use super::scan::{Token, scan};
use crate::lang::fault::MAX_NESTING;
use crate::lang::{Limit, Loader, Metered};
use crate::source::{Diagnostic, Source, Span};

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
    Call(u8),
    /// A call that replaces the current function.
    Goto(u8),
    CallIf(Condition, u8),
    GotoIf(Condition, u8),
    /// The body follows, and ends before `end`.
    Declare {
        function: u8,
        end: u32,
    },
    /// The end of a body. It is no step of its own.
    Return,
    Halt,
    Nothing,
    /// An error only if it is reached, as in the original.
    Fail(Misuse),
}

/// Holds if the register compares to the variable in this way.
#[derive(Clone, Copy, Debug)]
pub struct Condition {
    pub order: Ordering,
    pub variable: u8,
}

#[derive(Clone, Copy, Debug)]
pub enum Misuse {
    AfterOpcode1,
    AfterOpcode2,
    AfterOpcode3,
    NoComparison,
    StrayComparison,
    UnknownOpcode,
    ZeroDivisor,
    ZerothCharacter,
}

impl Misuse {
    pub fn describe(self) -> Diagnostic {
        let (message, expected) = match self {
            Self::AfterOpcode1 => {
                ("`1x` must be followed by `f`", "the function to declare, as in `1x1f`")
            }
            Self::AfterOpcode2 => {
                ("`2x` must be followed by `v`", "the variable to store, as in `2x1v`")
            }
            Self::AfterOpcode3 => {
                ("`3x` must be followed by `v`", "the variable to compare, as in `3x1v2e`")
            }
            Self::NoComparison => {
                ("`3x` and its `v` must be followed by a comparison", "`l`, `e` or `g`")
            }
            Self::StrayComparison => {
                ("a comparison needs opcode 3", "`3x` and a `v` before it, as in `3x1v2e`")
            }
            Self::UnknownOpcode => ("there is no such opcode", "`0x`, `1x`, `2x` or `3x`"),
            Self::ZeroDivisor => ("division by zero", "a digit from 1 to 9"),
            Self::ZerothCharacter => {
                ("there is no character 0 in the input", "a digit from 1 to 9")
            }
        };
        Diagnostic::error(message).expected(expected)
    }
}

pub struct Program {
    pub source: Arc<Source>,
    pub ops: Metered<Op>,
    pub spans: Metered<Span>,
    is_classic: bool,
}

pub fn compile(source: &Arc<Source>, loader: &mut Loader) -> Result<Program, Limit> {
    let tokens = scan(source, loader)?;
    let mut program = Program {
        source: source.clone(),
        ops: Metered::new(&loader.memory),
        spans: Metered::new(&loader.memory),
        is_classic: loader.options.dialect == Some(CLASSIC),
    };
    program.sequence(&tokens, 0)?;
    // After a bad character the rest of its line is missing, which would cause false alarms.
    if !loader.report.has_errors() {
        for (op, &span) in program.ops.iter().zip(program.spans.iter()) {
            if let Op::Fail(misuse) = op {
                loader.foresee(|| misuse.describe().at(source.site(span)));
            }
        }
    }
    Ok(program)
}

impl Program {
    fn emit(&mut self, op: Op, span: Span) -> Result<(), Limit> {
        self.ops.push(op)?;
        self.spans.push(span)
    }

    /// `depth` is the number of declarations that `tokens` lie in.
    fn sequence(&mut self, mut tokens: &[Token], depth: usize) -> Result<(), Limit> {
        while let Some(first) = tokens.first() {
            if let [
                Token { digit: 1, letter: b'x', .. },
                name @ Token { letter: b'f', .. },
                rest @ ..,
            ] = tokens
            {
                let (body, rest) = match depth {
                    // What is left of a body holds no end of one.
                    1.. => rest.split_at(rest.len()),
                    0 if name.ends_line => rest.split_at(0),
                    0 => split_body(rest),
                };
                self.declaration(name.digit, first.span().to(name.span()), body, depth + 1)?;
                tokens = rest;
                continue;
            }
            let (op, length) = instruction(tokens);
            let last = tokens[length - 1].span();
            tokens = &tokens[length..];
            let is_tail = depth > 0 && tokens.is_empty();
            match op {
                Op::Fail(_) => self.emit(op, last)?,
                Op::Call(function) if is_tail => self.emit(Op::Goto(function), last)?,
                Op::CallIf(condition, function) if is_tail || (depth > 0 && !self.is_classic) => {
                    self.emit(Op::GotoIf(condition, function), first.span().to(last))?;
                }
                _ => self.emit(op, first.span().to(last))?,
            }
        }
        Ok(())
    }

    fn declaration(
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
        self.emit(Op::Nothing, span)?;
        self.sequence(body, depth)?;
        self.emit(Op::Return, span)?;
        self.ops[start] = Op::Declare { function, end: self.ops.len() as u32 };
        Ok(())
    }
}

/// A body runs to `0x` or to the end of its line.
fn split_body(tokens: &[Token]) -> (&[Token], &[Token]) {
    let is_closer = |token: &Token| (token.digit, token.letter) == (0, b'x');
    match tokens.iter().position(|token| token.ends_line || is_closer(token)) {
        Some(at) if is_closer(&tokens[at]) => (&tokens[..at], &tokens[at + 1..]),
        Some(at) => tokens.split_at(at + 1),
        None => (tokens, &[]),
    }
}

/// The instruction that `tokens` start with, and how many it takes.
fn instruction(tokens: &[Token]) -> (Op, usize) {
    let at = |index: usize| tokens.get(index).map(|token| (token.digit, token.letter));
    let fail_at = |index: usize, misuse| (Op::Fail(misuse), (index + 1).min(tokens.len()));
    let op = match (tokens[0].digit, tokens[0].letter) {
        (1, b'x') => return fail_at(1, Misuse::AfterOpcode1),
        (2, b'x') => match at(1) {
            Some((variable, b'v')) => return (Op::Store(variable), 2),
            _ => return fail_at(1, Misuse::AfterOpcode2),
        },
        (3, b'x') => {
            let Some((variable, b'v')) = at(1) else { return fail_at(1, Misuse::AfterOpcode3) };
            let (function, order) = match at(2) {
                Some((function, b'l')) => (function, Ordering::Less),
                Some((function, b'e')) => (function, Ordering::Equal),
                Some((function, b'g')) => (function, Ordering::Greater),
                _ => return fail_at(2, Misuse::NoComparison),
            };
            return (Op::CallIf(Condition { order, variable }, function), 3);
        }
        (0, b'x') => Op::Nothing,
        (_, b'x') => Op::Fail(Misuse::UnknownOpcode),
        (0, b'd' | b'p') => Op::Fail(Misuse::ZeroDivisor),
        (0, b'r') => Op::Fail(Misuse::ZerothCharacter),
        (digit, b'a') => Op::Add(digit),
        (digit, b's') => Op::Subtract(digit),
        (digit, b'm') => Op::Multiply(digit),
        (digit, b'd') => Op::Divide(digit),
        (digit, b'p') => Op::Remainder(digit),
        (digit, b'o') => Op::Print(digit),
        (digit, b'v') => Op::Load(digit),
        (digit, b'n') => Op::Negate(digit),
        (digit, b'r') => Op::Read(digit),
        (digit, b'f') => Op::Call(digit),
        (_, b'h') => Op::Halt,
        _ => Op::Fail(Misuse::StrayComparison),
    };
    (op, 1)
}
