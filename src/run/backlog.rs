//! Appends that follow each other, gathered into one write.
//!
//! Only what is sure to fit is gathered: into the page that the file ends in, and into the run's
//! limit. So an append that fails for want of room still does so at its own instruction.

use std::path::Path;

use super::commit::PAGE;
use super::files::Files;
use super::writes::Edit;
use crate::source::Format;

/// For the file that the run has just appended to.
pub struct Backlog {
    pub name: String,
    gathered: Gathered,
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
        Some(Self { name: name.into(), gathered, room })
    }

    /// Whether it has taken the edit.
    pub fn gather(&mut self, name: &str, edit: Edit) -> bool {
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
        true
    }

    /// All that it holds, if anything.
    pub fn edit(&self) -> Option<Edit<'_>> {
        match &self.gathered {
            Gathered::Bytes(bytes) => (!bytes.is_empty()).then_some(Edit::Append(bytes)),
            Gathered::Lines(lines, _) => (!lines.is_empty()).then_some(Edit::AppendLines(lines)),
        }
    }
}
