//! Finds a listing's syntax tokens, go-to-definition links and symbols, for the language server.

use std::collections::HashMap;

use super::line::{Line, jump_index};
use super::opcodes::{Opcode, OperandField};
use crate::lang::{Dialect, LinkTarget, Outline, SymbolKind, SymbolRole, SyntaxKind, SyntaxToken};
use crate::source::Source;

pub fn outline(source: &Source, lines: &[Line], dialect: Option<Dialect>, outline: &mut Outline) {
    let mut first_writes = HashMap::new();
    for name in lines.iter().filter_map(|&line| written_variable(line)) {
        first_writes.entry(name.to_lowercase()).or_insert(name);
    }
    for (index, &line) in lines.iter().enumerate() {
        let number = source.span_of(line.digits());
        outline.add_token(number, SyntaxKind::Label);
        if !line.digits().is_empty() {
            outline.add_symbol(SymbolKind::Line, index, number, SymbolRole::Definition);
        }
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
            let definition = match (kind, line.jump_target()) {
                (SyntaxKind::Variable, _) if !text.is_empty() => {
                    let first_write = first_writes.get(&text.to_lowercase()).copied();
                    let role = SymbolRole::definition_if(
                        first_write.is_some_and(|it| std::ptr::eq(it, text)),
                    );
                    outline.add_symbol(SymbolKind::Variable, text.to_lowercase(), span, role);
                    first_write
                }
                (SyntaxKind::Label, Some(target)) => {
                    let index = jump_index(lines, target, dialect);
                    outline.add_symbol(SymbolKind::Line, index, span, SymbolRole::Use);
                    lines.get(index).map(|target| target.text)
                }
                (SyntaxKind::Type, _) => {
                    outline.add_symbol(
                        SymbolKind::Flag,
                        text.to_lowercase(),
                        span,
                        SymbolRole::Predefined,
                    );
                    None
                }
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
