//! Stores the file contents that runs, restores and edits through `NAME.d/` have destroyed, and
//! what each run changed. docs/history.md describes the format on disk.

mod edit;
mod error;
pub mod folder_index;
mod import;
mod index;
mod lock;
mod path_history;
mod pending;
mod prune;
mod recorder;
pub mod rename_tracker;
mod restore;
mod save;
mod state_dir;
mod store;
#[cfg(test)]
mod tests;
mod tracked_path;
mod undo;
mod undo_action;
mod unique_id;
mod version_file;

use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Weak};
use std::time::Duration;

use parking_lot::Mutex;

use self::error::{Result, StoreError, StoreResult};
use self::folder_index::FolderMove;
use self::index::{INDEX_FILE, Index, Timestamp};
use self::lock::SHORT_WAIT;
use self::pending::PendingUpdates;
use self::store::{CachedConnection, STORE_FOLDER, Store};
use crate::disk::{
    FileStamp, Fingerprint, ProgressFn, StampCache, check_free_space, error_text, no_progress,
};

pub use edit::{EditId, EditRecord};
pub use error::HistoryUnusable;
pub use index::{
    HoldReason, ProgramText, RecordId, RecordedRun, RerunPolicy, RestoreMarker, RunChainId, RunKind,
};
pub use path_history::{ListedVersion, PathHistory};
pub use recorder::{RunRecorder, StepNumber, WrittenFile};
pub use restore::{RestoreError, RestoreOutcome};
pub use save::OldContents;
pub use state_dir::{SOURCE_XATTR, StateDir, folder_beneath_mount};
pub use tracked_path::TrackedPath;
pub use undo::{FileOutcome, SkipReason, Undo, UndoEnd};
pub use version_file::{Author, Cause, FileRole, VersionFile};

/// The user's history. Its folder and database are opened only when they are first needed.
pub struct History {
    state: Arc<StateDir>,
    pending: PendingUpdates,
    /// The open SQLite database. It is held weakly so an idle daemon keeps no history file open.
    cache: Mutex<Weak<CachedConnection>>,
    markers: StampCache<Arc<Vec<RestoreMarker>>>,
    /// A read-only in-memory database, used if creating one on disk fails, and why that failed.
    fallback: Mutex<Option<(Index, String)>>,
}

impl Default for History {
    fn default() -> Self {
        Self::new(Arc::default())
    }
}

impl History {
    pub fn new(state: Arc<StateDir>) -> Self {
        let (pending, cache, fallback) = Default::default();
        Self { state, pending, cache, markers: StampCache::new(1), fallback }
    }

    /// Uses the history that is kept in the folder `state_path`, such as `~/.local/state/esofsd`.
    pub fn at(state_path: PathBuf) -> Self {
        Self::new(Arc::new(StateDir::at(state_path)))
    }

    /// The current path of the folder that holds the history and the log.
    pub fn state_path(&self) -> PathBuf {
        self.state.path()
    }

    /// Returns the shared handle to the index, which stays open while any caller keeps the handle.
    fn index_cache(&self) -> Arc<CachedConnection> {
        let mut weak = self.cache.lock();
        let cache = weak.upgrade().unwrap_or_default();
        *weak = Arc::downgrade(&cache);
        cache
    }

    fn with_store<T>(&self, work: impl FnOnce(&Store) -> StoreResult<T>) -> Result<T> {
        let open = |state| Store::open(state, &self.pending, self.index_cache());
        let store = self.state.open_or_create().and_then(open).map_err(StoreError::from_opening);
        let done = store.and_then(|store| work(&store));
        done.map_err(|cause| HistoryUnusable { state_path: self.state_path(), cause })
    }

    /// Like [`Self::with_store`], but fails if `read` has had to use the in-memory fallback index.
    fn with_writable_store<T>(&self, work: impl FnOnce(&Store) -> StoreResult<T>) -> Result<T> {
        let failure = self.fallback.lock().as_ref().map(|(_, reason)| reason.clone());
        self.with_store(|store| match failure {
            Some(reason) => Err(io::Error::other(reason).into()),
            None => work(store),
        })
    }

    fn write<T>(&self, work: impl FnOnce(&Index) -> StoreResult<T>) -> Result<T> {
        self.with_writable_store(|store| store.transaction(&mut no_progress, work))
    }

    /// Queries the database for a CLI command. If the database must first be built but the disk is
    /// full or read-only, it is built in memory, so that removed files can still be restored.
    fn read<T>(&self, query: impl Fn(&Store, &Index) -> StoreResult<T>) -> Result<T> {
        self.with_store(|store| {
            let mut fallback = self.fallback.lock();
            if let Some((index, _)) = &*fallback {
                return query(store, index);
            }
            match store.transaction(&mut no_progress, |index| query(store, index)) {
                Err(StoreError::Io(error)) if !store.has_index() => {
                    let index = Index::in_memory()?;
                    index.transaction(|index| import::build_index(&store.dir, index))?;
                    query(store, &fallback.insert((index, error_text(&error))).0)
                }
                result => result,
            }
        })
    }

