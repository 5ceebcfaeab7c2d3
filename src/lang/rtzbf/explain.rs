//! Describes rtzbf instructions for `esofsd explain` and the editor.

use super::ORIGINAL;
use super::line::Line;
use super::names::LineNumber;
use super::parse::{Op, Program, Slot};
use crate::lang::{Dialect, ExplainedOp, Outline};
use crate::source::Span;

impl Program {
    /// Describes the instructions. `lines` must be the lines that they were parsed from.
    pub fn explain(&self, lines: &[Line], dialect: Option<Dialect>, outline: &mut Outline) {
        let mut lines = lines.iter();
        let number = |span: &Span| {
            let line = lines.find(|line| self.source.span_of(line.text).end() == span.end());
            line.and_then(|line| line.number()).map_or(0, LineNumber::saturating_usize)
        };
        let numbers: Vec<_> = self.spans.iter().map(number).collect();
        for (op, &span) in self.ops.iter().zip(self.spans.iter()) {
            if outline.wants(span) {
                let reason = self.reason_for_target(op, span, &numbers, dialect);
                let description = self.describe(op, &numbers) + &reason.unwrap_or_default();
                outline.instructions.push(ExplainedOp::new(span, description));
            }
        }
        outline.instructions.sort_by_key(|op| op.span.start());
    }

    /// If `op` is a jump that lands on a line other than the one it names, returns the reason in
    /// words. `numbers` has the line number of each instruction.
    fn reason_for_target(
        &self,
        op: &Op,
        span: Span,
        numbers: &[usize],
        dialect: Option<Dialect>,
    ) -> Option<String> {
        let &Op::Jump(_, target) = op else { return None };
        let named_line = Line::at(&self.source, span).jump_target()?.saturating_usize();
        let line = numbers.get(target as usize);
        if line == Some(&named_line) {
            return None;
        }
        Some(match (line, dialect == Some(ORIGINAL)) {
            (Some(_), true) => format!(", the first instruction after {named_line} name(s)"),
            (None, true) => format!(", as no instruction comes after {named_line} name(s)"),
            (Some(_), false) => format!(", the first instruction from line {named_line} on"),
            (None, false) => format!(", as there is no instruction from line {named_line} on"),
        })
    }

    fn describe(&self, op: &Op, numbers: &[usize]) -> String {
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
            Op::Jump(flag, target) => match numbers.get(*target as usize) {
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
