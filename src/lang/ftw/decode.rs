//! From bits to statements. Whether they make sense together is decided later.

use super::bits::Bits;
use super::field::Field;
use super::operator::Operator;
use crate::lang::fault::MAX_NESTING;
use crate::lang::{Budget, Fault, Limit, Metered};
use crate::source::{Diagnostic, Site, Source, Span};

const SHIFTED: &str = "a stray or missing bit, here or further up, shifts all that follow";

/// A variable's eight bits.
pub type Name = u8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type {
    Boolean,
    Integer,
    Character,
}

impl Type {
    pub fn word(self) -> &'static str {
        match self {
            Self::Boolean => "boolean",
            Self::Integer => "integer",
            Self::Character => "character",
        }
    }

    /// What a variable of this type keeps of `value`.
    #[inline]
    pub fn narrow(self, value: i32) -> i32 {
        match self {
            Self::Boolean => (value != 0).into(),
            Self::Integer => value,
            Self::Character => value & 0xff,
        }
    }
}

/// A part of an expression, in postfix order.
#[derive(Clone, Copy, Debug)]
pub enum Term {
    Variable(Name),
    Literal(Type, i32),
    Operator(Operator),
}

#[derive(Clone, Copy, Debug)]
pub enum Statement {
    Declare(Name, Type, Option<i32>),
    PrintText(Span),
    PrintVariable(Name),
    PrintExpression(Span),
    Input(Name),
    If(Span),
    Else,
    EndIf,
    Goto(u16),
    AssignLiteral(Name, Type, i32),
    Assign(Name, Span),
}

pub struct Decoded {
    /// The spans inside a statement refer to `terms` or `texts`.
    pub statements: Metered<(Statement, Span)>,
    pub terms: Metered<Term>,
    pub texts: Metered<u8>,
}

struct Decoder<'a, F> {
    on_field: F,
    source: &'a Source,
    bits: Bits<'a>,
    start: usize,
    types: [Option<Type>; 256],
    decoded: Decoded,
}

pub fn decode(source: &Source, memory: &Budget) -> Result<Decoded, Fault> {
    let mut decoder = Decoder::new(source, memory, |_, _, _| {});
    decoder.statements()?;
    Ok(decoder.decoded)
}

/// The statements up to the first error. `on_field` sees each field up to there, with its value.
pub fn decode_start(
    source: &Source,
    memory: &Budget,
    on_field: impl FnMut(Field, Span, u32),
) -> Decoded {
    let mut decoder = Decoder::new(source, memory, on_field);
    let _ = decoder.statements();
    decoder.decoded
}

/// Whether `start` has instructions, and nothing wrong but that the last may be cut off.
pub fn may_start_program(start: &Source, memory: &Budget) -> bool {
    let mut decoder = Decoder::new(start, memory, |_, _, _| {});
    let is_sound = decoder.statements().is_ok() || decoder.bits.peek().is_none();
    is_sound && !decoder.decoded.statements.is_empty()
}

/// An error in the instruction at `index`, which people and gotos count from 1.
pub fn error_in(index: usize, problem: &str) -> Diagnostic {
    Diagnostic::error(format!("instruction {} {problem}", index + 1))
}

pub fn undeclared(index: usize, name: Name) -> Diagnostic {
    error_in(index, &format!("uses variable {name:08b}, which is not declared"))
        .expected(format!("an earlier declaration, such as `0001 10 0 {name:08b}`"))
}

impl<'a, F: FnMut(Field, Span, u32)> Decoder<'a, F> {
    fn new(source: &'a Source, memory: &Budget, on_field: F) -> Self {
        let decoded = Decoded {
            statements: Metered::new(memory),
            terms: Metered::new(memory),
            texts: Metered::new(memory),
        };
        let bits = Bits::new(source.text());
        Self { on_field, source, bits, start: 0, types: [None; 256], decoded }
    }

    fn statements(&mut self) -> Result<(), Fault> {
        while let Some(start) = self.bits.peek() {
            self.start = start;
            let statement = self.statement()?;
            self.decoded.statements.push((statement, Span::new(start, self.bits.offset())))?;
        }
        Ok(())
    }

