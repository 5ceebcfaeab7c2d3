//! Replaces a folder's lines with those of a listing.
//!
//! The edit is first recorded in the history, for `undo`, and then in a journal in the folder. The
//! program does not run while that journal exists, so no run sees a mix of old and new lines.

use std::collections::HashSet;
use std::ffi::OsStr;
use std::io::ErrorKind::{AlreadyExists, NotFound};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use rustix::fs::{Mode, OFlags};
use serde::{Deserialize, Serialize};

use super::journal::is_line_name;
use super::{FolderError, LineFile, ProgramFolder, ReplacementLines, Result, cannot, refused};
use crate::disk::{Digest, Kind};
use crate::history::{EditId, EditRecord, History};
use crate::lang::rtzbf::names::EDIT_JOURNAL;

#[derive(Serialize, Deserialize)]
struct EditPlan {
    id: EditId,
    create: Vec<String>,
    remove: Vec<Vec<u8>>,
}

impl EditPlan {
    /// Records the edit as the newest change in `folder`. `json` is the text of its journal.
    fn record(&self, json: &[u8], history: &History, folder: &Path) -> Result {
        let line = |name| is_line_name(name).then(|| OsStr::from_bytes(name));
        let record = EditRecord {
            id: &self.id,
            folder,
            journal: (EDIT_JOURNAL.as_ref(), Digest::of(json)),
            created: self.create.iter().map(String::as_bytes).filter_map(line).collect(),
            removed: self.remove.iter().map(Vec::as_slice).filter_map(line).collect(),
        };
        history.begin_edit(&record).map_err(FolderError::History)
    }
}

#[derive(Default)]
pub struct EditOutcome {
    pub created: usize,
    pub removed: usize,
    /// The lines that were to be removed, but have been given contents since the edit began.
    pub kept: Vec<PathBuf>,
}

impl ProgramFolder {
    /// Replaces `old`, which must be all of the program's lines. `real_path` is the path by which
    /// `history` knows the folder.
    pub fn replace(
        &self,
        old: &[LineFile],
        new: &ReplacementLines,
        history: &History,
        real_path: &Path,
    ) -> Result<EditOutcome> {
        let plan = self.plan(old, new)?;
        if plan.create.is_empty() && plan.remove.is_empty() {
            return Ok(EditOutcome::default());
        }
        let json = self.encode_journal(&plan)?;
        plan.record(&json, history, real_path)?;
        match self.write_journal(EDIT_JOURNAL, &json).and_then(|()| self.create(&plan.create)) {
            Ok(taken) => self.finish(&plan, &taken, history),
            Err(error) => {
                // Roll back, because the disk may never accept that name.
                for name in plan.create.iter().filter(|name| self.is_own_name(name)) {
                    let _ = self.remove_if_empty(name.as_ref());
                }
                let _ = self.remove_journal(EDIT_JOURNAL);
                if self.dir.stat(EDIT_JOURNAL).is_none() {
                    history.cancel_edit(&plan.id);
                }
                Err(error)
            }
        }
    }

    /// Finishes an interrupted edit, if there is one.
    pub fn finish_edit(&self, history: &History, real_path: &Path) -> Result<Option<EditOutcome>> {
        let Some(plan) = self.read_journal::<EditPlan>(EDIT_JOURNAL)? else { return Ok(None) };
        // Record it again, since it may have been undone and redone, and `undo` must now revert it.
        plan.record(&self.encode_journal(&plan)?, history, real_path)?;
        self.finish(&plan, &self.create(&plan.create)?, history).map(Some)
    }

    fn plan(&self, old: &[LineFile], new: &ReplacementLines) -> Result<EditPlan> {
        let old_names: HashSet<_> = old.iter().map(|line| &line.name).collect();
        let new_names: HashSet<_> = new.names.iter().collect();
        let create = new.names.iter().filter(|name| !old_names.contains(name)).cloned().collect();
        let mut remove = Vec::new();
        for LineFile { file_name, .. } in old.iter().filter(|line| !new_names.contains(&line.name))
        {
            if self.has_contents(file_name) {
                let path = self.path.join(file_name);
                let message =
                    format!("{} is not an empty file, so it may not be removed", path.display());
                let remedy = match new.is_renumbered {
                    true => {
                        "empty it, or first make room with `esofsd renumber`, which keeps contents"
                    }
                    false => "empty it, or rename or remove it yourself",
                };
                return Err(refused(message, remedy));
            }
            remove.push(file_name.as_bytes().into());
        }
        Ok(EditPlan { id: EditId::default(), create, remove })
    }

    /// Creates the line files `names`, and returns those that existed already.
    fn create(&self, names: &[String]) -> Result<Vec<String>> {
        let mut taken = Vec::new();
        for name in names.iter().filter(|name| is_line_name(name.as_bytes())) {
            let flags = OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL;
            match self.dir.open_file(name, flags, Mode::from_raw_mode(0o666)) {
                Err(error) if error.kind() == AlreadyExists => taken.push(name.clone()),
                created => drop(created.map_err(cannot("create", &self.path.join(name)))?),
            }
        }
        Ok(taken)
    }

    /// Removes the old lines and the journal, once the new lines exist.
    fn finish(&self, plan: &EditPlan, taken: &[String], history: &History) -> Result<EditOutcome> {
        let mut kept = Vec::new();
        for name in plan.remove.iter().filter(|name| is_line_name(name)) {
            let name = OsStr::from_bytes(name);
            if !self.remove_if_empty(name)? {
                kept.push(self.path.join(name));
            }
        }
        // On a disk that ignores letter case, an old line may have had a new line's name.
        self.create(taken)?;
        self.remove_journal(EDIT_JOURNAL)?;
        history.end_edit(&plan.id);
        Ok(EditOutcome {
            created: plan.create.len(),
            removed: plan.remove.len() - kept.len(),
            kept,
        })
    }

    /// Whether `name` is spelled as on disk, and so is not an old line in another letter case.
    fn is_own_name(&self, name: &str) -> bool {
        self.dir.actual_name(name.as_ref()) == name
    }

    fn has_contents(&self, name: &OsStr) -> bool {
        let meta = self.dir.stat(name);
        meta.is_some_and(|meta| meta.kind != Kind::RegularFile || meta.stamp.size > 0)
    }

    /// Returns whether the file is gone.
    fn remove_if_empty(&self, name: &OsStr) -> Result<bool> {
        if self.has_contents(name) {
            return Ok(false);
        }
        match self.dir.remove(name) {
            Err(error) if error.kind() != NotFound => {
                Err(cannot("remove", &self.path.join(name))(error))
            }
            _ => Ok(true),
        }
    }
}
