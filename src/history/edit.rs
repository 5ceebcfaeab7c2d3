//! Records an edit of an rtzbf folder's lines, so that `undo` can revert it.
//!
//! An edit creates and removes only empty files. So it saves no versions, and one transaction can
//! record all of its changes before the first is made.

use std::ffi::OsStr;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::History;
use super::error::Result;
use super::index::{NewRun, NewStep, RunChainId, RunKind, StepEnd, Timestamp, VersionRef};
use super::recorder::prune_runs;
use super::unique_id::unique_id;
use crate::disk::Digest;

/// An edit is recorded as numbered steps, one per file. This first step creates the journal: the
/// file that lists the planned changes, so that an interrupted edit can be finished.
const JOURNAL_STEP: u64 = 0;

/// Identifies an edit's record, also for a process that finishes the edit after an interruption.
#[derive(Serialize, Deserialize)]
pub struct EditId(String);

impl Default for EditId {
    fn default() -> Self {
        Self(unique_id())
    }
}

pub struct EditRecord<'a> {
    pub id: &'a EditId,
    /// An absolute path.
    pub folder: &'a Path,
    /// The name and digest of the journal that exists until the edit ends. It is recorded too, so
    /// that undoing an interrupted edit removes it.
    pub journal: (&'a OsStr, Digest),
    pub created: Vec<&'a OsStr>,
    pub removed: Vec<&'a OsStr>,
}

impl History {
    /// Records an edit, in place of any earlier record with its ID.
    pub fn begin_edit(&self, edit: &EditRecord) -> Result {
        let EditRecord { id: EditId(key), folder, journal, created, removed } = edit;
        let (chain, program, time) =
            (RunChainId::new(), folder.to_path_buf().into(), Timestamp::now());
        let run =
            NewRun { key: key.clone(), kind: RunKind::Edit, chain, program, time, undoing: None };
        let changes = [(journal.0, None, Some(journal.1))]
            .into_iter()
            .chain(created.iter().map(|&name| (name, None, Some(Digest::EMPTY))))
            .chain(removed.iter().map(|&name| (name, Some(VersionRef::EMPTY), None)));
        self.write(|index| {
            index.delete_run(key)?;
            let id = index.ensure_run(&run)?;
            for (number, (name, before, after)) in (JOURNAL_STEP..).zip(changes) {
                let (path, end) = (folder.join(name).into(), StepEnd::Known(after));
                index.add_step(id, &NewStep { number, path, time, end }, before)?;
            }
            prune_runs(index, &run.chain)
        })
    }

    /// Records that the journal is gone. A failure is harmless, as `undo` skips a missing journal.
    pub fn end_edit(&self, EditId(key): &EditId) {
        let _ = self.write(|index| index.delete_step(key, JOURNAL_STEP));
    }

    /// Deletes the record of an edit that has changed nothing.
    pub fn cancel_edit(&self, EditId(key): &EditId) {
        let _ = self.write(|index| index.delete_run(key));
    }
}
