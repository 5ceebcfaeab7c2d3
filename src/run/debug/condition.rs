//! The condition of a breakpoint: `VAR OP VALUE`.

use std::cmp::Ordering::{self, Equal, Greater, Less};
use std::fmt;
use std::str::FromStr;

use num_bigint::BigInt;

use crate::lang::DebugValue;
use crate::source::printable;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Relation {
    symbol: &'static str,
    holds_if: &'static [Ordering],
}

/// The longer symbols come first, so that `<=` is not read as `<`.
const RELATIONS: [Relation; 6] = [
    Relation { symbol: "==", holds_if: &[Equal] },
    Relation { symbol: "!=", holds_if: &[Less, Greater] },
    Relation { symbol: "<=", holds_if: &[Less, Equal] },
    Relation { symbol: ">=", holds_if: &[Greater, Equal] },
    Relation { symbol: "<", holds_if: &[Less] },
    Relation { symbol: ">", holds_if: &[Greater] },
];

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Condition {
    pub variable: String,
    relation: Relation,
    /// As written, with any quotes.
    value: String,
}

impl FromStr for Condition {
    type Err = ();

    fn from_str(text: &str) -> Result<Self, ()> {
        let (variable, rest) = text.split_at(text.find(['=', '!', '<', '>']).ok_or(())?);
        let relation = RELATIONS.into_iter().find(|it| rest.starts_with(it.symbol)).ok_or(())?;
        let (variable, value) = (variable.trim(), rest[relation.symbol.len()..].trim());
        // Text with spaces or operators needs quotes, so that `a == 1 and b == 2` is refused.
        let is_word = !value.is_empty() && !value.contains([' ', '=', '<', '>', '"', '\'']);
        if variable.is_empty() || !(is_word || unquoted(value).is_some()) {
            return Err(());
        }
        Ok(Self { variable: variable.into(), relation, value: value.into() })
    }
}

impl fmt::Display for Condition {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let Self { variable, relation, value } = self;
        write!(out, "{} {} {}", printable(variable), relation.symbol, printable(value))
    }
}

impl Condition {
    /// Returns the value as written, if it may be the name of a second variable.
    pub(super) fn other_variable(&self) -> Option<&str> {
        let is_literal = unquoted(&self.value).is_some() || self.value.parse::<f64>().is_ok();
        (!is_literal).then_some(&self.value)
    }

    /// Compares as numbers if both sides are numbers, and otherwise as text. `other` is the value of
    /// [`Self::other_variable`], if the program has such a variable.
    pub(super) fn holds_for(&self, actual: &DebugValue, other: Option<&DebugValue>) -> bool {
        let (value, quoted) = match other {
            None => (&*self.value, unquoted(&self.value)),
            Some(DebugValue::Integer(text) | DebugValue::Text(text)) => (&**text, None),
            Some(&DebugValue::Flag(is_set)) => (if is_set { "1" } else { "0" }, None),
        };
        let order = match (actual, quoted, value) {
            (DebugValue::Flag(flag), _, "true" | "1") => flag.cmp(&true),
            (DebugValue::Flag(flag), _, "false" | "0") => flag.cmp(&false),
            (DebugValue::Flag(_), ..) => return false,
            (DebugValue::Text(text), Some(quoted), _) => text.as_str().cmp(quoted),
            // As in words, `'A'` is the number 65.
            (DebugValue::Integer(digits), Some(quoted), _)
                if let Ok(character) = quoted.parse::<char>() =>
            {
                compare(digits, &u32::from(character).to_string())
            }
            (DebugValue::Integer(text) | DebugValue::Text(text), _, value) => {
                compare(text, quoted.unwrap_or(value))
            }
        };
        self.relation.holds_if.contains(&order)
    }
}

fn unquoted(text: &str) -> Option<&str> {
    ['"', '\''].into_iter().find_map(|quote| text.strip_prefix(quote)?.strip_suffix(quote))
}

fn compare(left: &str, right: &str) -> Ordering {
    fn parsed<T: FromStr + PartialOrd>(left: &str, right: &str) -> Option<Ordering> {
        left.parse::<T>().ok()?.partial_cmp(&right.parse().ok()?)
    }
    parsed::<i64>(left, right)
        .or_else(|| parsed::<BigInt>(left, right))
        .or_else(|| parsed::<f64>(left, right))
        .unwrap_or_else(|| left.cmp(right))
}

#[cfg(test)]
mod tests {
    use super::{Condition, DebugValue};

    #[test]
    fn numbers_compare_as_numbers_and_text_as_text() {
        let number = |digits: &str| DebugValue::Integer(digits.into());
        let text = |text: &str| DebugValue::Text(text.into());
        let cases = [
            ("a>9", number("10"), true),
            ("a <= -3", number("-2"), false),
            ("a != 5", number("5"), false),
            ("a > 99999999999999999998", number("99999999999999999999"), true),
            ("a == 'A'", number("65"), true),
            ("a < 10", text("9.5"), true),
            ("a == 7", text("7.0"), true),
            ("a == \"7\"", text("7.0"), false),
            ("my name == \"a <b>\"", text("a <b>"), true),
            ("a >= apple", text("pear"), true),
            ("a == \"\"", text(""), true),
            ("A == true", DebugValue::Flag(true), true),
            ("A != 0", DebugValue::Flag(false), false),
        ];
        for (condition, value, expected) in cases {
            let holds = condition.parse::<Condition>().unwrap().holds_for(&value, None);
            assert_eq!(holds, expected, "{condition}");
        }
    }

    #[test]
    fn anything_but_one_comparison_is_refused() {
        for text in ["", "a", "a = 1", "a ==", "== 1", "a === 1", "a <> 1", "a == 1 and b == 2"] {
            assert_eq!(text.parse::<Condition>(), Err(()), "{text}");
        }
    }
}
