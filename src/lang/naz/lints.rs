//! What is likely to go wrong in a run, as far as the text shows.

use super::compile::{Op, Program};
use super::errors::{declared_twice, undeclared_function, unset_variable};
use crate::lang::Loader;
use crate::source::{Diagnostic, Span};

pub fn advise(program: &Program, loader: &mut Loader) {
    let defined = program.definitions();
    let mut is_declared = [false; 10];
    let mut body_end = 0;
    for (index, (op, span)) in program.instructions().enumerate() {
        let site = || program.source.site(span);
        if let Op::Fail(misuse) = op {
            loader.foresee(|| misuse.describe().at(site()));
        }
        if let Some(variable) = op.variable_read()
            && defined.variables[usize::from(variable)].is_none()
        {
            loader.foresee(|| unset_variable(variable).at(site()));
        }
        // Outside all functions, nothing further down has been reached.
        let comes_too_late =
            |declaration: Span| index >= body_end && declaration.start() > span.start();
        if let Some(function) = op.callee()
            && defined.functions[usize::from(function)].is_none_or(comes_too_late)
        {
            loader.advise(|| undeclared_function(function).at(site()));
        }
        let Op::Declare { function, end } = op else { continue };
        if end as usize == index + 2 {
            loader.advise(|| empty_function(function).at(site()));
        }
        // Only those outside all functions are sure to be reached in turn.
        if index >= body_end {
            body_end = end as usize;
            let is_second = std::mem::replace(&mut is_declared[usize::from(function)], true);
            if is_second && !program.is_classic {
                loader.foresee(|| declared_twice(function).at(site()));
            }
        }
    }
}

fn empty_function(function: u8) -> Diagnostic {
    Diagnostic::warning(format!("this declaration of function {function} is empty"))
        .help("put its body on this line, before any `0x`; `0a` is one that does nothing")
}
