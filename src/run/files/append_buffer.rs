//! Combines consecutive appends to one file into a single write.
//!
//! Data is buffered only if it fits in the file's last page, which needs no new disk space, and in
//! the run's disk limit. Running out of either is therefore reported at the append that causes it.
//! If the write fails for another reason, the run ends as if the first buffered append had failed.

use std::path::Path;
use std::sync::Arc;

use super::RunFiles;
use super::commit::PAGE_SIZE;
use super::writes::FileEdit;
use crate::lang::Fault;
use crate::run::time_limits::TimeLimits;
use crate::source::{Source, SourceSpan, Span, TextFormat};

/// Buffers further appends to the file that the run has just appended to.
pub struct AppendBuffer {
    pub name: String,
    pending: PendingAppend,
    /// The source position of the instruction that made the first buffered append.
    first_site: Option<(Arc<Source>, Span)>,
    /// How many more bytes may be buffered, measured in the file's encoding.
    space_left: u64,
}

enum PendingAppend {
    Bytes(Vec<u8>),
    Lines(String, TextFormat),
}

impl AppendBuffer {
    /// Starts a buffer after `edit` has been written. Returns `None` unless it was an append.
    pub fn after(edit: FileEdit, name: &str, files: &RunFiles) -> Option<Self> {
        let record = *files.deps.writes().get(Path::new(name))?;
        let pending = match edit {
            FileEdit::Append(_) => PendingAppend::Bytes(Vec::new()),
            FileEdit::AppendLines(_) => PendingAppend::Lines(String::new(), record.format?),
            FileEdit::Replace(_) | FileEdit::Remove => return None,
        };
        let size = record.after?.stamp.size;
        let left_in_page = size.next_multiple_of(PAGE_SIZE) - size;
        let space_left = left_in_page.min(files.usage.remaining_bytes(files.job.limits));
        Some(Self { name: name.into(), pending, first_site: None, space_left })
    }

    /// Buffers `edit` if possible, and returns whether it did.
    pub fn try_push(&mut self, name: &str, edit: FileEdit, at: SourceSpan) -> bool {
        use PendingAppend::{Bytes, Lines};
        let mut reserve = |bytes: usize| {
            let left = self.space_left.checked_sub(bytes as u64).filter(|_| name == self.name);
            left.map(|left| self.space_left = left).is_some()
        };
        match (&mut self.pending, edit) {
            (Bytes(bytes), FileEdit::Append(more)) if reserve(more.len()) => bytes.extend(more),
            (Lines(lines, format), FileEdit::AppendLines(more))
                if more.len() as u64 <= PAGE_SIZE
                    && let Some((encoded, _)) = format.encode_append(more)
                    && reserve(encoded.len()) =>
            {
                lines.push_str(more);
            }
            _ => return false,
        }
        self.first_site.get_or_insert_with(|| (at.source.clone(), at.span));
        true
    }

    pub fn flush(self, files: &mut RunFiles, clock: &mut TimeLimits) -> Result<(), Fault> {
        let Some((source, span)) = self.first_site else { return Ok(()) };
        let edit = match &self.pending {
            PendingAppend::Bytes(bytes) => FileEdit::Append(bytes),
            PendingAppend::Lines(lines, _) => FileEdit::AppendLines(lines),
        };
        files.edit(Path::new(&self.name), edit, clock).map_err(|fault| match fault {
            Fault::Error(error) => error.at(source.location(span)).into(),
            other => other,
        })
    }
}
