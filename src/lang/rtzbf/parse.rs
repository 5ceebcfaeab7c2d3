//! Parses a sorted list of file names into instructions, and resolves variables and jumps.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use memchr::memmem::Finder;

use super::ORIGINAL;
use super::malformed::MalformedLine;
use super::names::{self, BULLET, LineNumber};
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
    pub spans: MeteredVec<Span>,
    /// Variable names as first spelled, indexed by [`Slot`]. Names are case-insensitive.
    pub variables: Vec<String>,
    _overhead: Charge,
}

struct Parser<'a> {
    source: &'a Source,
    context: &'a mut LoadContext,
    program: Program,
    slots: HashMap<String, Slot>,
    /// Each line's number, and the first instruction at or after it.
    lines: Vec<(LineNumber<'a>, u32)>,
    /// Earlier file names with the current line number, sorted, to detect duplicates and backups.
    same_number_names: Vec<&'a str>,
    jumps: Vec<(usize, LineNumber<'a>)>,
}

pub fn parse(source: &Arc<Source>, context: &mut LoadContext) -> Result<Program, Fault> {
    let program = Program {
        source: source.clone(),
        ops: MeteredVec::new(&context.memory),
        spans: MeteredVec::new(&context.memory),
        variables: Vec::new(),
        _overhead: context.memory.charge(source.lines().count() * LINE_OVERHEAD)?,
    };
    let (slots, lines, same_number_names, jumps) = Default::default();
    let mut parser = Parser { source, context, program, slots, lines, same_number_names, jumps };
    for name in source.lines() {
        parser.entry(name)?;
    }
    parser.resolve_jumps();
    Ok(parser.program)
}

impl<'a> Parser<'a> {
    fn entry(&mut self, name: &'a str) -> Result<(), Limit> {
        let Some((number, body)) = names::split_line(name) else {
            if let Some(malformed) = names::malformed_line(name) {
                self.warn(malformed.offending_part(name), || {
                    malformed.describe("this name is not a line, and is ignored")
                });
            }
            return Ok(());
        };
        if self.lines.last().is_none_or(|&(previous, _)| previous != number) {
            self.same_number_names.clear();
        }
        let stem = name.strip_suffix('~');
        if stem.is_some_and(|stem| self.same_number_names.binary_search(&stem).is_ok()) {
            self.warn(&name[name.len() - 1..], || {
                Diagnostic::warning("this looks like an editor's backup of a line; both run")
                    .help("remove it, or put `ignore: ['*~']` in esofs.yaml")
            });
        } else if !self.same_number_names.is_empty() {
            self.warn(names::split_digits(name).0, || {
                Diagnostic::warning("two lines have this number; both run, in order of name")
                    .help("give one another number, or use `esofsd renumber`")
            });
        }
        self.same_number_names.push(name);
        self.lines.push((number, self.program.ops.len() as u32));

        let mut fields = body.split(BULLET);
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
                self.program.ops.push(op)?;
                self.program.spans.push(self.source.span_of(body))?;
            }
        }
        Ok(())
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

    fn resolve_jumps(&mut self) {
        let end = self.program.ops.len() as u32;
        for &(jump, number) in &self.jumps {
            let line = match self.is_original() {
                true => number.saturating_usize(),
                false => self.lines.partition_point(|&(line, _)| line < number),
            };
            if let Op::Jump(_, target) = &mut self.program.ops[jump] {
                *target = self.lines.get(line).map_or(end, |&(_, op)| op);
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
        self.context.report.error(|| describe().at(self.source.location(self.source.span_of(at))));
    }

    fn warn(&mut self, at: &str, describe: impl FnOnce() -> Diagnostic) {
        self.context.report.warn(|| describe().at(self.source.location(self.source.span_of(at))));
    }
}
