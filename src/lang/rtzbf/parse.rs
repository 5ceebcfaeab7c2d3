//! Parses a program's lines into instructions, and resolves variables and jumps.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use memchr::memmem::Finder;

use super::ORIGINAL;
use super::line::{Line, jump_index, read_lines};
use super::malformed::MalformedLine;
use super::names::LineNumber;
use super::number::{Number, Operator};
use super::opcodes::{OPCODES, Opcode};
use super::value::VariableValue;
use crate::lang::{Charge, Fault, Limit, LoadContext, MeteredVec};
use crate::source::{Diagnostic, Source, Span, closest_match, quoted};

/// Estimated heap bytes that a line needs besides its `Op`, for variable names, a constant or a
/// [`Finder`].
const LINE_OVERHEAD: usize = 128;

pub const COMMENT_WARNING: &str = "this line is a comment, and does nothing";

/// A variable's index.
pub type Slot = u32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flag {
    A,
    B,
}

#[derive(Debug)]
#[repr(u8)]
pub enum Op {
    Store(Slot, VariableValue),
    Print(Slot),
    Replace { source: Slot, needle: Box<Finder<'static>>, with: Slot, result: Slot },
    Sleep(Duration),
    Read(Slot),
    Compare(Slot, Slot, Flag),
    Jump(Flag, u32),
    ClearFlag(Flag),
    Finish,
    Math { operator: Operator, left: Slot, right: Slot, result: Slot },
}

impl Op {
    /// Returns the variables that the instruction reads.
    pub fn operands(&self) -> [Option<Slot>; 2] {
        match *self {
            Self::Print(slot) => [Some(slot), None],
            Self::Replace { source: left, with: right, .. }
            | Self::Compare(left, right, _)
            | Self::Math { left, right, .. } => [Some(left), Some(right)],
            _ => [None; 2],
        }
    }

    /// Returns the variable that the instruction writes.
    pub fn result(&self) -> Option<Slot> {
        match *self {
            Self::Store(slot, _) | Self::Read(slot) => Some(slot),
            Self::Replace { result, .. } | Self::Math { result, .. } => Some(result),
            _ => None,
        }
    }
}

pub struct Program {
    pub source: Arc<Source>,
    pub ops: MeteredVec<Op>,
    /// Each instruction's text. In a listing that includes the number, as its location does not.
    pub spans: MeteredVec<Span>,
    /// Variable names as first spelled, indexed by [`Slot`]. Names are case-insensitive.
    pub variables: Vec<String>,
    _overhead: Charge,
}

struct Parser<'a, 'b> {
    source: &'a Source,
    context: &'b mut LoadContext,
    program: Program,
    slots: HashMap<String, Slot>,
    line: Line<'a>,
    /// The first instruction at or after each line.
    first_ops: Vec<u32>,
    /// Earlier lines with the current line number, sorted, to detect duplicates and backups.
    same_number_names: Vec<&'a str>,
    jumps: Vec<(usize, LineNumber<'a>)>,
}

/// Returns the program, and its lines in execution order.
pub fn parse<'a>(
    source: &'a Arc<Source>,
    context: &mut LoadContext,
) -> Result<(Program, Vec<Line<'a>>), Fault> {
    let program = Program {
        source: source.clone(),
        ops: MeteredVec::new(&context.memory),
        spans: MeteredVec::new(&context.memory),
        variables: Vec::new(),
        _overhead: context.memory.charge(source.lines().count() * LINE_OVERHEAD)?,
    };
    let lines = read_lines(source, &mut context.report);
    let Some(&line) = lines.first() else { return Ok((program, lines)) };
    let (slots, first_ops, same_number_names, jumps) = Default::default();
    let mut parser =
        Parser { source, context, program, slots, line, first_ops, same_number_names, jumps };
    for &line in &lines {
        parser.entry(line)?;
    }
    parser.resolve_jumps(&lines);
    Ok((parser.program, lines))
}

impl<'a> Parser<'a, '_> {
    fn entry(&mut self, line: Line<'a>) -> Result<(), Limit> {
        if std::mem::replace(&mut self.line, line).number() != line.number() {
            self.same_number_names.clear();
        }
        if !line.digits().is_empty() {
            self.check_number(line);
        }
        self.first_ops.push(self.program.ops.len() as u32);

        let (name, mut fields) = (line.text, line.fields());
        let first = fields.next().unwrap_or_default();
        let operands: Vec<&str> = fields.take(4).collect();
        match OPCODES.iter().find(|(opcode, ..)| opcode.eq_ignore_ascii_case(first)) {
            None => self.check_comment(first, &operands),
            Some((opcode, _, required)) if operands.len() < required.len() => {
                self.error(&name[name.len()..], || {
                    let titles = Vec::from_iter(required.iter().map(|field| field.title()));
                    Diagnostic::error(format!("`{opcode}` has too few fields"))
                        .expected(format!("`•` and the {}", titles[operands.len()]))
                        .help(format!("write it as {opcode}•{}", titles.join("•")))
                });
            }
            Some(&(_, opcode, _)) => {
                let op = self.instruction(opcode, &operands)?;
                let text = if self.source.is_folder() { line.body() } else { name };
                self.program.ops.push(op)?;
                self.program.spans.push(self.source.span_of(text))?;
            }
        }
        Ok(())
    }

