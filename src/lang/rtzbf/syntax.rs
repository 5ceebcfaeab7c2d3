//! Finds a listing's syntax tokens and go-to-definition links, for the language server.

use std::collections::HashMap;

use super::line::{Line, jump_index};
use super::opcodes::{Opcode, OperandField};
use crate::lang::{Dialect, LinkTarget, Outline, SyntaxKind, SyntaxToken};
use crate::source::Source;

pub fn outline(source: &Source, lines: &[Line], dialect: Option<Dialect>, outline: &mut Outline) {
    let mut first_writes = HashMap::new();
    for name in lines.iter().filter_map(|&line| written_variable(line)) {
        first_writes.entry(name.to_lowercase()).or_insert(name);
    }
    for &line in lines {
        outline.add_token(source.span_of(line.digits()), SyntaxKind::Label);
        let Some(opcode) = line.opcode() else {
            outline.add_token(source.span_of(line.body()), SyntaxKind::Comment);
            continue;
        };
        for (index, text) in line.fields().enumerate() {
            let field = index.checked_sub(1).and_then(|index| opcode.fields().get(index)).copied();
            let kind = match field {
                None if index == 0 => SyntaxKind::Keyword,
                None if index == 2 && opcode == Opcode::Inv => SyntaxKind::Text,
                None => SyntaxKind::Comment,
                Some(OperandField::Needle) => SyntaxKind::Text,
                Some(OperandField::Milliseconds) => SyntaxKind::Number,
                Some(OperandField::Flag) => SyntaxKind::Type,
                Some(OperandField::Line) => SyntaxKind::Label,
                Some(_) => SyntaxKind::Variable,
            };
            let span = source.span_of(text);
            outline.push_token(SyntaxToken { span, kind, title: field.map(OperandField::title) });
            let definition = match kind {
                SyntaxKind::Variable => first_writes.get(&text.to_lowercase()).copied(),
                SyntaxKind::Label => line
                    .jump_target()
                    .and_then(|target| Some(lines.get(jump_index(lines, target, dialect))?.text)),
                _ => None,
            };
            if let Some(definition) = definition {
                outline.add_link(span, LinkTarget::Local(source.span_of(definition)));
            }
        }
    }
}

fn written_variable(line: Line<'_>) -> Option<&str> {
    match line.opcode()? {
        opcode @ (Opcode::Inv | Opcode::Rad | Opcode::Rep | Opcode::Math(_)) => {
            line.fields().nth(opcode.fields().len())
        }
        _ => None,
    }
}
