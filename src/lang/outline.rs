//! The outline of a source: its instructions in words, syntax tokens, go-to-definition links and
//! symbols. Used by `esofsd explain` and the language server.

use std::collections::HashMap;
use std::fmt::Display;
use std::ops::Range;

use super::opentxt::TxtFileName;
use super::{Symbol, SymbolKind, SymbolRole};
use crate::source::Span;

/// One instruction, described in words.
#[derive(Debug)]
pub struct ExplainedOp {
    pub span: Span,
    /// The number that a jump uses to refer to this instruction, if the language has such jumps.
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
    /// A label or a function name.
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
    /// A description of the token, where its text is not self-explanatory.
    pub title: Option<&'static str>,
}

#[derive(Debug)]
pub enum LinkTarget {
    Local(Span),
    /// Another OpenTxT file. For a link to a label there, the span is where this file names it.
    Program(TxtFileName, Option<Span>),
    /// A file whose path is the text of the span.
    File(Span),
}

#[derive(Debug)]
pub struct OutlineLink {
    pub from: Span,
    pub to: LinkTarget,
}

/// A source's instructions, tokens and links, up to any parse error, so that half-typed code is
/// covered too.
#[derive(Debug, Default)]
pub struct Outline {
    /// In source order.
    pub instructions: Vec<ExplainedOp>,
    pub tokens: Vec<SyntaxToken>,
    pub links: Vec<OutlineLink>,
    /// Only instructions in this byte range of the source are collected.
    instruction_window: Range<usize>,
    /// Only tokens and links in this byte range are collected.
    detail_window: Range<usize>,
    /// Keyed by kind and name. `None` unless symbols are wanted.
    symbols: Option<HashMap<(SymbolKind, String), Symbol>>,
}

impl Outline {
    /// Collects all instructions, but no tokens or links.
    pub fn instructions_only() -> Self {
        Self { instruction_window: 0..usize::MAX, ..Self::default() }
    }

    /// Collects everything that overlaps the byte range `window`.
    pub fn for_range(window: Range<usize>) -> Self {
        Self { instruction_window: window.clone(), detail_window: window, ..Self::default() }
    }

    /// Collects the symbols of the whole source, and nothing else.
    pub fn symbols_only() -> Self {
        Self { symbols: Some(HashMap::new()), ..Self::default() }
    }

    /// Returns the symbols and their occurrences in source order.
    pub fn into_symbols(self) -> Vec<Symbol> {
        let mut symbols = Vec::from_iter(self.symbols.unwrap_or_default().into_values());
        for symbol in &mut symbols {
            symbol.occurrences.sort_by_key(|span| span.start());
            symbol.occurrences.dedup();
        }
        symbols.sort_by_key(|symbol| symbol.occurrences[0].start());
        symbols
    }

    pub(super) fn wants(&self, span: Span) -> bool {
        overlaps(&self.instruction_window, span)
    }

    pub(super) fn wants_symbols(&self) -> bool {
        self.symbols.is_some()
    }

    /// Records an occurrence of a symbol. All spellings of one symbol must have the same `name`.
    pub(super) fn add_symbol(
        &mut self,
        kind: SymbolKind,
        name: impl Display,
        span: Span,
        role: SymbolRole,
    ) {
        let Some(symbols) = &mut self.symbols else { return };
        let new = Symbol { kind, definition: None, occurrences: Vec::new(), is_predefined: false };
        let symbol = symbols.entry((kind, name.to_string())).or_insert(new);
        symbol.occurrences.push(span);
        match role {
            SymbolRole::Use => {}
            SymbolRole::Definition => _ = symbol.definition.get_or_insert(span),
            SymbolRole::Predefined => symbol.is_predefined = true,
        }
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
