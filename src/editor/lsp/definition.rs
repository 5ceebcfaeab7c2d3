//! Go to definition, for labels, functions and files.

use lsp_types::{Location, Position, Range};

use super::analysis::Analysis;
use super::workspace::Workspace;
use crate::lang::{LinkTarget, opentxt};

pub fn find(analysis: &mut Analysis, cursor: Position, workspace: &Workspace) -> Option<Location> {
    let offset = analysis.positions.offset(cursor);
    analysis.ensure_outlined(offset..offset);
    let Analysis { job, outline, .. } = &*analysis;
    // Find the label, function or file name under the cursor, or else one that ends at the cursor.
    let under_cursor =
        outline.links.iter().filter(|link| (link.from.start()..=link.from.end()).contains(&offset));
    let link =
        under_cursor.min_by_key(|link| (link.from.end() == offset, link.from.range().len()))?;
    let (file, label) = match &link.to {
        &LinkTarget::Local(span) => return Some(analysis.location(span)),
        &LinkTarget::File(path) => (job.find_file(analysis.text(path))?, None),
        LinkTarget::Program(file, label) => (analysis.find_txt(file)?, *label),
    };
    let start =
        || Some(Location::new(workspace.uri_at(&analysis.folder.join(&file))?, Range::default()));
    let find_label = |label| {
        let (opened, name) = (analysis.other_file(&file, workspace)?, analysis.text(label));
        let source = &opened.positions.source;
        let found = opentxt::labels(source.text()).find(|&label| label == name)?;
        Some(opened.location(source.span_of(found)))
    };
    label.and_then(find_label).or_else(start)
}
