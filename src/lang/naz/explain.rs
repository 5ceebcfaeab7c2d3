//! naz's instructions in words.

use std::cmp::Ordering;

use super::compile::{Condition, Op, Program};
use crate::lang::Explained;

impl Program {
    pub fn explain(&self) -> Vec<Explained> {
        let mut listing = Vec::new();
        let mut depth = 0;
        for (&op, &span) in self.ops.iter().zip(self.spans.iter()) {
            match describe(op) {
                Some(meaning) => listing.push(Explained { depth, ..Explained::new(span, meaning) }),
                None => depth -= 1,
            }
            depth += usize::from(matches!(op, Op::Declare { .. }));
        }
        listing
    }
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
        Op::Call(function) => format!("call function {function}"),
        Op::Goto(function) => format!("go to function {function}"),
        Op::CallIf(condition, function) => format!("{} call function {function}", test(condition)),
        Op::GotoIf(condition, function) => format!("{} go to function {function}", test(condition)),
        Op::Declare { function, .. } => format!("function {function}:"),
        Op::Halt => "halt".into(),
        Op::Nothing => "do nothing".into(),
        Op::Fail(misuse) => format!("fail: {}", misuse.describe().message),
        Op::Return => return None,
    })
}
