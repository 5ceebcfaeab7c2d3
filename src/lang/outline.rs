//! What a parser tells of a text, for `esofsd explain` and for editors.

use std::ops::Range;

use super::opentxt::TxtFileName;
use crate::source::Span;

/// One instruction in words.
#[derive(Debug)]
pub struct ExplainedOp {
    pub span: Span,
    /// The number by which a jump would name it, in a language that has one.
    pub address: Option<usize>,
    pub depth: usize,
    pub description: String,
}

impl ExplainedOp {
    pub fn new(span: Span, description: String) -> Self {
        Self { span, address: None, depth: 0, description }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SyntaxKind {
    Keyword,
    Operator,
    Type,
    /// Or a function's name.
    Label,
    Variable,
    Number,
    Text,
    Comment,
}

/// A part of an instruction, or a comment.
#[derive(Clone, Copy, Debug)]
pub struct SyntaxToken {
    pub span: Span,
    pub kind: SyntaxKind,
    /// What it is, where the text does not show that.
    pub title: Option<&'static str>,
}

#[derive(Debug)]
pub enum LinkTarget {
    Local(Span),
    /// An OpenTxT file. The span has the name of a label there.
    Program(TxtFileName, Option<Span>),
    /// The span has its path.
    File(Span),
}

#[derive(Debug)]
pub struct OutlineLink {
    pub from: Span,
    pub to: LinkTarget,
}

/// It is filled as far as the text makes sense, so a half-typed program has one too.
#[derive(Debug, Default)]
pub struct Outline {
    /// In order.
    pub instructions: Vec<ExplainedOp>,
    pub tokens: Vec<SyntaxToken>,
    pub links: Vec<OutlineLink>,
    /// The bytes whose instructions are wanted, and those whose parts and links are.
    instruction_window: Range<usize>,
    detail_window: Range<usize>,
}

impl Outline {
    /// For all instructions, and nothing else.
    pub fn instructions_only() -> Self {
        Self { instruction_window: 0..usize::MAX, ..Self::default() }
    }

    /// For everything that touches the bytes in `window`.
    pub fn for_range(window: Range<usize>) -> Self {
        Self { instruction_window: window.clone(), detail_window: window, ..Self::default() }
    }

    pub(super) fn wants(&self, span: Span) -> bool {
        overlaps(&self.instruction_window, span)
    }

    pub(super) fn add_token(&mut self, span: Span, kind: SyntaxKind) {
        self.push_token(SyntaxToken { span, kind, title: None });
    }

    pub(super) fn push_token(&mut self, token: SyntaxToken) {
        if overlaps(&self.detail_window, token.span) && !token.span.range().is_empty() {
            self.tokens.push(token);
        }
    }

    pub(super) fn add_link(&mut self, from: Span, to: LinkTarget) {
        if overlaps(&self.detail_window, from) {
            self.links.push(OutlineLink { from, to });
        }
    }
}

fn overlaps(window: &Range<usize>, span: Span) -> bool {
    span.start() < window.end && span.end() >= window.start
}
