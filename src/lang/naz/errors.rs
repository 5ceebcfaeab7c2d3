//! naz's run-time errors, shared by the interpreter and the lints.

use crate::source::Diagnostic;

#[derive(Clone, Copy, Debug)]
pub enum InvalidOp {
    ExpectedFunction,
    ExpectedStoreVariable,
    ExpectedCompareVariable,
    ExpectedComparison,
    StrayComparison,
    UnknownOpcode,
    DivisionByZero,
    ReadPositionZero,
}

impl InvalidOp {
    pub fn diagnostic(self) -> Diagnostic {
        use InvalidOp::*;
        let (message, expected) = match self {
            ExpectedFunction => {
                ("`1x` must be followed by `f`", "the function to declare, as in `1x1f`")
            }
            ExpectedStoreVariable => {
                ("`2x` must be followed by `v`", "the variable to store, as in `2x1v`")
            }
            ExpectedCompareVariable => {
                ("`3x` must be followed by `v`", "the variable to compare, as in `3x1v2e`")
            }
            ExpectedComparison => {
                ("`3x` and its `v` must be followed by a comparison", "`l`, `e` or `g`")
            }
            StrayComparison => {
                ("a comparison needs opcode 3", "`3x` and a `v` before it, as in `3x1v2e`")
            }
            UnknownOpcode => ("there is no such opcode", "`0x`, `1x`, `2x` or `3x`"),
            DivisionByZero => ("division by zero", "a digit from 1 to 9"),
            ReadPositionZero => ("there is no character 0 in the input", "a digit from 1 to 9"),
        };
        Diagnostic::error(message).expected(expected)
    }
}

pub fn unset_variable(variable: u8) -> Diagnostic {
    Diagnostic::error(format!("variable {variable} is not declared"))
        .expected(format!("`2x{variable}v` to have been reached"))
}

pub fn undeclared_function(function: u8) -> Diagnostic {
    Diagnostic::error(format!("function {function} is not declared"))
        .expected(format!("`1x{function}f` to have been reached"))
}

pub fn declared_twice(function: u8) -> Diagnostic {
    Diagnostic::error(format!("function {function} is declared twice"))
        .expected("a function that is not declared yet")
        .help(
            "put its whole body on one line; only `--dialect classic` adds to a function, \
             which in esofs.yaml is `programs: {FILE: {dialect: classic}}`",
        )
}
