//! Decodes bits into statements. Semantic checks are left to the compiler.

use super::bits::BitReader;
use super::field::BitField;
use super::operator::Operator;
use crate::lang::fault::MAX_NESTING;
use crate::lang::words::syntax;
use crate::lang::{Budget, Fault, Limit, MeteredVec};
use crate::source::{Diagnostic, Source, SourceLocation, Span};

const MISALIGNED_HELP: &str = "a stray or missing bit, here or further up, shifts all that follow";

/// A variable's 8-bit name.
pub type VariableId = u8;

syntax! {
    /// The variants are in the order of their codes.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub enum ValueType {
        Boolean = "boolean",
        Integer = "integer",
        Character = "character",
    }
}

impl ValueType {
    /// Converts `value` to the range of this type.
    #[inline]
    pub fn narrow(self, value: i32) -> i32 {
        match self {
            Self::Boolean => (value != 0).into(),
            Self::Integer => value,
            Self::Character => value & 0xff,
        }
    }
}

/// An element of an expression. Terms are stored in postfix order.
#[derive(Clone, Copy, Debug)]
pub enum Term {
    Variable(VariableId),
    Literal(ValueType, i32),
    Operator(Operator),
}

#[derive(Clone, Copy, Debug)]
pub enum Instruction {
    Declare(VariableId, ValueType, Option<i32>),
    PrintText(Span),
    PrintVariable(VariableId),
    PrintExpression(Span),
    Input(VariableId),
    If(Span),
    Else,
    EndIf,
    Goto(u16),
    AssignLiteral(VariableId, ValueType, i32),
    Assign(VariableId, Span),
}

pub struct DecodedProgram {
    /// Statements with their source spans. Spans inside an [`Instruction`] index `terms` or `texts`.
    pub statements: MeteredVec<(Instruction, Span)>,
    pub terms: MeteredVec<Term>,
    pub texts: MeteredVec<u8>,
}

struct Decoder<'a, F> {
    on_field: F,
    source: &'a Source,
    bits: BitReader<'a>,
    statement_start: usize,
    types: [Option<ValueType>; 256],
    /// The field that the text ends in, and the offset where that starts.
    cut_off: Option<(BitField, usize)>,
    decoded: DecodedProgram,
}

pub fn decode(source: &Source, memory: &Budget) -> Result<DecodedProgram, Fault> {
    let mut decoder = Decoder::new(source, memory, |_, _, _| {});
    decoder.statements()?;
    Ok(decoder.decoded)
}

/// Returns the statements before the first error. Calls `on_field` for each decoded field.
pub fn decode_until_error(
    source: &Source,
    memory: &Budget,
    on_field: impl FnMut(BitField, Span, u32),
) -> DecodedProgram {
    let mut decoder = Decoder::new(source, memory, on_field);
    let _ = decoder.statements();
    decoder.decoded
}

/// Whether `start`, the beginning of a file, decodes to at least one instruction without errors.
/// The last instruction may be cut off.
pub fn may_start_program(start: &Source, memory: &Budget) -> bool {
    let mut decoder = Decoder::new(start, memory, |_, _, _| {});
    let is_valid = decoder.statements().is_ok() || decoder.bits.peek().is_none();
    is_valid && !decoder.decoded.statements.is_empty()
}

/// Returns the field that `source` ends in or before, and the offset where that field starts.
/// Returns `None` if `source` has some other error.
pub fn cut_off_field(source: &Source, memory: &Budget) -> Option<(BitField, usize)> {
    let mut decoder = Decoder::new(source, memory, |_, _, _| {});
    decoder.statements().map_or(decoder.cut_off, |()| Some((BitField::Opcode, source.text().len())))
}

/// Builds an error for the instruction at `index`. The message counts instructions from 1, as
/// `goto` does.
pub fn instruction_error(index: usize, problem: &str) -> Diagnostic {
    Diagnostic::error(format!("instruction {} {problem}", index + 1))
}

pub fn undeclared(index: usize, name: VariableId) -> Diagnostic {
    instruction_error(index, &format!("uses variable {name:08b}, which is not declared"))
        .expected(format!("an earlier declaration, such as `0001 10 0 {name:08b}`"))
}

impl<'a, F: FnMut(BitField, Span, u32)> Decoder<'a, F> {
    fn new(source: &'a Source, memory: &Budget, on_field: F) -> Self {
        let decoded = DecodedProgram {
            statements: MeteredVec::new(memory),
            terms: MeteredVec::new(memory),
            texts: MeteredVec::new(memory),
        };
        let bits = BitReader::new(source.text());
        Self {
            on_field,
            source,
            bits,
            statement_start: 0,
            types: [None; 256],
            cut_off: None,
            decoded,
        }
    }

    fn statements(&mut self) -> Result<(), Fault> {
        while let Some(start) = self.bits.peek() {
            self.statement_start = start;
            let statement = self.statement()?;
            self.decoded.statements.push((statement, Span::new(start, self.bits.offset())))?;
        }
        Ok(())
    }

