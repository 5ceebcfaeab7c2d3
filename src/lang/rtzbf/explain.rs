//! Describes rtzbf instructions for `esofsd explain` and the editor.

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

    /// If `op` is a jump that lands on a line other than the one it names, returns the reason in
    /// words.
    fn reason_for_target(&self, op: &Op, span: Span, dialect: Option<Dialect>) -> Option<String> {
        let &Op::Jump(_, target) = op else { return None };
        let named_line =
            LineNumber::parse(self.source.slice(span).split(BULLET).nth(1)?)?.saturating_usize();
        let line = self.line_of(target);
        if line == Some(named_line as u64) {
            return None;
        }
        Some(match (line, dialect == Some(ORIGINAL)) {
            (Some(_), true) => format!(", the first instruction after {named_line} name(s)"),
            (None, true) => format!(", as no instruction comes after {named_line} name(s)"),
            (Some(_), false) => format!(", the first instruction from line {named_line} on"),
            (None, false) => format!(", as there is no instruction from line {named_line} on"),
        })
    }

    fn line_of(&self, index: u32) -> Option<u64> {
        self.spans.get(index as usize).map(|&span| self.source.location(span).line)
    }

    fn describe(&self, op: &Op) -> String {
        let name = |slot: &Slot| &self.variables[*slot as usize];
        let text = |bytes: &[u8]| format!("{:?}", String::from_utf8_lossy(bytes));
        match op {
            Op::Store(slot, value) => format!("{} = {}", name(slot), value.with_text(text)),
            Op::Print(slot) => format!("print {}", name(slot)),
            Op::Replace { source, needle, with, result } => {
                let [source, with, result] = [source, with, result].map(name);
                format!("{result} = {source} with {} replaced by {with}", text(needle.needle()))
            }
            Op::Sleep(time) => format!("sleep {time:?}"),
            Op::Read(slot) => format!("{} = a line of input", name(slot)),
            Op::Compare(left, right, flag) => {
                format!("if {} == {} raise {flag:?}", name(left), name(right))
            }
            Op::Jump(flag, target) => match self.line_of(*target) {
                Some(line) => format!("if {flag:?} go to line {line}"),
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
