//! Shows the instruction descriptions from `explain` as hovers and inlay hints.

use lsp_types::{
    Hover, HoverContents, InlayHint, InlayHintLabel, MarkupContent, MarkupKind, Position, Range,
};

use super::analysis::Analysis;
use crate::lang::ExplainedOp;
use crate::source::{printable, quoted, truncate_end};

/// The maximum length of a description in a hover, in characters.
const MAX_HOVER_LEN: usize = 2000;
const MAX_HINT_LEN: usize = 60;
const MAX_HINTS: usize = 10_000;

pub fn hover(analysis: &mut Analysis, position: Position) -> Option<Hover> {
    let offset = analysis.positions.offset(position);
    analysis.ensure_outlined(offset..offset);
    let Analysis { outline, positions, .. } = analysis;
    let op = outline.instructions.iter().find(|op| op.span.range().contains(&offset));
    let mut titled = outline.tokens.iter().filter_map(|token| Some((token.span, token.title?)));
    let token = titled.find(|(span, _)| span.range().contains(&offset));

    let mut lines = Vec::from_iter(op.map(|op| describe(op, MAX_HOVER_LEN)));
    if let Some((span, title)) = token {
        lines.push(format!("{}: {title}", quoted(positions.source.slice(span))));
    }
    let span = op.map(|op| op.span).or(token.map(|(span, _)| span))?;
    let contents = MarkupContent { kind: MarkupKind::PlainText, value: lines.join("\n") };
    Some(Hover { contents: HoverContents::Markup(contents), range: Some(positions.range(span)) })
}

/// Returns an inlay hint for each instruction, unless the hint would only repeat the source text.
pub fn hints(analysis: &mut Analysis, range: Range) -> Vec<InlayHint> {
    let wanted = analysis.positions.offsets(range);
    analysis.ensure_outlined(wanted.clone());
    let Analysis { outline, positions, .. } = analysis;
    let is_wanted = |op: &&ExplainedOp| {
        let text = positions.source.slice(op.span);
        let is_informative = !text.is_empty()
            && op.description.strip_prefix("print ") != Some(text)
            && op.description != text;
        is_informative && (wanted.start..=wanted.end).contains(&op.span.end())
    };
    let hint = |op: &ExplainedOp| InlayHint {
        position: positions.position(op.span.end()),
        label: InlayHintLabel::String(describe(op, MAX_HINT_LEN)),
        padding_left: Some(true),
        padding_right: Some(true),
        kind: None,
        text_edits: None,
        tooltip: None,
        data: None,
    };
    outline.instructions.iter().filter(is_wanted).take(MAX_HINTS).map(hint).collect()
}

fn describe(instruction: &ExplainedOp, max_len: usize) -> String {
    let address = instruction.address.map(|address| format!("{address}: ")).unwrap_or_default();
    address + &printable(&truncate_end(&instruction.description, max_len))
}
