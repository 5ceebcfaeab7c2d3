//! Completes a line of a listing, with its separators, since few keyboards have a bullet.

use super::ORIGINAL;
use super::names::{BULLET, split_digits};
use super::opcodes::{OPCODES, Opcode, OperandField};
use crate::lang::completion::last_line;
use crate::lang::{Candidate, Completion, Dialect, SymbolKind};

pub fn complete(before: &str, dialect: Option<Dialect>) -> Completion {
    let line = last_line(before).trim_start();
    let separator = if line.contains('|') && !line.contains(BULLET) { "|" } else { "•" };
    let (digits, rest) = split_digits(line);
    let Some(body) = rest.strip_prefix(separator).or(digits.is_empty().then_some(rest)) else {
        // Replace the number too, so that editors match `10ou` or `10 ou` against `10•out`.
        return instructions(line, &format!("{digits}{separator}"), separator);
    };
    let Some((finished, typed)) = body.rsplit_once(separator) else {
        return instructions(body, "", separator);
    };
    let mut finished = finished.split(separator);
    let Some(opcode) = finished.next().and_then(Opcode::parse) else {
        return Completion::default();
    };
    let (index, fields) = (finished.count(), opcode.fields());
    let has_next = index + 1 < fields.len() || opcode == Opcode::Inv;
    let suffix = if has_next { separator } else { "" };
    let symbols = |kind| vec![Candidate::Symbols { kind, prefix: "", suffix }];
    let mut candidates = match fields.get(index) {
        None => return Completion::default(),
        Some(OperandField::Flag) => Candidate::snippets(&[("A", "a flag"), ("B", "a flag")]),
        Some(OperandField::Line) if dialect != Some(ORIGINAL) => symbols(SymbolKind::Line),
        Some(OperandField::Line | OperandField::Needle | OperandField::Milliseconds) => Vec::new(),
        Some(_) => symbols(SymbolKind::Variable),
    };
    if has_next && !typed.is_empty() {
        candidates.push(Candidate::NextField(separator));
    }
    Completion { typed_len: typed.len(), candidates }
}

fn instructions(typed: &str, start: &str, separator: &str) -> Completion {
    let candidates = OPCODES.map(|(name, opcode, fields)| {
        let operands = fields.iter().map(|field| field.title());
        let operands = operands.chain((opcode == Opcode::Inv).then_some("text"));
        let operands = String::from_iter(operands.map(|name| format!("{separator}{{{name}}}")));
        Candidate::snippet(&format!("{start}{name}{operands}"), meaning(opcode))
    });
    Completion { typed_len: typed.len(), candidates: candidates.into() }
}

fn meaning(opcode: Opcode) -> String {
    String::from(match opcode {
        Opcode::Inv => "sets the variable to the text",
        Opcode::Out => "prints the variable and a newline",
        Opcode::Rep => "copies the source to the result, replacing each needle",
        Opcode::Fee => "sleeps",
        Opcode::Rad => "reads a line of input",
        Opcode::Coe => "raises the flag if both hold the same text",
        Opcode::Jmp => "goes to the line if the flag is raised",
        Opcode::Set => "lowers the flag",
        Opcode::Rip => "finishes",
        Opcode::Math(operator) => return format!("result = left {} right", operator.symbol()),
    })
}
