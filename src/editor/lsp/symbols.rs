//! Lists a document's symbols, and finds every occurrence of the one under the cursor.

use std::collections::BTreeSet;
use std::path::Path;

use lsp_types::{CompletionItemKind, Location, Position, SymbolInformation};

use super::analysis::Analysis;
use super::workspace::Workspace;
use crate::lang::opentxt::{self, TxtFileName, opened_labels};
use crate::lang::{Symbol, SymbolKind};
use crate::source::{Span, printable, truncate_end};

const MAX_SHOWN_NAME_LEN: usize = 60;

/// The symbol under the cursor.
pub struct SymbolAtCursor<'a> {
    /// The file that the symbol belongs to. For the label of an `open`, that is the opened file.
    pub file: &'a Analysis,
    pub symbol: &'a Symbol,
    /// The occurrence in the document that the cursor is in.
    pub span: Span,
}

pub fn lsp_kinds(kind: SymbolKind) -> (lsp_types::SymbolKind, CompletionItemKind) {
    use lsp_types::SymbolKind as Lsp;
    match kind {
        SymbolKind::Label | SymbolKind::Line => (Lsp::KEY, CompletionItemKind::REFERENCE),
        SymbolKind::Function => (Lsp::FUNCTION, CompletionItemKind::FUNCTION),
        SymbolKind::Array => (Lsp::ARRAY, CompletionItemKind::VARIABLE),
        SymbolKind::Variable | SymbolKind::Pointer | SymbolKind::FileHandle | SymbolKind::Flag => {
            (Lsp::VARIABLE, CompletionItemKind::VARIABLE)
        }
    }
}

/// Lists what the document defines. Of rtzbf's lines, it lists only those that a jump reaches.
pub fn list(analysis: &Analysis) -> Vec<SymbolInformation> {
    let describe = |symbol: &Symbol| {
        let is_listed = symbol.kind != SymbolKind::Line || symbol.occurrences.len() > 1;
        let span = symbol.definition.filter(|_| is_listed)?;
        let name = truncate_end(analysis.text(span).trim(), MAX_SHOWN_NAME_LEN);
        #[expect(deprecated, reason = "the struct has a deprecated field, and no constructor")]
        (!name.is_empty()).then(|| SymbolInformation {
            name: printable(&name).into(),
            kind: lsp_kinds(symbol.kind).0,
            location: analysis.location(span),
            tags: None,
            deprecated: None,
            container_name: None,
        })
    };
    analysis.symbols().iter().filter_map(describe).collect()
}

/// Calls `use_symbol` with the symbol that the cursor is in, or else the one that ends there.
pub fn with_symbol_at<T>(
    analysis: &Analysis,
    cursor: Position,
    workspace: &Workspace,
    use_symbol: impl FnOnce(SymbolAtCursor) -> T,
) -> Option<T> {
    let offset = analysis.positions.offset(cursor);
    let has_cursor = |span: &Span| (span.start()..=span.end()).contains(&offset);
    let own = analysis.symbols().iter().filter_map(|symbol| {
        let span = symbol.occurrences.iter().copied().rfind(has_cursor)?;
        Some(SymbolAtCursor { file: analysis, symbol, span })
    });
    if let Some(found) = own.max_by_key(|found| found.span.start()) {
        return Some(use_symbol(found));
    }
    let (name, span) = labels_opened_by(analysis).find(|(_, span)| has_cursor(span))?;
    let file = &analysis.other_file(&analysis.find_txt(&name)?, workspace)?;
    Some(use_symbol(SymbolAtCursor { file, symbol: file.label(analysis.text(span))?, span }))
}

pub fn references(
    analysis: &Analysis,
    cursor: Position,
    include_definition: bool,
    workspace: &Workspace,
) -> Option<Vec<Location>> {
    with_symbol_at(analysis, cursor, workspace, |found| {
        let definition = found.symbol.definition.filter(|_| !include_definition);
        let definition = definition.map(|span| found.file.location(span));
        let mut locations = found.locations(analysis, workspace);
        locations.retain(|location| Some(location) != definition.as_ref());
        locations
    })
}

impl SymbolAtCursor<'_> {
    /// Returns all occurrences. Those of an OpenTxT label include each `open` of it by a file in
    /// the label's folder, or in that of `document`, which has the cursor.
    pub fn locations(&self, document: &Analysis, workspace: &Workspace) -> Vec<Location> {
        let Self { file, symbol, .. } = *self;
        let mut locations = Vec::from_iter(symbol.occurrences.iter().map(|&it| file.location(it)));
        if symbol.kind != SymbolKind::Label || !is_opentxt(file) {
            return locations;
        }
        let mut search = |opener: &Analysis| {
            let is_match = |(name, span): &(TxtFileName, Span)| {
                opener.text(*span) == file.text(symbol.main_span())
                    && opener.find_txt(name).is_some_and(|it| opener.folder.join(&it) == file.path)
            };
            let spans = labels_opened_by(opener).filter(is_match);
            locations.extend(spans.map(|(_, span)| opener.location(span)));
        };
        search(document);
        let own_folder = file.path.parent().and_then(|it| it.strip_prefix(&document.folder).ok());
        let own_folder = own_folder.map(|it| it.join("").to_string_lossy().into_owned());
        let folders = BTreeSet::from([String::new(), own_folder.unwrap_or_default()]);
        for name in folders.iter().flat_map(|folder| document.files_in(folder)) {
            let name = Path::new(&name);
            if opentxt::LANGUAGE.stem_of(name).is_some()
                && document.folder.join(name) != document.path
            {
                document.other_file(name, workspace).inspect(&mut search);
            }
        }
        locations
    }
}

fn is_opentxt(analysis: &Analysis) -> bool {
    analysis.job.options.language == Some(&opentxt::LANGUAGE)
}

fn labels_opened_by(analysis: &Analysis) -> impl Iterator<Item = (TxtFileName, Span)> {
    let source = &analysis.positions.source;
    let labels = opened_labels(if is_opentxt(analysis) { source.text() } else { "" });
    labels.map(|(file, label)| (TxtFileName::new(file), source.span_of(label)))
}
