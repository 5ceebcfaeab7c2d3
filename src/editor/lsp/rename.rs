//! Renames a symbol. No language has rules of its own here: a new name is allowed if the parser
//! finds the same symbols after the change as before.

use std::collections::HashMap;

use lsp_types::{Location, Position, Range, TextEdit, WorkspaceEdit};

use super::analysis::{Analysis, MAX_SYMBOL_SOURCE_BYTES};
use super::symbols::{SymbolAtCursor, with_symbol_at};
use super::workspace::Workspace;
use crate::lang::{Symbol, SymbolKind};
use crate::source::{Diagnostic, Severity, printable, quoted};

#[derive(Debug, thiserror::Error)]
pub enum RenameError {
    #[error("there is no label, function or variable here")]
    NoSymbol,
    #[error("this file is too large for renaming; the limit is 1 MiB")]
    TooLarge,
    #[error("{} has a fixed meaning here, and cannot be renamed", quoted(.0))]
    Predefined(String),
    #[error("line numbers decide the order of the lines, and cannot be renamed")]
    LineNumber,
    #[error("correct the errors first, since a line with an error may use this name")]
    HasErrors,
    #[error("there is already a {} {}; choose another name", .0.noun(), quoted(.1))]
    Taken(SymbolKind, String),
    #[error("{} would not be read as this {}; choose another name, of the same form as {}", quoted(.name), .kind.noun(), quoted(.old))]
    Misread { kind: SymbolKind, name: String, old: String },
    #[error("choose another name, as this one causes a problem: {}", printable(.0))]
    NewProblem(String),
}

/// Returns the text that the editor should offer for renaming.
pub fn prepare(
    analysis: &Analysis,
    cursor: Position,
    workspace: &Workspace,
) -> Result<Range, RenameError> {
    with_renamable(analysis, cursor, workspace, |found| Ok(analysis.positions.range(found.span)))
}

#[expect(clippy::mutable_key_type, reason = "the protocol's map is keyed by URI")]
pub fn rename(
    analysis: &Analysis,
    cursor: Position,
    name: &str,
    workspace: &Workspace,
) -> Result<WorkspaceEdit, RenameError> {
    with_renamable(analysis, cursor, workspace, |found| {
        check_name(found.file, found.symbol, name)?;
        let mut edits = HashMap::<_, Vec<_>>::new();
        for Location { uri, range } in found.locations(analysis, workspace) {
            edits.entry(uri).or_default().push(TextEdit::new(range, name.into()));
        }
        Ok(WorkspaceEdit::new(edits))
    })
}

fn with_renamable<T>(
    analysis: &Analysis,
    cursor: Position,
    workspace: &Workspace,
    use_symbol: impl FnOnce(SymbolAtCursor) -> Result<T, RenameError>,
) -> Result<T, RenameError> {
    if analysis.positions.source.text().len() > MAX_SYMBOL_SOURCE_BYTES {
        return Err(RenameError::TooLarge);
    } else if analysis.diagnostics.iter().any(|it| it.severity == Severity::Error) {
        return Err(RenameError::HasErrors);
    }
    let result = with_symbol_at(analysis, cursor, workspace, |found| match found.symbol {
        Symbol { kind: SymbolKind::Line, .. } => Err(RenameError::LineNumber),
        Symbol { is_predefined: true, .. } => {
            Err(RenameError::Predefined(analysis.text(found.span).into()))
        }
        _ => use_symbol(found),
    });
    result.ok_or(RenameError::NoSymbol)?
}

fn check_name(file: &Analysis, symbol: &Symbol, name: &str) -> Result<(), RenameError> {
    let original = file.positions.source.text();
    let (mut text, mut copied) = (String::new(), 0);
    for span in &symbol.occurrences {
        text.extend([&original[copied..span.start()], name]);
        copied = span.end();
        if text.len() > 2 * MAX_SYMBOL_SOURCE_BYTES {
            return Err(RenameError::TooLarge);
        }
    }
    text += &original[copied..];
    let (old_symbols, old_problems) = file.parse_symbols(original);
    let (new_symbols, new_problems) = file.parse_symbols(&text);

    let has_name = |it: &Symbol, text: &str| text.get(it.main_span().range()) == Some(name);
    let is_kept = |(old, new): (&Symbol, &Symbol)| {
        let shape = |it: &Symbol| (it.kind, it.is_predefined, it.occurrences.len());
        shape(old) == shape(new) && (old.occurrences != symbol.occurrences || has_name(new, &text))
    };
    if old_symbols.len() != new_symbols.len() || !old_symbols.iter().zip(&new_symbols).all(is_kept)
    {
        return Err(match old_symbols.iter().find(|other| has_name(other, original)) {
            Some(other) if other.kind == symbol.kind => RenameError::Taken(other.kind, name.into()),
            _ => RenameError::Misread {
                kind: symbol.kind,
                name: name.into(),
                old: file.text(symbol.main_span()).into(),
            },
        });
    }
    let is_new = |new: &&Diagnostic| old_problems.iter().all(|old| old.message != new.message);
    match new_problems.iter().find(is_new).filter(|_| new_problems.len() > old_problems.len()) {
        Some(problem) => Err(RenameError::NewProblem(problem.message.clone())),
        None => Ok(()),
    }
}
