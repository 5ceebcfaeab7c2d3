//! Lints for commands that always fail when executed.

use super::files::not_open;
use super::ops::{Letter, Op, Program};
use crate::lang::{Fault, LoadContext};

pub fn predict_failures(program: &Program, context: &mut LoadContext) {
    let mut is_opened = [false; Letter::COUNT];
    for op in program.ops.iter() {
        if let Op::Open(file, _) = op {
            is_opened[file.index()] = true;
        }
    }
    let is_closed = |file: Letter, standard| file.byte() != standard && !is_opened[file.index()];
    for (&op, &span) in program.ops.iter().zip(program.spans.iter()) {
        let location = || program.source.location(span);
        match op {
            Op::Write(file, _) | Op::WriteByte(file, _) if is_closed(file, b'o') => {
                context.lint_runtime_error(|| not_open(file, "writing").at(location()));
            }
            Op::Read(_, file, _) | Op::ReadNumber(file, _) if is_closed(file, b'i') => {
                context.lint_runtime_error(|| not_open(file, "reading").at(location()));
            }
            Op::Divide(_, divisor) if divisor.as_literal() == Some(0) => {
                context.lint_runtime_error(|| Fault::division_by_zero_diagnostic().at(location()));
            }
            _ => {}
        }
    }
}
