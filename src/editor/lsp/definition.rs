//! Go to definition, for labels, functions and files.

use lsp_types::{Location, Position, Range};

use super::analysis::Analysis;
use super::line_index::LineIndex;
use super::uri::uri_of;
use super::workspace::Workspace;
use crate::lang::{LinkTarget, opentxt};
use crate::run::{Job, ProgramOrigin, inspect};

pub fn find(analysis: &mut Analysis, cursor: Position, workspace: &Workspace) -> Option<Location> {
    let offset = analysis.positions.offset(cursor);
    analysis.ensure_outlined(offset..offset);
    let Analysis { job, outline, positions, .. } = &*analysis;
    // Find the label, function or file name under the cursor, or else one that ends at the cursor.
    let under_cursor =
        outline.links.iter().filter(|link| (link.from.start()..=link.from.end()).contains(&offset));
    let link =
        under_cursor.min_by_key(|link| (link.from.end() == offset, link.from.range().len()))?;
    let (file, label) = match &link.to {
        &LinkTarget::Local(span) => {
            return Some(Location::new(analysis.uri.clone(), positions.range(span)));
        }
        &LinkTarget::File(path) => (job.find_file(positions.source.slice(path))?, None),
        LinkTarget::Program(file, label) => {
            (file.case_variants().find_map(|name| job.find_file(&name))?, *label)
        }
    };
    let path = analysis.path.with_file_name(&file);
    let open = workspace.latest_at(&path);
    let origin = match &open {
        Some(revision) => {
            ProgramOrigin::Preloaded { name: file.into(), bytes: revision.bytes.clone() }
        }
        None => ProgramOrigin::File(file.into()),
    };
    let range = label.and_then(|label| {
        find_label(&Job { origin, ..job.clone() }, positions.source.slice(label))
    });
    let uri = open.map_or_else(|| uri_of(&path), |revision| Some(revision.uri.clone()))?;
    Some(Location::new(uri, range.unwrap_or_default()))
}

fn find_label(job: &Job, name: &str) -> Option<Range> {
    let source = inspect(job, 0, None, |loaded, _| Ok(loaded.source.clone())).0?;
    let span = source.span_of(opentxt::labels(source.text()).find(|&label| label == name)?);
    let original = match &job.origin {
        ProgramOrigin::Preloaded { bytes, .. } => bytes.as_slice(),
        _ => &[],
    };
    Some(LineIndex::new(source, original).range(span))
}