    fn statement(&mut self) -> Result<Statement, Fault> {
        Ok(match self.field(Field::Code)? {
            (0b0001, _) => self.declaration()?,
            (0b0010, _) => self.print()?,
            (0b0011, _) => Statement::Input(self.name()?),
            (0b0100, _) => Statement::If(self.expression()?),
            (0b0101, _) => Statement::EndIf,
            (0b0110, _) => Statement::Else,
            (0b0111, _) => Statement::Goto(self.field(Field::Target)?.0 as u16),
            (0b1000, _) => self.assignment()?,
            (_, at) => return Err(self.unknown(at, "an instruction code from 0001 to 1000")),
        })
    }

    fn declaration(&mut self) -> Result<Statement, Fault> {
        let kind = match self.field(Field::Type)? {
            (0b01, _) => Type::Boolean,
            (0b10, _) => Type::Integer,
            (0b11, _) => Type::Character,
            (_, at) => return Err(self.unknown(at, "the type 01, 10 or 11")),
        };
        let has_value = self.field(Field::HasValue)?.0 == 1;
        let name = self.name()?;
        self.types[usize::from(name)].get_or_insert(kind);
        Ok(Statement::Declare(name, kind, if has_value { Some(self.literal(kind)?) } else { None }))
    }

    fn print(&mut self) -> Result<Statement, Fault> {
        Ok(match self.field(Field::Printed)? {
            (0b00, _) => {
                let start = self.decoded.texts.len();
                for _ in 0..self.field(Field::Length)?.0 {
                    let byte = self.literal(Type::Character)?;
                    self.decoded.texts.push(byte as u8)?;
                }
                Statement::PrintText(Span::new(start, self.decoded.texts.len()))
            }
            (0b01, _) => Statement::PrintVariable(self.name()?),
            (0b10, _) => Statement::PrintExpression(self.expression()?),
            (_, at) => {
                return Err(
                    self.unknown(at, "00 for text, 01 for a variable or 10 for an expression")
                );
            }
        })
    }

    fn assignment(&mut self) -> Result<Statement, Fault> {
        let name = self.name()?;
        if self.field(Field::IsLiteral)?.0 == 0 {
            return Ok(Statement::Assign(name, self.expression()?));
        }
        let unknown_width =
            || undeclared(self.decoded.statements.len(), name).at(self.site_so_far());
        let kind = self.types[usize::from(name)].ok_or_else(unknown_width)?;
        Ok(Statement::AssignLiteral(name, kind, self.literal(kind)?))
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
        let (code, at) = self.field(Field::Operation)?;
        let operator = Operator::from_code(code)
            .ok_or_else(|| self.unknown(at, "an operation from 0000 to 1101"))?;
        self.argument(depth)?;
        Ok(self.decoded.terms.push(Term::Operator(operator))?)
    }

    fn argument(&mut self, depth: usize) -> Result<(), Fault> {
        let term = match self.field(Field::Argument)? {
            (0b000, _) => return self.operation(depth + 1),
            (0b001, _) => Term::Variable(self.name()?),
            (0b010, _) => Term::Literal(Type::Boolean, self.literal(Type::Boolean)?),
            (0b011, _) => Term::Literal(Type::Integer, self.literal(Type::Integer)?),
            (0b100, _) => Term::Literal(Type::Character, self.literal(Type::Character)?),
            (_, at) => return Err(self.unknown(at, "an argument type from 000 to 100")),
        };
        Ok(self.decoded.terms.push(term)?)
    }

    fn name(&mut self) -> Result<Name, Fault> {
        Ok(self.field(Field::Name)?.0 as Name)
    }

    fn literal(&mut self, kind: Type) -> Result<i32, Fault> {
        Ok(match kind {
            Type::Boolean => self.field(Field::Boolean)?.0 as i32,
            Type::Character => self.field(Field::Character)?.0 as i32,
            Type::Integer => match self.field(Field::Integer)?.0 as i32 {
                negative @ 0x1_0000.. => 0x1_0000 - negative,
                positive => positive,
            },
        })
    }

    fn field(&mut self, field: Field) -> Result<(u32, Span), Fault> {
        let (value, span) = self.bits.take(field.width()).ok_or_else(|| {
            error_in(self.decoded.statements.len(), "is cut off")
                .at(self.site_so_far())
                .expected(field.expectation())
                .help(SHIFTED)
        })?;
        (self.on_field)(field, span, value);
        Ok((value, span))
    }

    fn unknown(&self, at: Span, expected: &str) -> Fault {
        error_in(self.decoded.statements.len(), "has an unknown code")
            .at(self.source.site(at))
            .expected(expected)
            .help(SHIFTED)
            .into()
    }

    fn site_so_far(&self) -> Site {
        self.source.site(Span::new(self.start, self.bits.offset()))
    }
}
