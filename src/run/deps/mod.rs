//! Records what a run read and wrote. The daemon uses this to decide whether a result is still
//! valid, and to tell a run's own writes from those of other processes.

mod failed_access;
mod file_state;
pub mod listing;

use std::collections::BTreeMap;
use std::ops::Bound;
use std::path::{Path, PathBuf};

use parking_lot::{Mutex, MutexGuard};

pub(super) use self::failed_access::{AccessProbe, FailedAccess};
pub use self::file_state::FileComparison;
pub(super) use self::file_state::FileState;
pub(super) use self::listing::ListingState;
use super::IgnoreFilter;
use super::files::confine::{EntryStat, resolve_with};
use crate::disk::{CompareBy, Digest, Dir, Fingerprint, Meta, no_progress};
use crate::source::TextFormat;

#[derive(Default)]
pub(super) struct ReadSet {
    pub entries: BTreeMap<PathBuf, FileState>,
    pub listing: Option<ListingState>,
    /// The file access whose failure ended the run, if any.
    pub failed_access: Option<FailedAccess>,
}

impl ReadSet {
    pub fn record(&mut self, path: &Path, state: FileState) {
        match self.entries.get_mut(path) {
            Some(earlier) => *earlier = earlier.merge(state),
            None => drop(self.entries.insert(path.into(), state)),
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct WriteRecord {
    /// The file's digest and size before the run first wrote it, if it existed.
    pub original: Option<(Digest, u64)>,
    /// The file's metadata and digest after the run's last write, or `None` if the run removed it.
    pub after: Option<Fingerprint>,
    pub format: Option<TextFormat>,
    /// If the run also executed this file as code, the digest of the version that it executed last.
    pub executed: Option<Digest>,
}

impl WriteRecord {
    pub fn digest(&self) -> Option<Digest> {
        self.after.map(|after| after.digest)
    }

    pub fn is_change(&self) -> bool {
        self.original.map(|(digest, _)| digest) != self.digest()
    }

    /// Whether the file is still as the run left it, judging only by inode, size and timestamps.
    pub fn is_untouched(&self, now: Option<&Meta>) -> bool {
        self.after.map(|after| after.stamp) == now.map(|meta| meta.stamp)
    }
}

/// A file whose contents a run has changed.
#[derive(Clone, Debug)]
pub struct FileChange {
    pub path: PathBuf,
    /// Whether the run itself has executed the new contents.
    pub was_executed: bool,
}

/// What one run read and wrote. Paths are relative to the program's folder, which may move.
///
/// The run holds the `inputs` lock during each stat or read, and both locks while it commits a
/// write. To other threads, a file access and its record therefore appear as one atomic step.
#[derive(Default)]
pub struct Dependencies {
    inputs: Mutex<ReadSet>,
    writes: Mutex<BTreeMap<PathBuf, WriteRecord>>,
}

impl Dependencies {
    pub(super) fn inputs(&self) -> MutexGuard<'_, ReadSet> {
        self.inputs.lock()
    }

    /// Locks the record of writes. To avoid a deadlock, never lock `inputs` while holding this.
    pub(super) fn writes(&self) -> MutexGuard<'_, BTreeMap<PathBuf, WriteRecord>> {
        self.writes.lock()
    }

    pub fn file_count(&self) -> usize {
        let inputs = self.inputs().entries.len();
        inputs + self.writes().len()
    }

    /// Records the current state of `paths` as inputs of a run that failed before it could start.
    /// That failure remains the program's result until one of the paths changes.
    pub fn record_files<'a>(&self, folder: &Dir, paths: impl Iterator<Item = &'a Path>) {
        let mut inputs = self.inputs();
        for path in paths {
            let _ = resolve_with(folder, path, |dir, path, name| {
                let entry = EntryStat::stat(dir, name);
                let state = match &entry {
                    Ok(EntryStat::File(_)) if let Ok(read) = Fingerprint::of_path(dir, name) => {
                        FileState::Contents(read)
                    }
                    _ => FileState::from_entry(entry.as_ref().ok()),
                };
                inputs.record(path, state);
                entry
            });
        }
    }

    /// Like [`Self::record_files`], for the file names that make up an rtzbf program.
    pub fn record_listing(&self, folder: &Dir, ignored: &IgnoreFilter) {
        let mut inputs = self.inputs();
        inputs.listing = ListingState::capture(folder, ignored).ok().map(|(state, _)| state);
    }

    /// Whether the file at `path` contains what one of `runs` wrote. Each run is paired with the
    /// file's path relative to that run's folder. This locks every run, so all callers must list
    /// `runs` in the same order, or they could deadlock.
    pub fn was_written_by(runs: &[(&Self, &Path)], root: &Dir, path: &Path) -> bool {
        let locked: Vec<_> = runs.iter().map(|(deps, name)| (deps.writes(), name)).collect();
        let now = root.open_regular(path).ok();
        let mut records = locked.iter().filter_map(|(writes, name)| writes.get(**name));
        records.any(|record| match (record.after, &now) {
            (Some(own), Some((file, _))) => own.matches(file, &mut no_progress).unwrap_or(false),
            (after, _) => {
                after.map(|after| after.stamp.without_ctime())
                    == root.stat(path).map(|meta| meta.stamp.without_ctime())
            }
        })
    }

    /// After a file event for `path`, compares what the run read with the disk. This covers `path`
    /// itself (by contents, not timestamps), inputs below it that the run could not `stat`, the
    /// file names of an rtzbf program, and the cause of any failed access.
    pub fn compare(&self, folder: &Dir, path: &Path) -> FileComparison {
        let inputs = &mut *self.inputs();
        let entry = inputs.entries.get_mut(path).map(|state| {
            if let FileState::Contents(fingerprint) = state {
                fingerprint.distrust_stamp();
            }
            state.compare(folder, path, CompareBy::Contents)
        });
        let after = inputs.entries.range_mut::<Path, _>((Bound::Excluded(path), Bound::Unbounded));
        let unreachable = after
            .take_while(|(descendant, _)| descendant.starts_with(path))
            .filter(|(_, state)| matches!(state, FileState::Unreachable))
            .map(|(descendant, state)| state.compare(folder, descendant, CompareBy::Contents))
            .max();
        let listing = inputs.listing.as_mut().map(|listing| listing.compare(folder));
        let failed = inputs.failed_access.as_ref().map(|failed| failed.compare(folder));
        entry.max(unreachable).max(listing).max(failed).unwrap_or(FileComparison::Same)
    }

    /// Returns an input that has changed since the run read it. An empty path means that the file
    /// names that make up an rtzbf program have changed.
    pub fn find_stale_input(&self, folder: &Dir, compare_by: CompareBy) -> Option<PathBuf> {
        let inputs = &mut *self.inputs();
        if inputs.listing.as_mut().is_some_and(|listing| listing.compare(folder).is_stale()) {
            return Some(PathBuf::new());
        }
        if let Some(failed) = &inputs.failed_access
            && failed.compare(folder).is_stale()
        {
            return Some(failed.path().into());
        }
        inputs.entries.iter_mut().find_map(|(path, state)| {
            state.compare(folder, path, compare_by).is_stale().then(|| path.clone())
        })
    }

    pub fn changes(&self) -> Vec<FileChange> {
        let writes = self.writes();
        let changed = writes.iter().filter(|(_, record)| record.is_change());
        let change = |(path, record): (&PathBuf, &WriteRecord)| FileChange {
            path: path.clone(),
            was_executed: record.executed.is_some() && record.executed == record.digest(),
        };
        changed.map(change).collect()
    }
}
