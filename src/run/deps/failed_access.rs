//! A file that a run could not read or write, with all that could have been the reason.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustix::fs::{Access, AtFlags, accessat};

use super::file_state::Likeness;
use crate::disk::{Dir, Kind, Stamp, has_writer, keep_reserve, split};
use crate::history::History;

/// What the operation needed.
pub(in crate::run) struct Needs {
    pub path: PathBuf,
    pub room: u64,
    /// Only if saving the old text has failed.
    pub history: Option<Arc<History>>,
}

pub(in crate::run) struct Obstacle {
    needs: Needs,
    conditions: Option<Conditions>,
}

#[derive(PartialEq, Eq)]
struct Conditions {
    file: Option<Stamp>,
    may_read: bool,
    may_write: bool,
    may_write_folder: bool,
    is_in_use: bool,
    has_room: bool,
    has_history: bool,
}

impl Obstacle {
    pub fn survey(folder: &Dir, needs: Needs) -> Self {
        Self { conditions: needs.conditions(folder), needs }
    }

    pub fn path(&self) -> &Path {
        &self.needs.path
    }

    pub fn compare(&self, folder: &Dir) -> Likeness {
        Likeness::same_if(self.needs.conditions(folder) == self.conditions)
    }
}

impl Needs {
    fn conditions(&self, folder: &Dir) -> Option<Conditions> {
        let (above, name) = split(&self.path);
        let name = if name.is_empty() { ".".as_ref() } else { name };
        let dir = folder.descend(above).ok()?;
        let may = |name, access| accessat(&dir, name, access, AtFlags::empty()).is_ok();
        let file = dir.find(name);
        let regular = file.filter(|meta| meta.kind == Kind::RegularFile);
        let opened = regular.and_then(|_| dir.open_regular(name).ok());
        let to_save = regular.map_or(0, |meta| meta.bulk());
        Some(Conditions {
            file: file.map(|meta| meta.stamp.of_contents()),
            may_read: may(name, Access::READ_OK),
            may_write: may(name, Access::WRITE_OK),
            may_write_folder: may(".".as_ref(), Access::WRITE_OK),
            is_in_use: opened.is_some_and(|(file, _)| has_writer(&file) == Some(true)),
            has_room: keep_reserve(&dir, self.room).is_ok(),
            has_history: self.history.as_ref().is_none_or(|history| history.check(to_save).is_ok()),
        })
    }
}
