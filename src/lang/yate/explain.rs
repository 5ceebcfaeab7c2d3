//! Describes YATE commands, with numbers and positions in decimal, and lists their tokens.

use super::ops::OpenTarget::{Path, Stdin, Stdout};
use super::ops::{JumpTarget, Op, OpIndex, Program, StringOperand};
use super::tokens::{OperandKind, OperandTokens};
use crate::lang::{ExplainedOp, LinkTarget, Outline, SyntaxKind};
use crate::source::Span;

impl Program {
    pub fn explain(&self, tokens: &OperandTokens, outline: &mut Outline) {
        let mut previous_end = 0;
        for command in self.jump_targets.iter() {
            let span = command.span;
            // Only whitespace and comments lie between commands.
            let trivia = self.text(Span::new(previous_end, span.start())).trim();
            outline.add_token(self.source.span_of(trivia), SyntaxKind::Comment);
            previous_end = span.end();
            if !outline.wants(span) {
                continue;
            }
            outline.instructions.push(ExplainedOp {
                address: Some(command.position as usize),
                depth: command.depth.into(),
                ..ExplainedOp::new(span, self.describe(command))
            });
            let is_keyword = |first: char| first.is_ascii_alphabetic() || first == '.';
            if self.text(span).starts_with(is_keyword) {
                outline.add_token(Span::new(span.start(), span.start() + 1), SyntaxKind::Keyword);
            }
            if let Some(target) = self.link_target(command) {
                outline.add_link(span, target);
            }
        }
        for token in &tokens.all {
            use OperandKind::*;
            let kind = match token.kind {
                Literal(_) => SyntaxKind::Number,
                Value(_) | Target(_) | Name => SyntaxKind::Variable,
                Function => SyntaxKind::Label,
                String | StoredString => SyntaxKind::Text,
            };
            outline.add_token(token.span, kind);
        }
    }

    fn op_at(&self, command: &JumpTarget) -> Option<Op> {
        let index = command.op as usize;
        self.ops.get(index).copied().filter(|_| self.spans[index] == command.span)
    }

    /// Returns the command that compiled to the instruction at index `target`. A command that
    /// compiles to nothing shares the index of the next command, so this takes the last command
    /// with that index.
    fn jump_target_of(&self, target: OpIndex) -> &JumpTarget {
        &self.jump_targets[self.jump_targets.partition_point(|command| command.op <= target) - 1]
    }

    fn link_target(&self, command: &JumpTarget) -> Option<LinkTarget> {
        let is_jump = self.text(command.span).starts_with(['j', 'J', 'k', 'K']);
        let target = match self.op_at(command)? {
            Op::Goto(target) if is_jump => self.jump_target_of(target).span,
            Op::Call(name) => *self.spans.get(self.functions[name.index()]? as usize - 1)?,
            Op::Open(_, Path(path)) => return Some(LinkTarget::File(path)),
            _ => return None,
        };
        Some(LinkTarget::Local(target))
    }

    fn describe(&self, command: &JumpTarget) -> String {
        let text = self.text(command.span).to_lowercase();
        match (text.as_bytes(), self.op_at(command)) {
            ([], _) => "end".into(),
            ([b')'], _) => "}".into(),
            ([b')', ..], _) => "} else {".into(),
            ([b'b', ..], _) => "{".into(),
            ([b'f', ..], _) => {
                format!("function {} {{", text[1..].trim_start().chars().next().unwrap_or('?'))
            }
            (_, Some(op)) => self.describe_op(op),
            (_, None) => "(skipped)".into(),
        }
    }

    fn describe_op(&self, op: Op) -> String {
        let text = |text| match text {
            StringOperand::Literal(span) => format!("{:?}", self.text(span)),
            StringOperand::Decimal(number) => format!("decimal({number})"),
            StringOperand::Array(name) => format!("l{name}"),
        };
        match op {
            Op::Set(slot, value) => format!("{slot} = {value}"),
            Op::Add(slot, value) => format!("{slot} += {value}"),
            Op::Subtract(slot, value) => format!("{slot} -= {value}"),
            Op::Multiply(slot, value) => format!("{slot} *= {value}"),
            Op::Divide(slot, value) => format!("{slot} /= {value}"),
            Op::IfEqual(left, right, _) => format!("if {left} == {right} {{"),
            Op::IfGreater(left, right, _) => format!("if {left} > {right} {{"),
            Op::IfLess(left, right, _) => format!("if {left} < {right} {{"),
            Op::Goto(target) => format!("jump to {}", self.jump_target_of(target).position),
            Op::Jump { base: 0, offset } => format!("jump to {offset}"),
            Op::Jump { base, offset } => format!("jump to {base} + {offset}"),
            Op::Call(name) => format!("call {name}"),
            Op::Return => "}".into(),
            Op::Store(value, array) => format!("{array} = {}", text(value)),
            Op::Stringify(number, array) => format!("{array} = decimal({number})"),
            Op::Index(array, index, slot) => format!("{slot} = {array}[{index}]"),
            Op::Address(array, slot) => format!("{slot} = address({array})"),
            Op::Open(name, Stdin) => format!("f{name} = standard input"),
            Op::Open(name, Stdout) => format!("f{name} = standard output"),
            Op::Open(name, Path(path)) => format!("f{name} = open {:?}", self.text(path)),
            Op::Read(count, name, array) => format!("{array} = up to {count} byte(s) from f{name}"),
            Op::ReadNumber(name, slot) => format!("{slot} = a number from f{name}"),
            Op::Write(name, value) => format!("write {} to f{name}", text(value)),
            Op::WriteByte(name, number) => format!("write byte({number}) to f{name}"),
            Op::Colour([red, green, blue]) => format!("colour({red}, {green}, {blue})"),
            Op::Time(slot) => format!("{slot} = the time"),
            Op::Random(slot) => format!("{slot} = a random number"),
            Op::Finish => "finish".into(),
        }
    }
}
