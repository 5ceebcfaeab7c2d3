//! naz's statements in words, as `explain` prints them and the assembler reads them.

use std::fmt;
use std::sync::LazyLock;

use super::errors::InvalidOp::{self, *};
use crate::lang::completion::Snippet;
use crate::lang::words::{Label, Name, Namespace, Scanner, Syntax, Text, Undefined, syntax};
use crate::lang::{SymbolKind, SyntaxKind};

pub static VARIABLES: LazyLock<Namespace> = LazyLock::new(|| Namespace {
    kind: SymbolKind::Variable,
    undefined: Undefined::Warning("is never set"),
    slot_names: (0..10).map(|slot| format!("v{slot}")).collect(),
});

pub static FUNCTIONS: LazyLock<Namespace> = LazyLock::new(|| Namespace {
    kind: SymbolKind::Function,
    undefined: Undefined::Warning("is never declared"),
    slot_names: (0..10).map(|slot| slot.to_string()).collect(),
});

syntax! {
    pub enum Statement<'a> {
        Add(term: i64) = "register += _",
        Subtract(term: i64) = "register -= _",
        Multiply(factor: i64) = "register *= _",
        Divide(divisor: i64) = "register /= _",
        Remainder(divisor: i64) = "register %= _",
        Set(value: i64) = "register = _",
        Read(position: i64) = "register = character _ of the input",
        Load(variable: Name<'a>) = "register = _",
        Print = "print the register",
        PrintTimes(times: i64) = "print the register _ times",
        PrintText(text: Text<'a>) = "print _",
        Function(name: Label<'a>) = "function _:",
        EndFunction = "end function",
        Call(transfer: Transfer, function: Label<'a>) = "_ function _",
        If(comparison: Comparison, variable: Name<'a>, transfer: Transfer, function: Label<'a>) =
            "if register _ _ _ function _",
        Halt = "halt",
        Nothing = "do nothing",
        Fail(error: InvalidOp) = "fail: _",
        Raw(code: Text<'a>) = "raw _",
        Store(variable: Name<'a>) = "_ = register",
        Negate(variable: Name<'a>, same_variable: Name<'a>) = "_ = -_",
    }
}

/// The statements that an editor offers.
pub const SNIPPETS: &[Snippet] = &[
    ("register = {value}", "sets the register to a number or a variable"),
    ("register = character {position} of the input", "takes that character out of the input"),
    ("register += {number}", "adds"),
    ("register -= {number}", "subtracts"),
    ("register *= {digit}", "multiplies"),
    ("register /= {digit}", "divides, rounding down"),
    ("register %= {digit}", "takes the remainder"),
    ("{variable} = register", "stores the register"),
    ("{variable} = -{variable}", "negates the variable"),
    ("print \"{text}\"", "prints the text, and overwrites the register"),
    ("print the register", "prints a digit, or a character by its code"),
    ("print the register {digit} times", "prints it several times"),
    ("function {name}:", "declares a function"),
    ("end function", "ends the declaration"),
    ("call function {function}", "runs the function, and comes back"),
    ("go to function {function}", "runs the function in place of this one"),
    ("if register {comparison} {variable} call function {function}", "calls if <, == or > holds"),
    ("if register {comparison} {variable} go to function {function}", "jumps if <, == or > holds"),
    ("halt", "ends the program"),
    ("raw \"{code}\"", "passes naz code through"),
];

syntax! {
    /// Whether the current function continues after the called one has ended.
    #[derive(Clone, Copy, PartialEq, Eq)]
    pub enum Transfer {
        Call = "call",
        Goto = "go to",
    }
}

syntax! {
    pub enum Comparison {
        Less = "<",
        Equal = "==",
        Greater = ">",
    }
}

const FAILURES: [InvalidOp; 8] = [
    ExpectedFunction,
    ExpectedStoreVariable,
    ExpectedCompareVariable,
    ExpectedComparison,
    StrayComparison,
    UnknownOpcode,
    DivisionByZero,
    ReadPositionZero,
];

impl InvalidOp {
    /// Returns some code that fails in this way.
    pub fn code(self) -> &'static str {
        match self {
            ExpectedFunction => "1x0a",
            ExpectedStoreVariable => "2x0a",
            ExpectedCompareVariable => "3x0a",
            ExpectedComparison => "3x0v0a",
            StrayComparison => "0e",
            UnknownOpcode => "4x",
            DivisionByZero => "0d",
            ReadPositionZero => "0r",
        }
    }
}

impl fmt::Display for InvalidOp {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&self.diagnostic().message)
    }
}

impl Syntax<'_> for InvalidOp {
    fn parse(scanner: &mut Scanner) -> Option<Self> {
        let rest = scanner.rest();
        let Some(error) = FAILURES.into_iter().find(|error| error.to_string() == rest) else {
            return scanner.fail("one of naz's errors, such as `division by zero`");
        };
        scanner.take(rest.len(), SyntaxKind::Text);
        Some(error)
    }
}
