//! `explain`'s words, on hover and as inlay hints.

use lsp_types::{
    Hover, HoverContents, InlayHint, InlayHintLabel, MarkupContent, MarkupKind, Position, Range,
};

use super::analysis::Analysis;
use crate::lang::Explained;
use crate::source::{printable, quoted, shortened};

/// In characters.
const LONGEST_HOVER: usize = 2000;
const LONGEST_HINT: usize = 60;
const MOST_HINTS: usize = 10_000;

pub fn hover(analysis: &mut Analysis, position: Position) -> Option<Hover> {
    let offset = analysis.positions.offset(position);
    analysis.focus_on(offset..offset);
    let Analysis { outline, positions, .. } = analysis;
    let instruction =
        outline.instructions.iter().find(|found| found.span.range().contains(&offset));
    let part = outline
        .parts
        .iter()
        .find(|part| part.title.is_some() && part.span.range().contains(&offset));

    let mut lines =
        Vec::from_iter(instruction.map(|instruction| words(instruction, LONGEST_HOVER)));
    lines.extend(part.and_then(|part| {
        Some(format!("{}: {}", quoted(positions.source.slice(part.span)), part.title?))
    }));
    let span = instruction.map(|instruction| instruction.span).or(part.map(|part| part.span))?;
    let contents = MarkupContent { kind: MarkupKind::PlainText, value: lines.join("\n") };
    Some(Hover { contents: HoverContents::Markup(contents), range: Some(positions.range(span)) })
}

/// One after each instruction whose words say more than its text.
pub fn hints(analysis: &mut Analysis, range: Range) -> Vec<InlayHint> {
    let wanted = analysis.positions.offsets(range);
    analysis.focus_on(wanted.clone());
    let Analysis { outline, positions, .. } = analysis;
    let is_wanted = |found: &&Explained| {
        let text = positions.source.slice(found.span);
        let says_more = !text.is_empty()
            && found.meaning.strip_prefix("print ") != Some(text)
            && found.meaning != text;
        says_more && (wanted.start..=wanted.end).contains(&found.span.end())
    };
    let hint = |found: &Explained| InlayHint {
        position: positions.position(found.span.end()),
        label: InlayHintLabel::String(words(found, LONGEST_HINT)),
        padding_left: Some(true),
        padding_right: Some(true),
        kind: None,
        text_edits: None,
        tooltip: None,
        data: None,
    };
    outline.instructions.iter().filter(is_wanted).take(MOST_HINTS).map(hint).collect()
}

fn words(instruction: &Explained, longest: usize) -> String {
    let address = instruction.address.map(|address| format!("{address}: ")).unwrap_or_default();
    address + &printable(&shortened(&instruction.meaning, longest))
}
