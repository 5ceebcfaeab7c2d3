//! rtzbf's instructions in words.

use super::parse::{Op, Program, Slot};
use crate::lang::Explained;

impl Program {
    pub fn explain(&self) -> Vec<Explained> {
        let described = self.ops.iter().map(|op| self.describe(op));
        self.spans.iter().zip(described).map(|(&span, words)| Explained::new(span, words)).collect()
    }

    fn describe(&self, op: &Op) -> String {
        let name = |slot: &Slot| &self.variables[*slot as usize];
        let text = |bytes: &[u8]| format!("{:?}", String::from_utf8_lossy(bytes));
        match op {
            Op::Store(slot, content) => format!("{} = {}", name(slot), content.with_text(text)),
            Op::Print(slot) => format!("print {}", name(slot)),
            Op::Replace { source, needle, with, result } => {
                let needle = text(needle.needle());
                format!(
                    "{} = {} with {needle} replaced by {}",
                    name(result),
                    name(source),
                    name(with)
                )
            }
            Op::Sleep(time) => format!("sleep {time:?}"),
            Op::Read(slot) => format!("{} = a line of input", name(slot)),
            Op::Compare(left, right, flag) => {
                format!("if {} == {} raise {flag:?}", name(left), name(right))
            }
            Op::Jump(flag, target) => match self.spans.get(*target as usize) {
                Some(&span) => format!("if {flag:?} go to line {}", self.source.site(span).line),
                None => format!("if {flag:?} finish"),
            },
            Op::Lower(flag) => format!("lower {flag:?}"),
            Op::Finish => "finish".into(),
            Op::Math { operator, left, right, result } => {
                format!("{} = {} {} {}", name(result), name(left), operator.symbol(), name(right))
            }
        }
    }
}