    pub fn flush(&self) -> Result {
        self.flush_within(SHORT_WAIT, &mut no_progress)
    }

    fn flush_within(&self, timeout: Duration, progress: ProgressFn) -> Result {
        self.with_store(|store| store.transaction_within(timeout, progress, |_| Ok(())))
    }

    /// Retries the pending updates, and returns whether some runs or moves are still unrecorded.
    pub fn is_behind(&self) -> bool {
        !self.pending.is_idle() && self.flush().is_err()
    }

    /// Writes the pending updates, and checks that a file of `bytes` could be saved.
    pub fn check(&self, bytes: u64) -> Result {
        self.with_store(|store| {
            store.transaction_within(SHORT_WAIT, &mut no_progress, |_| Ok(()))?;
            store.check_writable()?;
            Ok(check_free_space(&store.dir, bytes)?)
        })
    }

    /// Saves a file's contents in the history and syncs them to disk, without recording a run.
    pub fn save(&self, old: OldContents) -> Result<Fingerprint> {
        self.with_store(|store| old.save(store, &|_, _| Ok(()), &mut no_progress))
    }

    /// Records the folder moves of one operation, with paths relative to `root`. A background
    /// thread writes them, because a rename must not wait for the history.
    pub fn record_moves(self: &Arc<Self>, root: &Path, moves: &[FolderMove]) {
        let absolute = |FolderMove { from, to }: &_| (root.join(from), root.join(to));
        let (moves, now): (Vec<_>, _) = (moves.iter().map(absolute).collect(), Timestamp::now());
        self.pending.push(move |index| {
            moves.iter().try_for_each(|(from, to)| index.move_folder(from, to, now))
        });
        self.flush_in_background();
    }

    /// Returns why the program is held (may not write). Fails only if the history stays locked.
    pub fn hold(&self, text: ProgramText) -> Result<Option<HoldReason>> {
        if self.index_stamp().is_none() && self.pending.is_idle() {
            return Ok(None);
        }
        let query = |index: &Index| index.hold(text);
        let read = |store: &Store| store.transaction_within(SHORT_WAIT, &mut no_progress, query);
        default_unless_locked(self.with_store(read))
    }

    /// Records why the program may not write, or clears that for `None`. A background thread writes
    /// the record, so that no run has to wait for the history.
    pub fn set_hold(self: &Arc<Self>, text: ProgramText, reason: Option<HoldReason>) {
        self.pending.push(move |index| index.set_hold(text, reason));
        self.flush_in_background();
    }

    fn index_stamp(&self) -> Option<FileStamp> {
        Some(self.state.open().ok()?.stat(Path::new(STORE_FOLDER).join(INDEX_FILE))?.stamp)
    }

    /// Returns the record of the latest restore that left the file with the size and mtime in
    /// `now`. `path` must return the file's absolute path, and is called only if some record has
    /// that size and mtime. Fails only if the history stays locked.
    pub fn restore_marker(
        &self,
        now: Option<FileStamp>,
        path: impl FnOnce() -> PathBuf,
    ) -> Result<Option<RestoreMarker>> {
        self.restore_marker_within(SHORT_WAIT, &mut no_progress, now, path)
    }

    fn restore_marker_within(
        &self,
        timeout: Duration,
        progress: ProgressFn,
        now: Option<FileStamp>,
        path: impl FnOnce() -> PathBuf,
    ) -> Result<Option<RestoreMarker>> {
        let Some(index) = self.index_stamp() else { return Ok(None) };
        // Restores are never queued in `self.pending`, so that queue need not be flushed.
        let query = |store: &Store| store.lock(timeout, progress, Index::restore_markers);
        // The index is reached through the open state folder, so no rename can swap it for another.
        let markers = self.markers.get(index, || Ok((index, Arc::new(self.with_store(query)?))));
        let markers = default_unless_locked(markers)?;
        let mut alike = markers.iter().rev().filter(|marker| marker.describes(now)).peekable();
        let path = alike.peek().map(|_| path());
        Ok(alike.find(|marker| Some(&marker.path) == path.as_ref()).cloned())
    }
}

/// Treats an unusable history as empty. That is safe, because runs may not overwrite files that the
/// history cannot save. A locked history is still an error, since it may soon be usable again.
fn default_unless_locked<T: Default>(result: Result<T>) -> Result<T> {
    match result {
        Err(error @ HistoryUnusable { cause: StoreError::Locked, .. }) => Err(error),
        result => Ok(result.unwrap_or_default()),
    }
}
