//! Lints for naz code that is likely to fail at run time.

use super::compile::{Op, Program};
use super::errors::{declared_twice, undeclared_function, unset_variable};
use crate::lang::LoadContext;
use crate::source::{Diagnostic, Span};

pub fn lint(program: &Program, context: &mut LoadContext) {
    let definitions = program.definitions();
    let mut is_declared = [false; 10];
    let mut body_end = 0;
    for (index, (op, span)) in program.instructions().enumerate() {
        let site = || program.source.location(span);
        if let Op::Fail(error) = op {
            context.lint_runtime_error(|| error.diagnostic().at(site()));
        }
        if let Some(variable) = op.variable_read()
            && definitions.variables[usize::from(variable)].is_none()
        {
            context.lint_runtime_error(|| unset_variable(variable).at(site()));
        }
        // A call outside any function fails if its callee is declared only further down.
        let is_declared_later =
            |declaration: Span| index >= body_end && declaration.start() > span.start();
        if let Some(function) = op.callee()
            && definitions.functions[usize::from(function)].is_none_or(is_declared_later)
        {
            context.lint(|| undeclared_function(function).at(site()));
        }
        let Op::Declare { function, end } = op else { continue };
        if end as usize == index + 2 {
            context.lint(|| empty_function(function).at(site()));
        }
        // Only top-level declarations count as duplicates, because a nested declaration may never
        // run.
        if index >= body_end {
            body_end = end as usize;
            let is_duplicate = std::mem::replace(&mut is_declared[usize::from(function)], true);
            if is_duplicate && !program.is_classic {
                context.lint_runtime_error(|| declared_twice(function).at(site()));
            }
        }
    }
}

fn empty_function(function: u8) -> Diagnostic {
    Diagnostic::warning(format!("this declaration of function {function} is empty"))
        .help("put its body on this line, before any `0x`; `0a` is one that does nothing")
}
