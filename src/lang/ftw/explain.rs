//! Describes For The Worthy statements, and lists their tokens.

use std::sync::Arc;

use super::compile::compile;
use super::decode::{DecodedProgram, Statement, Term, ValueType, decode_until_error};
use super::field::BitField;
use crate::lang::{ExplainedOp, Fault, LinkTarget, LoadContext, Outline, SyntaxKind};
use crate::source::{Source, Span};

pub fn explain(
    source: &Arc<Source>,
    context: &mut LoadContext,
    outline: &mut Outline,
) -> Result<(), Fault> {
    let result = compile(source, context).map(drop);
    // A declaration precedes all uses, so a name's first occurrence is its declaration.
    let mut declarations = [None; 256];
    let decoded = decode_until_error(source, &context.memory, |field, span, value| {
        outline.push_token(field.token(span));
        if field == BitField::Name {
            let declaration = *declarations[value as usize].get_or_insert(span);
            outline.add_link(span, LinkTarget::Local(declaration));
        }
    });
    list_statements(&decoded, outline);
    for comment in source.text().lines().filter(|line| line.starts_with('#')) {
        outline.add_token(source.span_of(comment), SyntaxKind::Comment);
    }
    result
}

fn list_statements(decoded: &DecodedProgram, outline: &mut Outline) {
    let mut open_blocks = 0_usize;
    for (index, &(statement, span)) in decoded.statements.iter().enumerate() {
        let closes = matches!(statement, Statement::Else | Statement::EndIf);
        let opens = matches!(statement, Statement::If(_) | Statement::Else);
        let depth = open_blocks.saturating_sub(closes.into());
        open_blocks = depth + usize::from(opens);
        if !outline.wants(span) {
            continue;
        }
        let (address, description) = (Some(index + 1), describe(statement, decoded));
        outline.instructions.push(ExplainedOp { span, address, depth, description });
        if let Statement::Goto(number @ 1..) = statement
            && let Some(&(_, target)) = decoded.statements.get(usize::from(number) - 1)
        {
            outline.add_link(span, LinkTarget::Local(target));
        }
    }
}

fn describe(statement: Statement, decoded: &DecodedProgram) -> String {
    use Statement::*;
    match statement {
        Declare(name, kind, None) => format!("{} v{name}", kind.name()),
        Declare(name, kind, Some(value)) => {
            format!("{} v{name} = {}", kind.name(), literal(kind, value))
        }
        PrintText(text) => format!("print \"{}\"", decoded.texts[text.range()].escape_ascii()),
        PrintVariable(name) => format!("print v{name}"),
        PrintExpression(terms) => format!("print {}", expression(terms, decoded)),
        Input(name) => format!("input v{name}"),
        If(terms) => format!("if {}", expression(terms, decoded)),
        Else => "else".into(),
        EndIf => "end if".into(),
        Goto(number) => format!("goto {number}"),
        AssignLiteral(name, kind, value) => format!("v{name} = {}", literal(kind, value)),
        Assign(name, terms) => format!("v{name} = {}", expression(terms, decoded)),
    }
}

fn literal(kind: ValueType, value: i32) -> String {
    match kind {
        ValueType::Boolean => (value != 0).to_string(),
        ValueType::Integer => value.to_string(),
        ValueType::Character => format!("'{}'", (value as u8).escape_ascii()),
    }
}

fn expression(terms: Span, decoded: &DecodedProgram) -> String {
    let mut stack: Vec<String> = Vec::new();
    for &term in &decoded.terms[terms.range()] {
        let text = match term {
            Term::Variable(name) => format!("v{name}"),
            Term::Literal(kind, value) => literal(kind, value),
            Term::Operator(operator) => {
                let right = stack.pop().unwrap_or_default();
                let left = stack.pop().unwrap_or_default();
                format!("({left} {} {right})", operator.symbol())
            }
        };
        stack.push(text);
    }
    let parenthesised = stack.concat();
    parenthesised[1..parenthesised.len() - 1].to_owned()
}
