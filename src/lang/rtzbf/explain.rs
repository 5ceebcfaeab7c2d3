//! rtzbf's instructions in words.

use super::ORIGINAL;
use super::names::{BULLET, LineNumber};
use super::parse::{Op, Program, Slot};
use crate::lang::{Dialect, ExplainedOp};
use crate::source::Span;

impl Program {
    pub fn explain(&self, dialect: Option<Dialect>) -> Vec<ExplainedOp> {
        let explained = self.ops.iter().zip(self.spans.iter()).map(|(op, &span)| {
            let reason = self.reason_for_target(op, span, dialect).unwrap_or_default();
            ExplainedOp::new(span, self.describe(op) + &reason)
        });
        explained.collect()
    }

    /// For a jump that does not go to the line that it names.
    fn reason_for_target(&self, op: &Op, span: Span, dialect: Option<Dialect>) -> Option<String> {
        let &Op::Jump(_, target) = op else { return None };
        let named_line =
            LineNumber::parse(self.source.slice(span).split(BULLET).nth(1)?)?.saturating_usize();
        match self.spans.get(target as usize).map(|&span| self.source.location(span).line) {
            Some(line) if line == named_line as u64 => None,
            Some(_) if dialect == Some(ORIGINAL) => {
                Some(format!(", the first instruction after {named_line} name(s)"))
            }
            None if dialect == Some(ORIGINAL) => {
                Some(format!(", as no instruction comes after {named_line} name(s)"))
            }
            Some(_) => Some(format!(", the first instruction from line {named_line} on")),
            None => Some(format!(", as there is no instruction from line {named_line} on")),
        }
    }

    fn describe(&self, op: &Op) -> String {
        let name = |slot: &Slot| &self.variables[*slot as usize];
        let text = |bytes: &[u8]| format!("{:?}", String::from_utf8_lossy(bytes));
        match op {
            Op::Store(slot, value) => format!("{} = {}", name(slot), value.with_text(text)),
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
                Some(&span) => {
                    format!("if {flag:?} go to line {}", self.source.location(span).line)
                }
                None => format!("if {flag:?} finish"),
            },
            Op::ClearFlag(flag) => format!("lower {flag:?}"),
            Op::Finish => "finish".into(),
            Op::Math { operator, left, right, result } => {
                format!("{} = {} {} {}", name(result), name(left), operator.symbol(), name(right))
            }
        }
    }
}
