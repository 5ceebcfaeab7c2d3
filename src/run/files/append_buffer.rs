//! Appends that follow each other, gathered into one write.
//!
//! Only what fits into the page that the file ends in, and into the run's limit, is gathered. So a
//! full disk and the limit still stop the very append that passes them. If the write fails for
//! another reason, the run ends as if the first of these appends had.

use std::path::Path;
use std::sync::Arc;

use super::Files;
use super::commit::PAGE;
use super::writes::Edit;
use crate::lang::Fault;
use crate::run::time_limits::Meter;
use crate::source::{Format, Place, Source, Span};

/// For the file that the run has just appended to.
pub struct Backlog {
    pub name: String,
    gathered: Gathered,
    /// The instruction of the first that it has gathered.
    first: Option<(Arc<Source>, Span)>,
    /// In bytes on the disk.
    room: u64,
}

enum Gathered {
    Bytes(Vec<u8>),
    Lines(String, Format),
}

impl Backlog {
    /// `None` unless `edit`, which has just been made, was an append.
    pub fn after(edit: Edit, name: &str, files: &Files) -> Option<Self> {
        let written = *files.footprint.writes().get(Path::new(name))?;
        let gathered = match edit {
            Edit::Append(_) => Gathered::Bytes(Vec::new()),
            Edit::AppendLines(_) => Gathered::Lines(String::new(), written.format?),
            Edit::Replace(_) | Edit::Remove => return None,
        };
        let size = written.left?.stamp.size;
        let room = (size.next_multiple_of(PAGE) - size).min(files.usage.spare(files.job.limits));
        Some(Self { name: name.into(), gathered, first: None, room })
    }

    /// Whether it has taken the edit.
    pub fn gather(&mut self, name: &str, edit: Edit, at: Place) -> bool {
        let mut take_room = |bytes: usize| {
            let left = self.room.checked_sub(bytes as u64).filter(|_| name == self.name);
            left.map(|left| self.room = left).is_some()
        };
        match (&mut self.gathered, edit) {
            (Gathered::Bytes(bytes), Edit::Append(more)) if take_room(more.len()) => {
                bytes.extend_from_slice(more);
            }
            (Gathered::Lines(lines, format), Edit::AppendLines(more))
                if more.len() as u64 <= PAGE
                    && let Some((encoded, _)) = format.continuation(more)
                    && take_room(encoded.len()) =>
            {
                lines.push_str(more);
            }
            _ => return false,
        }
        self.first.get_or_insert_with(|| (at.source.clone(), at.span));
        true
    }

    pub fn write(self, files: &mut Files, meter: &mut Meter) -> Result<(), Fault> {
        let Some((source, span)) = self.first else { return Ok(()) };
        let edit = match &self.gathered {
            Gathered::Bytes(bytes) => Edit::Append(bytes),
            Gathered::Lines(lines, _) => Edit::AppendLines(lines),
        };
        files.edit(Path::new(&self.name), edit, meter).map_err(|fault| match fault {
            Fault::Error(error) => error.at(source.site(span)).into(),
            other => other,
        })
    }
}
