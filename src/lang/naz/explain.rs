//! Builds the outline of a naz program: descriptions, syntax tokens and links.

use std::cmp::Ordering;

use super::compile::{Condition, Op, Program};
use super::scan::Token;
use crate::lang::{ExplainedOp, LinkTarget, Outline, SyntaxKind};
use crate::source::Span;

pub fn explain(program: &Program, tokens: &[Token], outline: &mut Outline) {
    let definitions = program.definitions();
    let mut depth = 0;
    for (op, span) in program.instructions() {
        let op_depth = depth;
        match op {
            Op::Declare { .. } => depth += 1,
            Op::Return | Op::EndSegment(_) => depth -= 1,
            _ => {}
        }
        if !outline.wants(span) {
            continue;
        }
        let Some(description) = describe(op) else { continue };
        let explained = ExplainedOp { depth: op_depth, ..ExplainedOp::new(span, description) };
        outline.instructions.push(explained);
        let definition = match (op.callee(), op.variable_read()) {
            (Some(function), _) => definitions.functions[usize::from(function)],
            (None, Some(variable)) => definitions.variables[usize::from(variable)],
            (None, None) => None,
        };
        if let Some(definition) = definition {
            outline.add_link(span, LinkTarget::Local(definition));
        }
    }
    tokens.iter().for_each(|&token| add_tokens(token, outline));
    for line in program.source.text().lines() {
        if let Some(comment_start) = line.find('#') {
            outline.add_token(program.source.span_of(&line[comment_start..]), SyntaxKind::Comment);
        }
    }
}

fn add_tokens(token: Token, outline: &mut Outline) {
    let (digit_kind, letter_kind) = match token.letter {
        b'f' => (SyntaxKind::Label, SyntaxKind::Label),
        b'v' => (SyntaxKind::Variable, SyntaxKind::Variable),
        b'x' => (SyntaxKind::Keyword, SyntaxKind::Keyword),
        b'l' | b'e' | b'g' => (SyntaxKind::Label, SyntaxKind::Operator),
        b'n' => (SyntaxKind::Variable, SyntaxKind::Operator),
        b'o' | b'r' | b'h' => (SyntaxKind::Number, SyntaxKind::Keyword),
        _ => (SyntaxKind::Number, SyntaxKind::Operator),
    };
    let start = token.span().start();
    outline.add_token(Span::new(start, start + 1), digit_kind);
    outline.add_token(Span::new(start + 1, start + 2), letter_kind);
}

/// Describes `op` in words. Returns `None` for the implicit return that ends a function body.
fn describe(op: Op) -> Option<String> {
    let test = |Condition { order, variable }| match order {
        Ordering::Less => format!("if register < v{variable}"),
        Ordering::Equal => format!("if register == v{variable}"),
        Ordering::Greater => format!("if register > v{variable}"),
    };
    Some(match op {
        Op::Add(term) => format!("register += {term}"),
        Op::Subtract(term) => format!("register -= {term}"),
        Op::Multiply(factor) => format!("register *= {factor}"),
        Op::Divide(divisor) => format!("register /= {divisor}"),
        Op::Remainder(divisor) => format!("register %= {divisor}"),
        Op::Print(1) => "print the register".into(),
        Op::Print(times) => format!("print the register {times} times"),
        Op::Load(variable) => format!("register = v{variable}"),
        Op::Store(variable) => format!("v{variable} = register"),
        Op::Negate(variable) => format!("v{variable} = -v{variable}"),
        Op::Read(position) => format!("register = character {position} of the input"),
        Op::Call { function, .. } | Op::LastCall(function) => format!("call function {function}"),
        Op::Goto(function) => format!("go to function {function}"),
        Op::CallIf(condition, function) => format!("{} call function {function}", test(condition)),
        Op::GotoIf(condition, function) => format!("{} go to function {function}", test(condition)),
        Op::Declare { function, .. } => format!("function {function}:"),
        Op::Halt => "halt".into(),
        Op::Nop => "do nothing".into(),
        Op::Fail(error) => format!("fail: {}", error.diagnostic().message),
        Op::Return | Op::EndSegment(_) => return None,
    })
}
