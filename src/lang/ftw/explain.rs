//! For The Worthy's bits as statements.

use std::sync::Arc;

use super::compile::compile;
use super::decode::{Decoded, Statement, Term, Type};
use crate::lang::{Explained, Fault, Loader};
use crate::source::{Source, Span};

pub fn explain(source: &Arc<Source>, loader: &mut Loader) -> Result<Vec<Explained>, Fault> {
    let decoded = compile(source, loader)?.decoded;
    let mut depth = 0_usize;
    let explained = decoded.statements.iter().enumerate().map(|(index, &(statement, span))| {
        let own =
            depth.saturating_sub(matches!(statement, Statement::Else | Statement::EndIf).into());
        depth = own + usize::from(matches!(statement, Statement::If(_) | Statement::Else));
        Explained {
            span,
            address: Some(index + 1),
            depth: own,
            meaning: describe(statement, &decoded),
        }
    });
    Ok(explained.collect())
}

fn describe(statement: Statement, decoded: &Decoded) -> String {
    match statement {
        Statement::Declare(name, kind, None) => format!("{} v{name}", kind.word()),
        Statement::Declare(name, kind, Some(value)) => {
            format!("{} v{name} = {}", kind.word(), literal(kind, value))
        }
        Statement::PrintText(text) => {
            format!("print \"{}\"", decoded.texts[text.range()].escape_ascii())
        }
        Statement::PrintVariable(name) => format!("print v{name}"),
        Statement::PrintExpression(terms) => format!("print {}", expression(terms, decoded)),
        Statement::Input(name) => format!("input v{name}"),
        Statement::If(terms) => format!("if {}", expression(terms, decoded)),
        Statement::Else => "else".into(),
        Statement::EndIf => "end if".into(),
        Statement::Goto(number) => format!("goto {number}"),
        Statement::AssignLiteral(name, kind, value) => {
            format!("v{name} = {}", literal(kind, value))
        }
        Statement::Assign(name, terms) => format!("v{name} = {}", expression(terms, decoded)),
    }
}

fn literal(kind: Type, value: i32) -> String {
    match kind {
        Type::Boolean => (value != 0).to_string(),
        Type::Integer => value.to_string(),
        Type::Character => format!("'{}'", (value as u8).escape_ascii()),
    }
}

fn expression(terms: Span, decoded: &Decoded) -> String {
    let mut stack: Vec<String> = Vec::new();
    for &term in &decoded.terms[terms.range()] {
        let text = match term {
            Term::Variable(name) => format!("v{name}"),
            Term::Literal(kind, value) => literal(kind, value),
            Term::Operator(operator) => {
                let (right, left) =
                    (stack.pop().unwrap_or_default(), stack.pop().unwrap_or_default());
                format!("({left} {} {right})", operator.symbol())
            }
        };
        stack.push(text);
    }
    let whole = stack.concat();
    whole[1..whole.len() - 1].to_owned()
}
