//! Records the conditions that could explain a failed read or write, to detect when they change.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustix::fs::{Access, AtFlags, accessat};

use super::file_state::FileComparison;
use crate::disk::{Dir, FileStamp, Kind, check_free_space, has_writer, split_path};
use crate::history::History;

pub(in crate::run) struct AccessProbe {
    pub path: PathBuf,
    pub space: u64,
    /// The history to recheck, if the write failed because the old contents could not be saved.
    pub history: Option<Arc<History>>,
}

pub(in crate::run) struct FailedAccess {
    needs: AccessProbe,
    conditions: Option<AccessConditions>,
}

#[derive(PartialEq, Eq)]
struct AccessConditions {
    file: Option<FileStamp>,
    may_read: bool,
    may_write: bool,
    may_write_folder: bool,
    is_in_use: bool,
    has_space: bool,
    can_save_history: bool,
}

impl FailedAccess {
    pub fn capture(folder: &Dir, needs: AccessProbe) -> Self {
        Self { conditions: needs.probe(folder), needs }
    }

    pub fn path(&self) -> &Path {
        &self.needs.path
    }

    pub fn compare(&self, folder: &Dir) -> FileComparison {
        FileComparison::same_if(self.needs.probe(folder) == self.conditions)
    }
}

impl AccessProbe {
    fn probe(&self, folder: &Dir) -> Option<AccessConditions> {
        let (parent, name) = split_path(&self.path);
        let name = if name.is_empty() { ".".as_ref() } else { name };
        let dir = folder.open_dir(parent).ok()?;
        let can_access = |name, access| accessat(&dir, name, access, AtFlags::empty()).is_ok();
        let file = dir.stat(name);
        let regular = file.filter(|meta| meta.kind == Kind::RegularFile);
        let opened = regular.and_then(|_| dir.open_regular(name).ok());
        let to_save = regular.map_or(0, |meta| meta.allocated_bytes());
        let history = self.history.as_ref();
        Some(AccessConditions {
            file: file.map(|meta| meta.stamp.without_ctime()),
            may_read: can_access(name, Access::READ_OK),
            may_write: can_access(name, Access::WRITE_OK),
            may_write_folder: can_access(".".as_ref(), Access::WRITE_OK),
            is_in_use: opened.is_some_and(|(file, _)| has_writer(&file) == Some(true)),
            has_space: check_free_space(&dir, self.space).is_ok(),
            can_save_history: history.is_none_or(|history| history.check(to_save).is_ok()),
        })
    }
}
