//! The fourteen binary operators.

use std::fmt;

use crate::lang::SyntaxKind;
use crate::lang::words::{Scanner, Syntax};

#[derive(Clone, Copy, Debug)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    And,
    Or,
    Xor,
    Equal,
    NotEqual,
    Greater,
    Less,
    GreaterOrEqual,
    LessOrEqual,
}

/// Indexed by operator code.
const OPERATORS: [(Operator, &str); 14] = [
    (Operator::Add, "+"),
    (Operator::Subtract, "-"),
    (Operator::Multiply, "*"),
    (Operator::Divide, "/"),
    (Operator::Remainder, "%"),
    (Operator::And, "and"),
    (Operator::Or, "or"),
    (Operator::Xor, "xor"),
    (Operator::Equal, "=="),
    (Operator::NotEqual, "!="),
    (Operator::Greater, ">"),
    (Operator::Less, "<"),
    (Operator::GreaterOrEqual, ">="),
    (Operator::LessOrEqual, "<="),
];

impl Operator {
    pub fn from_code(code: u32) -> Option<Self> {
        OPERATORS.get(code as usize).map(|&(operator, _)| operator)
    }

    /// In words, an operator with a higher precedence binds more tightly.
    pub fn precedence(self) -> u8 {
        match self {
            Self::Or => 1,
            Self::Xor => 2,
            Self::And => 3,
            Self::Equal | Self::NotEqual => 4,
            Self::Greater | Self::Less | Self::GreaterOrEqual | Self::LessOrEqual => 5,
            Self::Add | Self::Subtract => 6,
            Self::Multiply | Self::Divide | Self::Remainder => 7,
        }
    }

    /// Returns `None` on division by zero.
    #[inline(always)]
    pub fn apply(self, left: i32, right: i32) -> Option<i32> {
        Some(match self {
            Self::Add => left.wrapping_add(right),
            Self::Subtract => left.wrapping_sub(right),
            Self::Multiply => left.wrapping_mul(right),
            Self::Divide | Self::Remainder if right == 0 => return None,
            Self::Divide => left.wrapping_div(right),
            Self::Remainder => left.wrapping_rem(right),
            Self::And => (left != 0 && right != 0).into(),
            Self::Or => (left != 0 || right != 0).into(),
            Self::Xor => ((left != 0) != (right != 0)).into(),
            Self::Equal => (left == right).into(),
            Self::NotEqual => (left != right).into(),
            Self::Greater => (left > right).into(),
            Self::Less => (left < right).into(),
            Self::GreaterOrEqual => (left >= right).into(),
            Self::LessOrEqual => (left <= right).into(),
        })
    }
}

impl fmt::Display for Operator {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(OPERATORS[*self as usize].1)
    }
}

impl Syntax<'_> for Operator {
    fn parse(scanner: &mut Scanner) -> Option<Self> {
        let (word, rest) = (scanner.peek_word(), scanner.rest());
        let is_next =
            |symbol| if word.is_empty() { rest.starts_with(symbol) } else { word == symbol };
        // Search from the end, so that `<=` is found before `<`.
        let Some(&(operator, symbol)) = OPERATORS.iter().rfind(|(_, symbol)| is_next(*symbol))
        else {
            return scanner.fail("an operator");
        };
        scanner.take(symbol.len(), SyntaxKind::Operator);
        Some(operator)
    }
}
