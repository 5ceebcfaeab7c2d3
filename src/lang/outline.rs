//! What a parser tells of a text, for `esofsd explain` and for editors.

use std::ops::Range;

use super::opentxt::FileName;
use crate::source::Span;

/// One instruction in words.
#[derive(Debug)]
pub struct Explained {
    pub span: Span,
    /// The number by which a jump would name it, in a language that has one.
    pub address: Option<usize>,
    pub depth: usize,
    pub meaning: String,
}

impl Explained {
    pub fn new(span: Span, meaning: String) -> Self {
        Self { span, address: None, depth: 0, meaning }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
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
pub struct Part {
    pub span: Span,
    pub role: Role,
    /// What it is, where the text does not show that.
    pub title: Option<&'static str>,
}

#[derive(Debug)]
pub enum Destination {
    Here(Span),
    /// An OpenTxT file. The span has the name of a label there.
    Program(FileName, Option<Span>),
    /// The span has its path.
    File(Span),
}

#[derive(Debug)]
pub struct Link {
    pub from: Span,
    pub to: Destination,
}

/// It is filled as far as the text makes sense, so a half-typed program has one too.
#[derive(Debug, Default)]
pub struct Outline {
    /// In order.
    pub instructions: Vec<Explained>,
    pub parts: Vec<Part>,
    pub links: Vec<Link>,
    /// The bytes whose instructions are wanted, and those whose parts and links are.
    instruction_window: Range<usize>,
    detail_window: Range<usize>,
}

impl Outline {
    /// For all instructions, and nothing else.
    pub fn listing() -> Self {
        Self { instruction_window: 0..usize::MAX, ..Self::default() }
    }

    /// For everything that touches the bytes in `window`.
    pub fn of(window: Range<usize>) -> Self {
        Self { instruction_window: window.clone(), detail_window: window, ..Self::default() }
    }

    pub(super) fn wants(&self, span: Span) -> bool {
        touches(&self.instruction_window, span)
    }

    pub(super) fn part(&mut self, span: Span, role: Role) {
        self.add_part(Part { span, role, title: None });
    }

    pub(super) fn add_part(&mut self, part: Part) {
        if touches(&self.detail_window, part.span) && !part.span.range().is_empty() {
            self.parts.push(part);
        }
    }

    pub(super) fn link(&mut self, from: Span, to: Destination) {
        if touches(&self.detail_window, from) {
            self.links.push(Link { from, to });
        }
    }
}

fn touches(window: &Range<usize>, span: Span) -> bool {
    span.start() < window.end && span.end() >= window.start
}
