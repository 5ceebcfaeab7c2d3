//! Parses YATE text into instructions, and resolves blocks, functions and jumps.

use std::sync::Arc;

use super::cursor::{Cursor, ParseResult, SyntaxError};
use super::expected::Expected;
use super::failures::predict_failures;
use super::lints::Linter;
use super::literal::Alphabet;
use super::operands::{ArraySet, OperandParser};
use super::ops::{JumpTarget, Letter, Op, OpIndex, Operand, Program};
use super::tokens::OperandTokens;
use crate::lang::fault::MAX_NESTING;
use crate::lang::words::Addresses;
use crate::lang::{Limit, LoadContext, MeteredVec};
use crate::source::{Diagnostic, Source, Span};

#[derive(Clone, Copy)]
enum Block {
    Plain,
    /// `Then`, `Else` and `Function` hold the index of the instruction that skips the block.
    Then(usize),
    Else(usize),
    Function(usize),
}

enum ParseError {
    Syntax(SyntaxError),
    Limit(Limit),
}

impl From<SyntaxError> for ParseError {
    fn from(error: SyntaxError) -> Self {
        Self::Syntax(error)
    }
}

impl From<Limit> for ParseError {
    fn from(limit: Limit) -> Self {
        Self::Limit(limit)
    }
}

struct Parser<'a> {
    operands: OperandParser<'a>,
    program: Program,
    /// The open blocks, each with the span of its `(`.
    blocks: Vec<(Block, Span)>,
    stray_assignments: MeteredVec<Span>,
    redefinitions: MeteredVec<Span>,
}

/// Parses `source`. After a syntax error, reports it and returns the commands that precede it.
pub fn parse(
    source: &Arc<Source>,
    context: &mut LoadContext,
) -> Result<(Program, OperandTokens), Limit> {
    let tokens =
        if context.wants_lints() { OperandTokens::recording } else { OperandTokens::usage_only };
    let (mut parser, mut error) = parse_to_fixpoint(source, context, tokens)?;
    if error.is_some() && !context.wants_lints() {
        // Parse again and record the tokens, which may show the cause of the error.
        drop(parser);
        (parser, error) = parse_to_fixpoint(source, context, OperandTokens::recording)?;
    }
    if error.is_none() {
        parser.link(context);
    }
    let (program, tokens) = (parser.program, parser.operands.tokens);
    let linter =
        Linter { program: &program, tokens: &tokens, alphabet: Alphabet::of(context.options) };
    match error {
        Some(error) => linter.report_syntax_error(error, &mut context.report),
        None if context.wants_lints() => {
            linter.lint(&mut context.report);
            predict_failures(&program, context);
        }
        None => {}
    }
    Ok((program, tokens))
}

pub fn addresses(code: &Arc<Source>, context: &LoadContext) -> Result<Addresses, Limit> {
    let (parser, _) = parse_to_fixpoint(code, context, OperandTokens::usage_only)?;
    let targets = parser.program.jump_targets.iter();
    let pairs = targets.map(|target| (target.span.start() as u32, target.position));
    Ok(Addresses(MeteredVec::collect(pairs, &context.memory)?))
}

/// Returns the first syntax error, and the letter of the command that it is in.
pub fn first_error(
    source: &Arc<Source>,
    context: &LoadContext,
) -> Option<(Option<u8>, SyntaxError)> {
    let (parser, error) = parse_to_fixpoint(source, context, OperandTokens::usage_only).ok()?;
    let mut command = Cursor::new(source.text());
    command.offset = parser.program.jump_targets.last().map_or(0, |previous| previous.span.end());
    Some((command.skip_trivia().ok().and_then(|()| command.peek()), error?))
}

