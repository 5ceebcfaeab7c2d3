//! Converts diagnostics to LSP form, and their suggested replacements to quick fixes.

use std::collections::HashMap;

use lsp_types::{
    CodeAction, CodeActionKind, CodeActionOrCommand, Command, DiagnosticSeverity, Range, TextEdit,
    WorkspaceEdit,
};

use super::analysis::Analysis;
use super::capabilities::ClientFeatures;
use crate::editor::line_index::LineIndex;
use crate::source::{Diagnostic, Severity, printable};

/// The command that applies a quick fix, for editors that cannot be given the edit itself.
pub const FIX_COMMAND: &str = "esofsd.applyFix";

pub fn all(analysis: &Analysis) -> Vec<lsp_types::Diagnostic> {
    analysis.diagnostics.iter().map(|diagnostic| to_lsp(diagnostic, &analysis.positions)).collect()
}

/// Returns the quick fixes for the lines of `range`, nearest to the cursor first.
pub fn fixes(
    analysis: &Analysis,
    range: Range,
    client: ClientFeatures,
) -> Vec<CodeActionOrCommand> {
    let mut fixes = Vec::new();
    for diagnostic in &analysis.diagnostics {
        let (Some(help), Some(replacement)) = (&diagnostic.help, &diagnostic.replacement) else {
            continue;
        };
        let converted = to_lsp(diagnostic, &analysis.positions);
        if !(range.start.line..=range.end.line).contains(&converted.range.start.line) {
            continue;
        }
        let column = range.start.character;
        let nearest = column.clamp(converted.range.start.character, converted.range.end.character);
        let edit =
            TextEdit::new(converted.range, replacement.replace('\n', analysis.positions.line_end));
        let fix = CodeAction {
            title: printable(help).into(),
            kind: Some(CodeActionKind::QUICKFIX),
            diagnostics: Some(vec![converted]),
            edit: Some(WorkspaceEdit::new(HashMap::from([(analysis.uri.clone(), vec![edit])]))),
            ..CodeAction::default()
        };
        fixes.push((nearest.abs_diff(column), fix));
    }
    fixes.sort_by_key(|&(distance, _)| distance);
    let for_client = |(_, fix): (_, CodeAction)| match client.code_action_literals {
        true => fix.into(),
        false => {
            let arguments = serde_json::to_value(fix.edit).ok().map(|edit| vec![edit]);
            Command::new(fix.title, FIX_COMMAND.into(), arguments).into()
        }
    };
    fixes.into_iter().map(for_client).collect()
}

/// Converts a diagnostic to LSP form. One without a location is placed at the start of the text.
fn to_lsp(diagnostic: &Diagnostic, positions: &LineIndex) -> lsp_types::Diagnostic {
    let mut lines = vec![diagnostic.message.clone()];
    lines.extend(diagnostic.expected.iter().map(|what| format!("expected {what}")));
    lines.extend(diagnostic.notes.iter().map(|note| format!("note: {note}")));
    lines.extend(diagnostic.help.iter().map(|help| format!("help: {help}")));
    let location = diagnostic.location.as_ref();
    lsp_types::Diagnostic {
        range: location.map(|location| positions.range(location.span)).unwrap_or_default(),
        severity: Some(match diagnostic.severity {
            Severity::Error => DiagnosticSeverity::ERROR,
            Severity::Warning => DiagnosticSeverity::WARNING,
            Severity::Note => DiagnosticSeverity::INFORMATION,
        }),
        source: Some("esofsd".into()),
        message: lines.iter().map(|line| printable(line)).collect::<Vec<_>>().join("\n"),
        ..Default::default()
    }
}