    fn statement(&mut self) -> Result<Instruction, Fault> {
        Ok(match self.field(BitField::Opcode)? {
            (0b0001, _) => self.declaration()?,
            (0b0010, _) => self.print()?,
            (0b0011, _) => Instruction::Input(self.name()?),
            (0b0100, _) => Instruction::If(self.expression()?),
            (0b0101, _) => Instruction::EndIf,
            (0b0110, _) => Instruction::Else,
            (0b0111, _) => Instruction::Goto(self.field(BitField::Target)?.0 as u16),
            (0b1000, _) => self.assignment()?,
            (_, at) => return Err(self.unknown_code(at, "an instruction code from 0001 to 1000")),
        })
    }

    fn declaration(&mut self) -> Result<Instruction, Fault> {
        let kind = match self.field(BitField::Type)? {
            (0b01, _) => ValueType::Boolean,
            (0b10, _) => ValueType::Integer,
            (0b11, _) => ValueType::Character,
            (_, at) => return Err(self.unknown_code(at, "the type 01, 10 or 11")),
        };
        let has_value = self.field(BitField::HasValue)?.0 == 1;
        let name = self.name()?;
        self.types[usize::from(name)].get_or_insert(kind);
        Ok(Instruction::Declare(
            name,
            kind,
            if has_value { Some(self.literal(kind)?) } else { None },
        ))
    }

    fn print(&mut self) -> Result<Instruction, Fault> {
        Ok(match self.field(BitField::PrintKind)? {
            (0b00, _) => {
                let start = self.decoded.texts.len();
                for _ in 0..self.field(BitField::Length)?.0 {
                    let byte = self.literal(ValueType::Character)?;
                    self.decoded.texts.push(byte as u8)?;
                }
                Instruction::PrintText(Span::new(start, self.decoded.texts.len()))
            }
            (0b01, _) => Instruction::PrintVariable(self.name()?),
            (0b10, _) => Instruction::PrintExpression(self.expression()?),
            (_, at) => {
                let expected = "00 for text, 01 for a variable or 10 for an expression";
                return Err(self.unknown_code(at, expected));
            }
        })
    }

    fn assignment(&mut self) -> Result<Instruction, Fault> {
        let name = self.name()?;
        if self.field(BitField::IsLiteral)?.0 == 0 {
            return Ok(Instruction::Assign(name, self.expression()?));
        }
        let unknown_width =
            || undeclared(self.decoded.statements.len(), name).at(self.statement_location());
        let kind = self.types[usize::from(name)].ok_or_else(unknown_width)?;
        Ok(Instruction::AssignLiteral(name, kind, self.literal(kind)?))
    }

    fn expression(&mut self) -> Result<Span, Fault> {
        let start = self.decoded.terms.len();
        self.operation(1)?;
        Ok(Span::new(start, self.decoded.terms.len()))
    }

    fn operation(&mut self, depth: usize) -> Result<(), Fault> {
        if depth > MAX_NESTING {
            return Err(Limit::Nesting.into());
        }
        self.argument(depth)?;
        let (code, at) = self.field(BitField::Operation)?;
        let operator = Operator::from_code(code)
            .ok_or_else(|| self.unknown_code(at, "an operation from 0000 to 1101"))?;
        self.argument(depth)?;
        Ok(self.decoded.terms.push(Term::Operator(operator))?)
    }

    fn argument(&mut self, depth: usize) -> Result<(), Fault> {
        let term = match self.field(BitField::ArgumentType)? {
            (0b000, _) => return self.operation(depth + 1),
            (0b001, _) => Term::Variable(self.name()?),
            (0b010, _) => Term::Literal(ValueType::Boolean, self.literal(ValueType::Boolean)?),
            (0b011, _) => Term::Literal(ValueType::Integer, self.literal(ValueType::Integer)?),
            (0b100, _) => Term::Literal(ValueType::Character, self.literal(ValueType::Character)?),
            (_, at) => return Err(self.unknown_code(at, "an argument type from 000 to 100")),
        };
        Ok(self.decoded.terms.push(term)?)
    }

    fn name(&mut self) -> Result<VariableId, Fault> {
        Ok(self.field(BitField::Name)?.0 as VariableId)
    }

    fn literal(&mut self, kind: ValueType) -> Result<i32, Fault> {
        Ok(match kind {
            ValueType::Boolean => self.field(BitField::Boolean)?.0 as i32,
            ValueType::Character => self.field(BitField::Character)?.0 as i32,
            ValueType::Integer => match self.field(BitField::Integer)?.0 as i32 {
                negative @ 0x1_0000.. => 0x1_0000 - negative,
                positive => positive,
            },
        })
    }

    fn field(&mut self, field: BitField) -> Result<(u32, Span), Fault> {
        let start = self.bits.peek().unwrap_or(self.source.text().len());
        let (value, span) = self.bits.take(field.width()).ok_or_else(|| {
            self.cut_off = Some((field, start));
            instruction_error(self.decoded.statements.len(), "is cut off")
                .at(self.statement_location())
                .expected(field.expectation())
                .help(MISALIGNED_HELP)
        })?;
        (self.on_field)(field, span, value);
        Ok((value, span))
    }

    fn unknown_code(&self, at: Span, expected: &str) -> Fault {
        instruction_error(self.decoded.statements.len(), "has an unknown code")
            .at(self.source.location(at))
            .expected(expected)
            .help(MISALIGNED_HELP)
            .into()
    }

    fn statement_location(&self) -> SourceLocation {
        self.source.location(Span::new(self.statement_start, self.bits.offset()))
    }
}
