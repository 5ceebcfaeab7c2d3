//! From text to instructions: blocks, functions and jumps.

use std::sync::Arc;

use super::ROTATING;
use super::cursor::{Mismatch, Parsed};
use super::expected::Expected;
use super::failures::foresee_failures;
use super::lints::Adviser;
use super::literal::Alphabet;
use super::operands::{Arrays, Operands};
use super::ops::{Landing, Letter, Op, Operand, Program, Target};
use super::readings::Readings;
use crate::lang::fault::MAX_NESTING;
use crate::lang::{Limit, Loader, Metered};
use crate::source::{Diagnostic, Source, Span};

#[derive(Clone, Copy)]
enum Block {
    Plain,
    /// Each of these holds the instruction that jumps over it.
    Then(usize),
    Else(usize),
    Function(usize),
}

enum Failure {
    Syntax(Mismatch),
    Limit(Limit),
}

impl From<Mismatch> for Failure {
    fn from(mismatch: Mismatch) -> Self {
        Self::Syntax(mismatch)
    }
}

impl From<Limit> for Failure {
    fn from(limit: Limit) -> Self {
        Self::Limit(limit)
    }
}

struct Parser<'a> {
    operands: Operands<'a>,
    program: Program,
    /// The open blocks, each with its `(`.
    blocks: Vec<(Block, Span)>,
    stray_assignments: Metered<Span>,
    redefinitions: Metered<Span>,
}

/// After a syntax error, which is reported, the program has the commands before it.
pub fn parse(source: &Arc<Source>, loader: &mut Loader) -> Result<(Program, Readings), Limit> {
    let readings = if loader.wants_advice() { Readings::kept } else { Readings::dropped };
    let (mut parser, mut mismatch) = settle(source, loader, readings)?;
    if mismatch.is_some() && !loader.wants_advice() {
        // The readings may show the cause.
        drop(parser);
        (parser, mismatch) = settle(source, loader, Readings::kept)?;
    }
    if mismatch.is_none() {
        parser.link(loader);
    }
    let (program, readings) = (parser.program, parser.operands.readings);
    let adviser = Adviser { program: &program, readings: &readings, alphabet: alphabet(loader) };
    match mismatch {
        Some(mismatch) => adviser.explain_failure(mismatch, &mut loader.report),
        None if loader.wants_advice() => {
            adviser.advise(&mut loader.report);
            foresee_failures(&program, loader);
        }
        None => {}
    }
    Ok((program, readings))
}

fn alphabet(loader: &Loader) -> Alphabet {
    if loader.options.dialect == Some(ROTATING) { Alphabet::Rotating } else { Alphabet::Fixed }
}

/// Bare `lx` is a variable only if the program stores into `lx`, which depends on
/// how it parses. So every array is assumed at first, and wrong guesses are dropped.
fn settle<'a>(
    source: &'a Arc<Source>,
    loader: &Loader,
    readings: fn() -> Readings,
) -> Result<(Parser<'a>, Option<Mismatch>), Limit> {
    let mut assumed: Arrays = [true; Letter::COUNT];
    let mut furthest: Option<Mismatch> = None;
    loop {
        let mut parser = Parser::new(source, loader, assumed, readings());
        let mismatch = match parser.commands() {
            Ok(()) => None,
            Err(Failure::Syntax(mismatch)) => Some(mismatch),
            Err(Failure::Limit(limit)) => return Err(limit),
        };
        furthest = mismatch.into_iter().chain(furthest).max_by_key(|mismatch| mismatch.at.start());
        let Operands { named_bare, readings, .. } = &parser.operands;
        if let Some(wrong) = named_bare.iter().rfind(|&&name| !readings.is_stored(name)) {
            assumed[wrong.index()] = false;
            continue;
        }
        let dropped_a_variable =
            Letter::all().any(|name| readings.is_stored(name) && !assumed[name.index()]);
        return Ok((parser, furthest.filter(|_| mismatch.is_some() || dropped_a_variable)));
    }
}

impl<'a> Parser<'a> {
    fn new(source: &'a Arc<Source>, loader: &Loader, assumed: Arrays, readings: Readings) -> Self {
        let memory = &loader.memory;
        Self {
            operands: Operands::new(source.text(), alphabet(loader), assumed, readings),
            program: Program {
                source: source.clone(),
                ops: Metered::new(memory),
                spans: Metered::new(memory),
                landings: Metered::new(memory),
                functions: Default::default(),
            },
            blocks: Vec::new(),
            stray_assignments: Metered::new(memory),
            redefinitions: Metered::new(memory),
        }
    }

