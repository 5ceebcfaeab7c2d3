//! For The Worthy's statements in words, as `explain` prints them and the assembler reads them.

use std::fmt::{self, Display};
use std::sync::LazyLock;

use super::decode::ValueType;
use super::operator::Operator;
use crate::lang::SymbolKind;
use crate::lang::completion::Snippet;
use crate::lang::fault::MAX_NESTING;
use crate::lang::words::{Label, Name, Namespace, Scanner, Syntax, Text, Undefined, syntax};

pub static VARIABLES: LazyLock<Namespace> = LazyLock::new(|| Namespace {
    kind: SymbolKind::Variable,
    undefined: Undefined::Error("is not declared"),
    slot_names: (0..256).map(|slot| format!("v{slot}")).collect(),
});

syntax! {
    pub enum Statement<'a> {
        Declare(kind: ValueType, name: Name<'a>) = "_ _",
        DeclareWithValue(kind: ValueType, name: Name<'a>, value: Expression<'a>) = "_ _ = _",
        PrintText(text: Text<'a>) = "print _",
        Print(value: Expression<'a>) = "print _",
        Input(name: Name<'a>) = "input _",
        If(condition: Expression<'a>) = "if _",
        Else = "else",
        EndIf = "end if",
        /// The label may also be an instruction's number.
        Goto(label: Label<'a>) = "goto _",
        Raw(code: Text<'a>) = "raw _",
        Assign(name: Name<'a>, value: Expression<'a>) = "_ = _",
        DefineLabel(label: Label<'a>) = "_:",
    }
}

/// The statements that an editor offers.
pub const SNIPPETS: &[Snippet] = &[
    ("integer {name}", "declares a number of 32 bits"),
    ("character {name}", "declares a byte"),
    ("boolean {name}", "declares a truth value"),
    ("{variable} = {expression}", "assigns"),
    ("print {expression}", "prints a value"),
    ("print \"{text}\"", "prints the text"),
    ("input {variable}", "reads a value of the variable's type"),
    ("if {expression}", "runs the lines up to `else` or `end if`, unless the value is 0"),
    ("else", "starts the other branch"),
    ("end if", "closes the `if`"),
    ("goto {label}", "jumps"),
    ("raw \"{code}\"", "passes bits through"),
];

pub enum Expression<'a> {
    Literal(ValueType, i64),
    Variable(Name<'a>),
    Binary(Box<Self>, Operator, Box<Self>),
}

impl Expression<'_> {
    /// The literal with the shortest code that has the value 0.
    pub const ZERO: Self = Self::Literal(ValueType::Boolean, 0);

    pub fn binary(left: Self, operator: Operator, right: Self) -> Self {
        Self::Binary(left.into(), operator, right.into())
    }
}

/// Puts every nested operation in parentheses, so that the reader need not know the precedence.
impl Display for Expression<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let operand = |operand: &Self, out: &mut fmt::Formatter| match operand {
            Self::Binary(..) => write!(out, "({operand})"),
            _ => operand.fmt(out),
        };
        match self {
            Self::Literal(ValueType::Boolean, value) => (*value != 0).fmt(out),
            Self::Literal(ValueType::Integer, value) => value.fmt(out),
            Self::Literal(ValueType::Character, code) => {
                write!(out, "'{}'", (*code as u8).escape_ascii())
            }
            Self::Variable(name) => name.fmt(out),
            Self::Binary(left, operator, right) => {
                operand(left, out)?;
                write!(out, " {operator} ")?;
                operand(right, out)
            }
        }
    }
}

impl<'a> Syntax<'a> for Expression<'a> {
    fn parse(scanner: &mut Scanner<'a>) -> Option<Self> {
        Some(operations(scanner, 0, 0)?.0)
    }
}

/// Parses operands joined by operators of at least `min_precedence`. `depth` counts the recursive
/// calls. Also returns the height of the expression, since deep trees would overflow the stack.
fn operations<'a>(
    scanner: &mut Scanner<'a>,
    min_precedence: u8,
    depth: usize,
) -> Option<(Expression<'a>, usize)> {
    let (mut left, mut height) = operand(scanner, depth)?;
    loop {
        let before_operator = scanner.checkpoint();
        let operator = Operator::parse(scanner);
        let Some(operator) = operator.filter(|next| next.precedence() >= min_precedence) else {
            scanner.restore(before_operator);
            return Some((left, height));
        };
        let (right, right_height) = operations(scanner, operator.precedence() + 1, depth + 1)?;
        (left, height) = (Expression::binary(left, operator, right), height.max(right_height) + 1);
        if height > MAX_NESTING {
            scanner.is_too_deep = true;
            return None;
        }
    }
}

fn operand<'a>(scanner: &mut Scanner<'a>, depth: usize) -> Option<(Expression<'a>, usize)> {
    // A level of nesting takes one call for its operator and one for its parentheses.
    if depth > 2 * MAX_NESTING {
        scanner.is_too_deep = true;
        return None;
    }
    let start = scanner.rest();
    let leaf = if let Some(value) = i64::parse(scanner) {
        match start.strip_prefix('\'') {
            None => Expression::Literal(ValueType::Integer, value),
            Some(inside) if value < 0x80 || inside.starts_with("\\x") => {
                Expression::Literal(ValueType::Character, value)
            }
            Some(inside) => {
                return scanner.fail_at(inside, "a character of one byte, or a text in `\"`");
            }
        }
    } else if let Some(name) = Name::parse(scanner) {
        match name.0.parse::<bool>() {
            Ok(value) => Expression::Literal(ValueType::Boolean, value.into()),
            Err(_) => Expression::Variable(name),
        }
    } else if scanner.literals("(").is_some() {
        let inner = operations(scanner, 0, depth + 1)?;
        return scanner.literals(")").map(|()| inner);
    } else {
        scanner.literals("-")?;
        let (negated, height) = operand(scanner, depth + 2)?;
        return Some((
            Expression::binary(Expression::ZERO, Operator::Subtract, negated),
            height + 1,
        ));
    };
    Some((leaf, 0))
}
