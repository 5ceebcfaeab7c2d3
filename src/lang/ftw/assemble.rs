//! Translates statements in words to For The Worthy's bits.

use std::sync::Arc;

use super::decode::{ValueType, decode_until_error};
use super::field::BitField;
use super::operator::Operator;
use super::statement::{Expression, Statement, VARIABLES};
use crate::lang::words::{
    Addresses, Assembler, Label, Name, OpenBlock, Output, Scanner, Style, SymbolTable, Syntax,
};
use crate::lang::{Fault, Limit, LoadContext, MeteredVec};
use crate::source::{Diagnostic, Source, Span, quoted};

const MAX_INTEGER: i64 = 0xffff;
const MAX_TEXT_LEN: usize = 0xff;

/// The instruction codes, which count up from `0001`.
enum Opcode {
    Declare = 1,
    Print,
    Input,
    If,
    EndIf,
    Else,
    Goto,
    Assign,
}

pub struct FtwAssembler {
    variables: SymbolTable,
    /// The type of each variable that is declared above the current statement.
    types: [Option<ValueType>; 256],
    /// The latest declaration that has a value.
    last_initialiser: Option<Span>,
}

impl Default for FtwAssembler {
    fn default() -> Self {
        Self { variables: SymbolTable::new(&VARIABLES), types: [None; _], last_initialiser: None }
    }
}

impl Assembler for FtwAssembler {
    fn assemble(&mut self, scanner: &mut Scanner, out: &mut Output) -> Option<()> {
        match Statement::parse_line(scanner)? {
            Statement::Declare(kind, name) => self.declare(kind, name, None, out),
            Statement::DeclareWithValue(kind, name, value) => {
                self.declare(kind, name, Some(value), out)
            }
            Statement::PrintText(text) => print_text(&text.0, out),
            Statement::Print(Expression::Literal(ValueType::Character, code)) => {
                print_text(&[code as u8], out)
            }
            Statement::Print(literal @ Expression::Literal(..)) => {
                print_text(literal.to_string().as_bytes(), out)
            }
            Statement::Print(Expression::Variable(name)) => {
                opcode(Opcode::Print, out);
                field(BitField::PrintKind, 0b01, out);
                self.variable(name, out);
            }
            Statement::Print(value) => {
                opcode(Opcode::Print, out);
                field(BitField::PrintKind, 0b10, out);
                self.expression(&value, out);
            }
            Statement::Input(name) => {
                opcode(Opcode::Input, out);
                self.variable(name, out);
            }
            Statement::If(condition) => {
                out.open_block(true);
                opcode(Opcode::If, out);
                self.expression(&condition, out);
            }
            Statement::EndIf => {
                out.close_block("an `if`");
                opcode(Opcode::EndIf, out);
            }
            Statement::Else => {
                out.start_else();
                opcode(Opcode::Else, out);
            }
            Statement::Goto(label) => self.goto(label, out),
            Statement::Assign(name, value) => self.assign(name, value, out),
            Statement::DefineLabel(Label(name)) if name.parse::<i64>().is_ok() => out
                .reject("a number cannot be a label", "a name, since `goto 5` counts instructions"),
            Statement::DefineLabel(Label(name)) => out.define_label(name),
            Statement::Raw(code) => {
                let code = String::from_utf8_lossy(&code.0);
                // A comment needs a line of its own.
                let edge = if code.contains('#') { "\n" } else { "" };
                out.raw(&[edge, &code, edge].concat());
            }
        }
        out.end_line();
        Some(())
    }

    fn end_pass(&mut self, unclosed: &[OpenBlock], out: &mut Output) {
        (self.types, self.last_initialiser) = ([None; _], None);
        for block in if out.knows_blocks() { unclosed } else { &[] } {
            out.lint(block.statement, || {
                Diagnostic::warning("this `if` reaches to the end of the program")
                    .help("close it with `end if`")
            });
        }
    }

    fn allocate(&mut self) {
        self.variables.allocate(0..self.types.len());
    }

    fn variable_names(&self) -> Vec<(String, String)> {
        self.variables.names().collect()
    }
}

impl FtwAssembler {
    fn declare(
        &mut self,
        kind: ValueType,
        name: Name,
        value: Option<Expression>,
        out: &mut Output,
    ) {
        let slot = self.variables.define(name.0, out);
        let first = *self.types[slot].get_or_insert(kind);
        let is_repeated = self.variables.definition(name.0) != Some(out.span_of(name.0));
        if name.0.parse::<bool>().is_ok() {
            out.reject(format!("`{name}` is a value"), "another name");
        } else if is_repeated && first != kind {
            let message = format!("{} is declared again, with another type", quoted(name.0));
            out.reject(message, format!("the type {first}"));
        } else if is_repeated && value.is_some() {
            out.lint(out.statement, ineffective_initialiser);
        } else if value.is_some() {
            self.last_initialiser = Some(out.statement);
        }
        opcode(Opcode::Declare, out);
        field(BitField::Type, kind as i64 + 1, out);
        field(BitField::HasValue, value.is_some().into(), out);
        field(BitField::Name, slot as i64, out);
        match value {
            None => {}
            Some(Expression::Literal(_, value)) => literal(kind, value, out),
            Some(_) => out.error(out.statement, || {
                Diagnostic::error("a declaration cannot calculate its value")
                    .expected("a number, a character, `true` or `false`")
                    .help(format!("write `{kind} {name}`, and `{name} = …` on the next line"))
            }),
        }
    }

