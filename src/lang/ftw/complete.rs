//! Completes the bit field of For The Worthy that the cursor is in.

use super::decode::cut_off_field;
use super::field::BitField;
use super::operator::Operator;
use crate::lang::completion::{Snippet, last_line};
use crate::lang::{Budget, Candidate, Completion, SymbolKind};
use crate::source::Source;

const INSTRUCTIONS: &[Snippet] = &[
    ("0001 {type} 0 {name}", "declares a variable"),
    ("0001 {type} 1 {name} {literal}", "declares a variable with a value"),
    ("0010 00 {length} {characters}", "prints a text"),
    ("0010 01 {name}", "prints a variable"),
    ("0010 10 {expression}", "prints a number"),
    ("0011 {name}", "reads a variable"),
    ("0100 {expression}", "if"),
    ("0110", "else"),
    ("0101", "end if"),
    ("0111 {number}", "goes to that instruction"),
    ("1000 {name} 0 {expression}", "assigns an expression"),
    ("1000 {name} 1 {literal}", "assigns a literal"),
];
const ARGUMENTS: &[Snippet] = &[
    ("000", "an expression follows"),
    ("001", "a variable follows"),
    ("010", "a boolean follows"),
    ("011", "an integer follows"),
    ("100", "a character follows"),
];

pub fn complete(before: &Source, memory: &Budget) -> Completion {
    let line = last_line(before.text());
    let Some((field, start)) = cut_off_field(before, memory) else { return Completion::default() };
    let typed_len = before.text().len() - start;
    if line.starts_with('#') || typed_len > line.len() {
        return Completion::default();
    }
    let operations = (0..).map_while(|code| {
        Some(Candidate::text(format!("{code:04b}"), Operator::from_code(code)?.to_string()))
    });
    let candidates = match field {
        BitField::Name => vec![Candidate::symbols(SymbolKind::Variable)],
        BitField::Operation => operations.collect(),
        _ => Candidate::snippets(values(field)),
    };
    Completion { typed_len, candidates }
}

fn values(field: BitField) -> &'static [Snippet] {
    match field {
        BitField::Opcode => INSTRUCTIONS,
        BitField::ArgumentType => ARGUMENTS,
        BitField::Type => &[("01", "boolean"), ("10", "integer"), ("11", "character")],
        BitField::PrintKind => &[("00", "a text"), ("01", "a variable"), ("10", "an expression")],
        BitField::HasValue => &[("0", "starts at 0"), ("1", "has a value")],
        BitField::IsLiteral => &[("0", "an expression follows"), ("1", "a literal follows")],
        BitField::Boolean => &[("0", "false"), ("1", "true")],
        _ => &[],
    }
}
