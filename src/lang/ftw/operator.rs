//! The fourteen binary operators.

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

    pub fn symbol(self) -> &'static str {
        OPERATORS[self as usize].1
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
