//! Converts between the debugger's places and the editor's files, lines and columns.

use std::path::Path;
use std::sync::Arc;

use lsp_types::Position;

use super::protocol::{SourceBreakpoint, SourceRef, StackFrame};
use crate::editor::line_index::LineIndex;
use crate::run::{BreakpointResolver, Instruction, Job, Place};
use crate::source::{Source, SourceLocation, SourceSpan, Span, printable};

/// Names the listing of an rtzbf folder. Its lines are empty files, so the editor shows that instead.
const LISTING_REFERENCE: u32 = 1;

/// The editor's numbers for the first line and the first column: 0 or 1.
#[derive(Clone, Copy)]
pub struct Numbering {
    pub first_line: u32,
    pub first_column: u32,
}

pub struct Sources {
    numbering: Numbering,
    /// The program's lines at the launch, if it is an rtzbf folder.
    folder: Option<Arc<Source>>,
}

impl Sources {
    pub fn new(job: &Job, numbering: Numbering) -> Self {
        let entry = BreakpointResolver::new(job, None).source(None);
        Self { numbering, folder: entry.filter(|source| source.is_folder()) }
    }

    pub fn is_folder(&self) -> bool {
        self.folder.is_some()
    }

    pub fn listing(&self) -> Option<String> {
        Some(self.folder.as_ref()?.lines().map(|name| format!("{}\n", printable(name))).collect())
    }

    /// Returns the line and the column of `location`, as the editor counts them.
    pub fn position(&self, location: &SourceLocation) -> (u64, u64) {
        let Numbering { first_line, first_column } = self.numbering;
        let index = match &self.folder {
            Some(folder) => {
                let name = location.file.strip_prefix(folder.name());
                folder.lines().position(|line| Some(line) == name).unwrap_or(0) as u64
            }
            None => location.line.saturating_sub(1),
        };
        (index + u64::from(first_line), location.utf16_offset + u64::from(first_column))
    }

    pub fn frame(&self, id: usize, instruction: &Instruction) -> StackFrame {
        let location = &instruction.location;
        let name =
            |path: &str| Path::new(path).file_name().map(|it| it.to_string_lossy().into_owned());
        let source = match &self.folder {
            Some(folder) => SourceRef {
                name: name(folder.name()).map(|name| name + ".rtzbf"),
                path: None,
                source_reference: Some(LISTING_REFERENCE),
            },
            None => SourceRef {
                name: name(&location.file),
                path: Some(location.file.clone()),
                source_reference: None,
            },
        };
        let (line, column) = self.position(location);
        StackFrame { id, name: printable(&instruction.text).into(), source, line, column }
    }

    /// Converts breakpoints in `source`, the file that the debugger calls `file`.
    pub fn places(
        &self,
        file: Option<String>,
        source: &Arc<Source>,
        breakpoints: &[SourceBreakpoint],
    ) -> Vec<Place> {
        if let Some(source) = &self.folder
            && let Some(name) = source.lines().find(|&name| Some(name) == file.as_deref())
        {
            let line = SourceSpan { source, span: source.span_of(name) }.line();
            return vec![Place { file: None, line, column: None }; breakpoints.len()];
        }
        // The listing shows the lines as they were at the launch.
        let source = self.folder.as_ref().filter(|_| source.is_folder()).unwrap_or(source);
        let Numbering { first_line, first_column } = self.numbering;
        let positions = LineIndex::new(source.clone(), &[]);
        let place = |breakpoint: &SourceBreakpoint| {
            let index = breakpoint.line.saturating_sub(first_line);
            let line = match source.is_folder() {
                true => source.lines().nth(index as usize).map_or(u64::MAX, |name| {
                    SourceSpan { source, span: source.span_of(name) }.line()
                }),
                false => u64::from(index) + 1,
            };
            let column = breakpoint.column.filter(|_| !source.is_folder()).map(|column| {
                let offset =
                    positions.offset(Position::new(index, column.saturating_sub(first_column)));
                source.location(Span::new(offset, offset)).column
            });
            Place { file: file.clone(), line, column }
        };
        breakpoints.iter().map(place).collect()
    }
}