/// As a string operand, `lx` means array `x` if the program stores into that array, and is plain
/// text otherwise. The stores are known only after parsing, so this first assumes that every array
/// is stored into. It then drops one wrong assumption and reparses, until none is wrong.
fn parse_to_fixpoint<'a>(
    source: &'a Arc<Source>,
    context: &LoadContext,
    tokens: fn() -> OperandTokens,
) -> Result<(Parser<'a>, Option<SyntaxError>), Limit> {
    let mut assumed_arrays: ArraySet = [true; Letter::COUNT];
    let mut furthest: Option<SyntaxError> = None;
    loop {
        let mut parser = Parser::new(source, context, assumed_arrays, tokens());
        let error = match parser.commands() {
            Ok(()) => None,
            Err(ParseError::Syntax(error)) => Some(error),
            Err(ParseError::Limit(limit)) => return Err(limit),
        };
        furthest = error.into_iter().chain(furthest).max_by_key(|error| error.at.start());
        let OperandParser { bare_arrays, tokens, .. } = &parser.operands;
        if let Some(wrong) = bare_arrays.iter().rfind(|&&name| !tokens.is_stored(name)) {
            assumed_arrays[wrong.index()] = false;
            continue;
        }
        let dropped_stored_array =
            Letter::all().any(|name| tokens.is_stored(name) && !assumed_arrays[name.index()]);
        return Ok((parser, furthest.filter(|_| error.is_some() || dropped_stored_array)));
    }
}

impl<'a> Parser<'a> {
    fn new(
        source: &'a Arc<Source>,
        context: &LoadContext,
        assumed_arrays: ArraySet,
        tokens: OperandTokens,
    ) -> Self {
        let memory = &context.memory;
        Self {
            operands: OperandParser::new(
                source.text(),
                Alphabet::of(context.options),
                assumed_arrays,
                tokens,
            ),
            program: Program {
                source: source.clone(),
                ops: MeteredVec::new(memory),
                spans: MeteredVec::new(memory),
                jump_targets: MeteredVec::new(memory),
                functions: Default::default(),
            },
            blocks: Vec::new(),
            stray_assignments: MeteredVec::new(memory),
            redefinitions: MeteredVec::new(memory),
        }
    }

    fn commands(&mut self) -> Result<(), ParseError> {
        loop {
            self.operands.cursor.skip_trivia()?;
            let (start, depth, op) = (self.operands.cursor, self.blocks.len(), self.next_index());
            let instruction = if start.peek().is_some() { self.command()? } else { None };
            let span = Span::new(start.offset, self.operands.cursor.offset);
            let depth = (depth - usize::from(start.peek() == Some(b')'))) as u16;
            let position = start.position;
            self.program.jump_targets.push(JumpTarget { position, op, span, depth })?;
            if let Some(instruction) = instruction {
                self.program.ops.push(instruction)?;
                self.program.spans.push(span)?;
            }
            if start.peek().is_none() {
                let Some(&(_, at)) = self.blocks.last() else { return Ok(()) };
                return Err(SyntaxError { at, expected: Expected::EndOfBlock }.into());
            }
            if self.blocks.len() > MAX_NESTING {
                return Err(Limit::Nesting.into());
            }
        }
    }

    /// Parses one command, and returns the instruction to emit for it, if any.
    fn command(&mut self) -> Result<Option<Op>, ParseError> {
        let cursor = &mut self.operands.cursor;
        let start = *cursor;
        if cursor.eat(b'.') {
            return Ok(Some(Op::Finish));
        }
        if start.peek() == Some(b')')
            && let Some((block, _)) = self.blocks.pop()
        {
            cursor.advance(1);
            return Ok(self.close_block(block)?);
        }
        let letter = cursor.expect(Expected::Command, Cursor::letter)?;
        if letter.byte() == b'v'
            && let [stray, after @ ..] = cursor.rest().as_bytes()
            && stray.is_ascii_alphabetic()
            && matches!(after, [] | [b'\n', ..])
        {
            let span = Span::new(start.offset, cursor.advance(1).end());
            self.stray_assignments.push(span)?;
            return Ok(None);
        }
        if let Some(op) = self.operands.command(letter, start.position)? {
            return Ok(Some(op));
        }
        let here = self.program.ops.len();
        let (op, block) = match letter.byte() {
            b'e' => (Some(self.comparison(Op::IfEqual)?), Block::Then(here)),
            b'g' => (Some(self.comparison(Op::IfGreater)?), Block::Then(here)),
            b'l' => (Some(self.comparison(Op::IfLess)?), Block::Then(here)),
            b'f' => {
                let name = self.operands.function()?;
                if self.program.functions[name.index()].replace(here as OpIndex + 1).is_some() {
                    self.redefinitions
                        .push(Span::new(start.offset, self.operands.cursor.offset))?;
                }
                (Some(Op::Goto(0)), Block::Function(here))
            }
            _ => (None, Block::Plain),
        };
        self.open_block(block)?;
        Ok(op)
    }