    fn check_number(&mut self, line: Line<'a>) {
        let (name, is_folder) = (line.text, self.source.is_folder());
        let stem = name.strip_suffix('~').filter(|_| is_folder);
        if stem.is_some_and(|stem| self.same_number_names.binary_search(&stem).is_ok()) {
            self.warn(&name[name.len() - 1..], || {
                Diagnostic::warning("this looks like an editor's backup of a line; both run")
                    .help("remove it, or put `ignore: ['*~']` in esofs.yaml")
            });
        } else if !self.same_number_names.is_empty() {
            let other_way = if is_folder { "use `esofsd renumber`" } else { "delete its number" };
            self.warn(line.digits(), || {
                Diagnostic::warning("two lines have this number; both run, in order of name")
                    .help(format!("give one another number, or {other_way}"))
            });
        }
        self.same_number_names.push(name);
    }

    fn check_comment(&mut self, first: &str, rest: &[&str]) {
        if let Some(malformed) = MalformedLine::from_field(first) {
            self.warn(malformed.offending_part(first), || malformed.describe(COMMENT_WARNING));
        } else if !rest.is_empty() {
            self.warn(first, || {
                let (word, names) = (quoted(first), OPCODES.map(|(name, ..)| name));
                Diagnostic::warning(format!(
                    "there is no instruction {word}, so this line is a comment"
                ))
                .expected("an instruction")
                .help(format!("there are {}", names.join(", ")))
                .suggest(closest_match(first.trim(), names))
                .hint_unusual_spaces(first)
            });
        } else if self.line.digits().is_empty() {
            self.warn(first, || {
                Diagnostic::warning(
                    "this line has no number and no instruction, so it is a comment",
                )
                .help("write an instruction as in 10•out•x, and a comment as in 10•any text")
            });
        }
    }

    fn instruction(&mut self, opcode: Opcode, fields: &[&'a str]) -> Result<Op, Limit> {
        Ok(match opcode {
            Opcode::Inv => {
                let text = fields.get(1).unwrap_or(&"").as_bytes();
                let slot = self.slot(fields[0]);
                Op::Store(slot, VariableValue::from_bytes(text, &self.context.memory)?)
            }
            Opcode::Out => Op::Print(self.slot(fields[0])),
            Opcode::Rep => Op::Replace {
                source: self.slot(fields[0]),
                needle: Box::new(Finder::new(fields[1]).into_owned()),
                with: self.slot(fields[2]),
                result: self.slot(fields[3]),
            },
            Opcode::Fee => Op::Sleep(self.duration(fields[0])),
            Opcode::Rad => Op::Read(self.slot(fields[0])),
            Opcode::Coe => {
                Op::Compare(self.slot(fields[0]), self.slot(fields[1]), self.flag(fields[2]))
            }
            Opcode::Jmp => {
                match LineNumber::parse(fields[0]) {
                    Some(target) => self.jumps.push((self.program.ops.len(), target)),
                    None => self.bad_field(fields[0], "a line number"),
                }
                Op::Jump(self.flag(fields[1]), 0)
            }
            Opcode::Set => Op::ClearFlag(self.flag(fields[0])),
            Opcode::Rip => Op::Finish,
            Opcode::Math(operator) => Op::Math {
                operator,
                left: self.slot(fields[0]),
                right: self.slot(fields[1]),
                result: self.slot(fields[2]),
            },
        })
    }

    fn slot(&mut self, name: &str) -> Slot {
        *self.slots.entry(name.to_lowercase()).or_insert_with(|| {
            self.program.variables.push(name.to_owned());
            self.program.variables.len() as Slot - 1
        })
    }

    fn flag(&mut self, field: &str) -> Flag {
        if !matches!(field, "A" | "a" | "B" | "b") {
            self.bad_field(field, "the flag `A` or `B`");
        }
        if field.eq_ignore_ascii_case("b") { Flag::B } else { Flag::A }
    }

    fn duration(&mut self, field: &str) -> Duration {
        let number = match self.is_original() {
            true => Some(Number::parse_prefix(field.as_bytes())),
            false => Number::parse(field.as_bytes()),
        };
        if number.is_none() {
            self.bad_field(field, "a number of milliseconds");
        }
        let microseconds = number.map_or(0.0, Number::to_f64) * 1000.0;
        Duration::from_micros(microseconds as u64)
    }

    fn resolve_jumps(&mut self, lines: &[Line]) {
        let end = self.program.ops.len() as u32;
        for &(jump, number) in &self.jumps {
            let line = jump_index(lines, number, self.context.options.dialect);
            if let Op::Jump(_, target) = &mut self.program.ops[jump] {
                *target = self.first_ops.get(line).copied().unwrap_or(end);
            }
        }
    }

    fn is_original(&self) -> bool {
        self.context.options.dialect == Some(ORIGINAL)
    }

    fn bad_field(&mut self, field: &str, expected: &str) {
        self.error(field, || {
            Diagnostic::error(format!("{} is not valid here", quoted(field))).expected(expected)
        });
    }

    fn error(&mut self, at: &str, describe: impl FnOnce() -> Diagnostic) {
        self.context.report.error(|| self.line.locate(self.source, at, describe()));
    }

    fn warn(&mut self, at: &str, describe: impl FnOnce() -> Diagnostic) {
        self.context.report.warn(|| self.line.locate(self.source, at, describe()));
    }
}