    fn goto(&mut self, Label(label): Label, out: &mut Output) {
        let number = label.parse().unwrap_or_else(|_| {
            let place = out.label(label);
            let is_in_loop = |span: &mut Span| (1..span.start()).contains(&place.definition.end());
            if let Some(span) = self.last_initialiser.take_if(is_in_loop) {
                out.lint(span, ineffective_initialiser);
            }
            place.address as i64
        });
        if number > MAX_INTEGER {
            let message =
                format!("{} is instruction {number}, which no goto can reach", quoted(label));
            out.reject(message, format!("one of the first {MAX_INTEGER} instructions"));
        }
        opcode(Opcode::Goto, out);
        field(BitField::Target, number, out);
    }

    fn assign(&mut self, name: Name, value: Expression, out: &mut Output) {
        opcode(Opcode::Assign, out);
        let kind = self.variable(name, out);
        // An integer literal takes 17 bits, while `true + false` takes 12.
        let is_longer = |kind, value| {
            out.style == Style::Compact && kind == ValueType::Integer && matches!(value, 0 | 1)
        };
        if let (Some(kind), &Expression::Literal(_, value)) = (kind, &value)
            && !is_longer(kind, value)
        {
            field(BitField::IsLiteral, 1, out);
            literal(kind, value, out);
        } else {
            field(BitField::IsLiteral, 0, out);
            self.expression(&value, out);
        }
    }

    /// Writes the variable's name, and returns its type.
    fn variable(&mut self, Name(name): Name, out: &mut Output) -> Option<ValueType> {
        let (slot, span) = (self.variables.slot(name, out), out.span_of(name));
        if self.variables.definition(name).is_some_and(|later| later.start() > span.start()) {
            out.error(span, || {
                Diagnostic::error(format!(
                    "variable {} is declared only further down",
                    quoted(name)
                ))
                .help("move the declaration above this line")
            });
        }
        field(BitField::Name, slot as i64, out);
        self.types[slot]
    }

    /// Writes an expression. It must have an operator, so a lone value gets 0 added to it.
    fn expression(&mut self, expression: &Expression, out: &mut Output) {
        let (left, operator, right) = match expression {
            Expression::Binary(left, operator, right) => (&**left, *operator, &**right),
            value => (value, Operator::Add, &Expression::ZERO),
        };
        self.argument(left, out);
        field(BitField::Operation, operator as i64, out);
        self.argument(right, out);
        if let (Operator::Divide | Operator::Remainder, Expression::Literal(_, 0)) =
            (operator, right)
        {
            out.lint(out.statement, Fault::division_by_zero_diagnostic);
        }
    }

    fn argument(&mut self, argument: &Expression, out: &mut Output) {
        match *argument {
            Expression::Binary(..) => {
                field(BitField::ArgumentType, 0b000, out);
                self.expression(argument, out);
            }
            Expression::Variable(name) => {
                field(BitField::ArgumentType, 0b001, out);
                self.variable(name, out);
            }
            Expression::Literal(written, value) => {
                // An argument's type does not affect its value, so the narrowest type will do.
                let kind = match (out.style, value) {
                    (Style::Compact, 0..=1) => ValueType::Boolean,
                    (Style::Compact, 2..=255) => ValueType::Character,
                    _ => written,
                };
                field(BitField::ArgumentType, kind as i64 + 0b010, out);
                literal(kind, value, out);
            }
        }
    }
}

fn opcode(opcode: Opcode, out: &mut Output) {
    field(BitField::Opcode, opcode as i64, out);
}

fn field(field: BitField, value: i64, out: &mut Output) {
    out.space();
    for bit in (0..field.width()).rev() {
        out.push(if value >> bit & 1 == 1 { "1" } else { "0" });
    }
}

fn literal(kind: ValueType, value: i64, out: &mut Output) {
    let (bits, range) = match kind {
        ValueType::Boolean => (BitField::Boolean, 0..=1),
        ValueType::Character => (BitField::Character, 0..=255),
        ValueType::Integer => (BitField::Integer, -MAX_INTEGER..=MAX_INTEGER),
    };
    let value = out.in_range(value, range);
    field(bits, value.abs() + if value < 0 { MAX_INTEGER + 1 } else { 0 }, out);
}

/// Writes as many instructions as the length of `text` requires.
fn print_text(text: &[u8], out: &mut Output) {
    for part in text.chunks(MAX_TEXT_LEN).chain(text.is_empty().then_some(text)) {
        opcode(Opcode::Print, out);
        field(BitField::PrintKind, 0b00, out);
        field(BitField::Length, part.len() as i64, out);
        part.iter().for_each(|&byte| field(BitField::Character, byte.into(), out));
    }
}

fn ineffective_initialiser() -> Diagnostic {
    Diagnostic::warning("a declaration sets its variable only the first time")
        .help("to set it each time, assign to it on a line of its own")
}

pub fn addresses(code: &Arc<Source>, context: &LoadContext) -> Result<Addresses, Limit> {
    let decoded = decode_until_error(code, &context.memory, |_, _, _| {});
    let starts = decoded.statements.iter().map(|(_, span)| span.start());
    let mut addresses = MeteredVec::new(&context.memory);
    for (start, number) in starts.chain([code.text().len()]).zip(1..) {
        addresses.push((start as u32, number))?;
    }
    Ok(Addresses(addresses))
}