    fn comparison(&mut self, build: fn(Operand, Operand, OpIndex) -> Op) -> ParseResult<Op> {
        Ok(build(self.operands.number()?, self.operands.number()?, 0))
    }

    fn open_block(&mut self, block: Block) -> ParseResult<()> {
        let cursor = &mut self.operands.cursor;
        cursor.skip_trivia()?;
        let bracket = cursor.expect(Expected::Block, |cursor| {
            (cursor.peek() == Some(b'(')).then(|| cursor.advance(1))
        })?;
        self.blocks.push((block, bracket));
        Ok(())
    }

    /// Sets the target of the jump that skips `block`. Returns the instruction for its `)`, if any.
    fn close_block(&mut self, block: Block) -> ParseResult<Option<Op>> {
        let mut lookahead = self.operands.cursor;
        let has_else = lookahead.skip_trivia().is_ok() && lookahead.peek() == Some(b'(');
        let (jump, op) = match block {
            Block::Plain => return Ok(None),
            Block::Then(jump) if has_else => {
                self.open_block(Block::Else(self.program.ops.len()))?;
                (jump, Some(Op::Goto(0)))
            }
            Block::Then(jump) | Block::Else(jump) => (jump, None),
            Block::Function(jump) => (jump, Some(Op::Return)),
        };
        let after = self.next_index() + OpIndex::from(op.is_some());
        if let Op::Goto(target)
        | Op::IfEqual(.., target)
        | Op::IfGreater(.., target)
        | Op::IfLess(.., target) = &mut self.program.ops[jump]
        {
            *target = after;
        }
        Ok(op)
    }

    fn next_index(&self) -> OpIndex {
        self.program.ops.len() as OpIndex
    }

    fn link(&mut self, context: &mut LoadContext) {
        let program = &mut self.program;
        let source = program.source.clone();
        for &span in self.stray_assignments.iter() {
            context.report.warn(|| {
                Diagnostic::warning("this `V` has no value, and is skipped")
                    .at(source.location(span))
                    .expected("a string, `-` and a variable, as in `vuns-b`")
            });
        }
        for &span in self.redefinitions.iter() {
            let error =
                || Diagnostic::error("this function is defined twice").at(source.location(span));
            context.report.error(|| error().expected("a letter that no other `F` has"));
        }
        for index in 0..program.ops.len() {
            let span = program.spans[index];
            let location = || source.location(span);
            match program.ops[index] {
                Op::Call(name) if program.functions[name.index()].is_none() => {
                    context.report.error(|| {
                        Diagnostic::error(format!("function `{name}` is not defined"))
                            .at(location())
                            .expected(format!("`f{name}(…)` somewhere in the program"))
                    })
                }
                Op::Jump { base, offset } if let Some(offset) = offset.as_literal() => {
                    let position = offset.wrapping_add(base.into());
                    match program.jump_target(position) {
                        Some(&JumpTarget { op, .. }) => program.ops[index] = Op::Goto(op),
                        None => {
                            context.lint_runtime_error(|| invalid_jump(position).at(location()))
                        }
                    }
                }
                _ => {}
            }
        }
    }
}

pub fn invalid_jump(position: i64) -> Diagnostic {
    Diagnostic::error(format!("a jump cannot land on position {position}"))
        .expected("the position of a command, a `)` or the end")
        .help("`esofsd explain` lists the positions")
}
