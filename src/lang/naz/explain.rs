//! naz's instructions in words, and their parts.

use std::cmp::Ordering;

use super::compile::{Condition, Op, Program};
use super::scan::Token;
use crate::lang::{Destination, Explained, Outline, Role};
use crate::source::Span;

pub fn explain(program: &Program, tokens: &[Token], outline: &mut Outline) {
    let defined = program.definitions();
    let mut depth = 0;
    for (op, span) in program.instructions() {
        let own_depth = depth;
        match op {
            Op::Declare { .. } => depth += 1,
            Op::Return | Op::GoOn(_) => depth -= 1,
            _ => {}
        }
        let Some(meaning) = outline.wants(span).then(|| describe(op)).flatten() else { continue };
        outline.instructions.push(Explained { depth: own_depth, ..Explained::new(span, meaning) });
        let definition = match (op.callee(), op.variable_read()) {
            (Some(function), _) => defined.functions[usize::from(function)],
            (None, variable) => variable.and_then(|digit| defined.variables[usize::from(digit)]),
        };
        if let Some(definition) = definition {
            outline.link(span, Destination::Here(definition));
        }
    }
    tokens.iter().for_each(|&token| add_parts(token, outline));
    for line in program.source.text().lines() {
        if let Some(mark) = line.find('#') {
            outline.part(program.source.span_of(&line[mark..]), Role::Comment);
        }
    }
}

fn add_parts(token: Token, outline: &mut Outline) {
    let (digit_role, letter_role) = match token.letter {
        b'f' => (Role::Label, Role::Label),
        b'v' => (Role::Variable, Role::Variable),
        b'x' => (Role::Keyword, Role::Keyword),
        b'l' | b'e' | b'g' => (Role::Label, Role::Operator),
        b'n' => (Role::Variable, Role::Operator),
        b'o' | b'r' | b'h' => (Role::Number, Role::Keyword),
        _ => (Role::Number, Role::Operator),
    };
    let start = token.span().start();
    outline.part(Span::new(start, start + 1), digit_role);
    outline.part(Span::new(start + 1, start + 2), letter_role);
}

/// `None` for the end of a function, which has no text.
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
        Op::Nothing => "do nothing".into(),
        Op::Fail(misuse) => format!("fail: {}", misuse.describe().message),
        Op::Return | Op::GoOn(_) => return None,
    })
}
