//! Builds the outline of a YATE program: descriptions, syntax tokens and links.

use super::ops::OpenTarget::Path;
use super::ops::{JumpTarget, Op, OpIndex, Program};
use super::tokens::{OperandKind, OperandToken, OperandTokens};
use crate::lang::{ExplainedOp, LinkTarget, Outline, SymbolKind, SymbolRole, SyntaxKind};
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
                ..ExplainedOp::new(span, self.statement(command).to_string())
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
                Value(_) | Target(_) | File | Array | Heap => SyntaxKind::Variable,
                Function => SyntaxKind::Label,
                String | StoredString => SyntaxKind::Text,
            };
            outline.add_token(token.span, kind);
            self.add_symbol(token, outline);
        }
    }

    fn add_symbol(&self, &OperandToken { span, kind }: &OperandToken, outline: &mut Outline) {
        use OperandKind::*;
        let text = self.text(span).trim_end_matches('-');
        let letter = text.chars().next_back().unwrap_or_default().to_ascii_lowercase();
        let follows_f = || self.source.text()[..span.start()].trim_end().ends_with(['f', 'F']);
        let set_if_target = SymbolRole::definition_if(matches!(kind, Target(_)));
        let (kind, role) = match kind {
            Value(slot) if slot.is_length() => (SymbolKind::Array, SymbolRole::Use),
            Value(slot) | Target(slot) if slot.is_pointer() => (SymbolKind::Pointer, set_if_target),
            Value(_) | Target(_) => (SymbolKind::Variable, set_if_target),
            Heap => (SymbolKind::Pointer, SymbolRole::Use),
            Array => (SymbolKind::Array, SymbolRole::Definition),
            File if matches!(letter, 'i' | 'o') => (SymbolKind::FileHandle, SymbolRole::Predefined),
            File => (SymbolKind::FileHandle, SymbolRole::Definition),
            Function => (SymbolKind::Function, SymbolRole::definition_if(follows_f())),
            Literal(_) | String | StoredString => return,
        };
        let end = span.start() + text.len();
        outline.add_symbol(kind, letter, Span::new(end - 1, end), role);
    }

    pub fn op_at(&self, command: &JumpTarget) -> Option<Op> {
        let index = command.op as usize;
        self.ops.get(index).copied().filter(|_| self.spans[index] == command.span)
    }

    /// Returns the command that compiled to the instruction at index `target`. A command that
    /// compiles to nothing shares the index of the next command, so this takes the last command
    /// with that index.
    pub fn jump_target_of(&self, target: OpIndex) -> &JumpTarget {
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
}
