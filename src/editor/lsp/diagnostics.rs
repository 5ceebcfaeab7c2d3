//! Diagnostics, and their remedies as quick fixes.

use std::collections::HashMap;

use lsp_types::{CodeAction, CodeActionKind, DiagnosticSeverity, Range, TextEdit, WorkspaceEdit};

use super::analysis::Analysis;
use super::positions::Positions;
use crate::source::{Diagnostic, Severity, printable};

pub fn all(analysis: &Analysis) -> Vec<lsp_types::Diagnostic> {
    analysis.diagnostics.iter().map(|found| translate(found, &analysis.positions)).collect()
}

/// For the lines of `range`, the nearest first.
pub fn fixes(analysis: &Analysis, range: Range) -> Vec<CodeAction> {
    let mut fixes = Vec::new();
    for found in &analysis.diagnostics {
        let (Some(help), Some(replacement)) = (&found.help, &found.replacement) else { continue };
        let problem = translate(found, &analysis.positions);
        if !(range.start.line..=range.end.line).contains(&problem.range.start.line) {
            continue;
        }
        let column = range.start.character;
        let nearest = column.clamp(problem.range.start.character, problem.range.end.character);
        let edit =
            TextEdit::new(problem.range, replacement.replace('\n', analysis.positions.line_end));
        let fix = CodeAction {
            title: printable(help).into(),
            kind: Some(CodeActionKind::QUICKFIX),
            diagnostics: Some(vec![problem]),
            edit: Some(WorkspaceEdit::new(HashMap::from([(analysis.uri.clone(), vec![edit])]))),
            ..CodeAction::default()
        };
        fixes.push((nearest.abs_diff(column), fix));
    }
    fixes.sort_by_key(|&(distance, _)| distance);
    fixes.into_iter().map(|(_, fix)| fix).collect()
}

/// One with no site is shown at the start of the text.
fn translate(found: &Diagnostic, positions: &Positions) -> lsp_types::Diagnostic {
    let mut lines = vec![found.message.clone()];
    lines.extend(found.expected.iter().map(|what| format!("expected {what}")));
    lines.extend(found.notes.iter().map(|note| format!("note: {note}")));
    lines.extend(found.help.iter().map(|help| format!("help: {help}")));
    lsp_types::Diagnostic {
        range: found.site.as_ref().map(|site| positions.range(site.span)).unwrap_or_default(),
        severity: Some(match found.severity {
            Severity::Error => DiagnosticSeverity::ERROR,
            Severity::Warning => DiagnosticSeverity::WARNING,
            Severity::Note => DiagnosticSeverity::INFORMATION,
        }),
        source: Some("esofsd".into()),
        message: lines.iter().map(|line| printable(line)).collect::<Vec<_>>().join("\n"),
        ..Default::default()
    }
}