    fn commands(&mut self) -> Result<(), Failure> {
        loop {
            self.operands.cursor.skip_filler()?;
            let (start, depth, op) = (self.operands.cursor, self.blocks.len(), self.end());
            let instruction = if start.peek().is_some() { self.command()? } else { None };
            let span = Span::new(start.offset, self.operands.cursor.offset);
            let depth = depth - usize::from(start.peek() == Some(b')'));
            self.program.landings.push(Landing {
                position: start.position,
                op,
                span,
                depth: depth as u16,
            })?;
            if let Some(instruction) = instruction {
                self.program.ops.push(instruction)?;
                self.program.spans.push(span)?;
            }
            match (start.peek(), self.blocks.last()) {
                (Some(_), _) if self.blocks.len() > MAX_NESTING => {
                    return Err(Limit::Nesting.into());
                }
                (Some(_), _) => {}
                (None, Some(&(_, at))) => {
                    return Err(Mismatch { at, expected: Expected::EndOfBlock }.into());
                }
                (None, None) => return Ok(()),
            }
        }
    }

    /// The instruction that the next command needs, if any.
    fn command(&mut self) -> Result<Option<Op>, Failure> {
        let start = self.operands.cursor;
        if self.operands.cursor.eat(b'.') {
            return Ok(Some(Op::Finish));
        }
        if start.peek() == Some(b')')
            && let Some((block, _)) = self.blocks.pop()
        {
            self.operands.cursor.advance(1);
            return Ok(self.close(block)?);
        }
        let letter = self.operands.cursor.expect(Expected::Command, |cursor| cursor.letter())?;
        if letter.byte() == b'v'
            && let [stray, after @ ..] = self.operands.cursor.rest().as_bytes()
            && stray.is_ascii_alphabetic()
            && matches!(after, [] | [b'\n', ..])
        {
            let span = Span::new(start.offset, self.operands.cursor.advance(1).range().end);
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
                if self.program.functions[name.index()].replace(here as Target + 1).is_some() {
                    self.redefinitions
                        .push(Span::new(start.offset, self.operands.cursor.offset))?;
                }
                (Some(Op::Goto(0)), Block::Function(here))
            }
            _ => (None, Block::Plain),
        };
        self.open(block)?;
        Ok(op)
    }

    fn comparison(&mut self, build: fn(Operand, Operand, Target) -> Op) -> Parsed<Op> {
        Ok(build(self.operands.number()?, self.operands.number()?, 0))
    }

    fn open(&mut self, block: Block) -> Parsed<()> {
        let cursor = &mut self.operands.cursor;
        cursor.skip_filler()?;
        let bracket = cursor.expect(Expected::Block, |cursor| {
            (cursor.peek() == Some(b'(')).then(|| cursor.advance(1))
        })?;
        self.blocks.push((block, bracket));
        Ok(())
    }

    /// The instruction that a block's `)` needs, if any.
    fn close(&mut self, block: Block) -> Parsed<Option<Op>> {
        let mut ahead = self.operands.cursor;
        let has_else = ahead.skip_filler().is_ok() && ahead.peek() == Some(b'(');
        let (jump, op) = match block {
            Block::Plain => return Ok(None),
            Block::Then(jump) if has_else => {
                self.open(Block::Else(self.program.ops.len()))?;
                (jump, Some(Op::Goto(0)))
            }
            Block::Then(jump) | Block::Else(jump) => (jump, None),
            Block::Function(jump) => (jump, Some(Op::Return)),
        };
        let after = self.end() + Target::from(op.is_some());
        if let Op::Goto(target)
        | Op::IfEqual(.., target)
        | Op::IfGreater(.., target)
        | Op::IfLess(.., target) = &mut self.program.ops[jump]
        {
            *target = after;
        }
        Ok(op)
    }

    fn end(&self) -> Target {
        self.program.ops.len() as Target
    }

    fn link(&mut self, loader: &mut Loader) {
        let program = &mut self.program;
        let source = program.source.clone();
        for &span in self.stray_assignments.iter() {
            let warning = || {
                Diagnostic::warning("this `V` has no value, and is skipped").at(source.site(span))
            };
            loader
                .report
                .warn(|| warning().expected("a string, `-` and a variable, as in `vuns-b`"));
        }
        for &span in self.redefinitions.iter() {
            let error =
                || Diagnostic::error("this function is defined twice").at(source.site(span));
            loader.report.error(|| error().expected("a letter that no other `F` has"));
        }
        for index in 0..program.ops.len() {
            let span = program.spans[index];
            match program.ops[index] {
                Op::Call(name) if program.functions[name.index()].is_none() => {
                    loader.report.error(|| {
                        Diagnostic::error(format!("function `{name}` is not defined"))
                            .at(source.site(span))
                            .expected(format!("`f{name}(…)` somewhere in the program"))
                    })
                }
                Op::Jump { base, offset } if let Some(offset) = offset.as_literal() => {
                    let position = offset.wrapping_add(base.into());
                    match program.landing(position) {
                        Some(&Landing { op, .. }) => program.ops[index] = Op::Goto(op),
                        None => loader.foresee(|| bad_landing(position).at(source.site(span))),
                    }
                }
                _ => {}
            }
        }
    }
}

pub fn bad_landing(position: i64) -> Diagnostic {
    Diagnostic::error(format!("a jump cannot land on position {position}"))
        .expected("the position of a command, a `)` or the end")
        .help("`esofsd explain` lists the positions")
}
