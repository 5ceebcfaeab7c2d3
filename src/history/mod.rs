//! Stores the file contents that runs, restores and edits through `NAME.d/` have destroyed, and
//! what each run changed. docs/history.md describes the format on disk.

pub mod chain;
pub mod folder_index;
mod moves;
pub mod path_history;
mod prune;
mod record;
pub mod rename_tracker;
pub mod restore_target;
mod restored;
mod save;
mod state_dir;
mod store;
#[cfg(test)]
mod tests;
pub mod undo_action;
mod version;

use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};
use std::time::SystemTime;

use self::prune::{CAPACITY, Ledger};
use self::store::{BLOCK, RUN_MADE, shelf_name, write_small};
use crate::disk::{
    Digest, Dir, Durability, FileStamp, ProgressFn, StampCache, check_free_space, error_text,
};
use crate::source::printable_path;

pub use moves::Moves;
pub use record::{Doer, Heading, Kept, Left, Record, Recorder, Records, RunChainId, Step};
pub use restored::{Notice, RerunPolicy};
pub use save::{Loss, Saved};
pub use state_dir::StateDir;
pub use version::{Author, Cause, Culprit, Text, Version};

#[derive(Debug, thiserror::Error)]
#[error("the history in {} cannot be used: {reason}", printable_path(place))]
pub struct HistoryError {
    place: PathBuf,
    reason: String,
}

type Result<T, E = HistoryError> = std::result::Result<T, E>;

impl HistoryError {
    pub const REMEDY: &str =
        "make that folder writable and leave it some room, or point XDG_STATE_HOME at another";
}

pub struct History {
    /// The path of the [`StateDir`]. `None` means the user's default.
    place: Option<PathBuf>,
    state: OnceLock<Result<StateDir, String>>,
    notices: StampCache<Arc<Vec<Notice>>>,
}

/// The user's default history, which is opened on first use.
impl Default for History {
    fn default() -> Self {
        Self { place: None, state: OnceLock::new(), notices: StampCache::new(1) }
    }
}

impl History {
    /// The history in the state folder at `place`.
    pub fn at(place: PathBuf) -> Self {
        Self { place: Some(place), ..Self::default() }
    }

    /// Uses an already open `state`. A daemon opens it early, because its mount may hide the path.
    pub fn within(state: &io::Result<StateDir>) -> Self {
        let state = OnceLock::from(state.as_ref().cloned().map_err(error_text));
        Self { state, ..Self::default() }
    }

    /// The state folder's current path, even if it has moved since it was opened.
    pub fn place(&self) -> PathBuf {
        let opened = self.state.get().and_then(|state| state.as_ref().ok()?.dir.current_path());
        self.place.clone().or(opened).unwrap_or_else(StateDir::path)
    }

    fn with_store<T>(&self, work: impl FnOnce(&Dir) -> io::Result<T>) -> Result<T> {
        let open = || StateDir::open_at(&self.place()).map_err(|error| error_text(&error));
        let state = self.state.get_or_init(open).as_ref().map_err(String::clone);
        let done = state.and_then(|state| {
            let result = store::open(&state.dir).and_then(|store| work(&store));
            result.map_err(|error| error_text(&error))
        });
        done.map_err(|reason| HistoryError { place: self.place(), reason })
    }

    /// Checks that the history's folder is usable and has space for `bytes`.
    pub fn check(&self, bytes: u64) -> Result<()> {
        self.with_store(|store| check_free_space(store, bytes))
    }

    /// Saves a file as a version, and syncs it to disk so that it survives a power cut.
    pub fn save(&self, loss: Loss, pace: ProgressFn) -> Result<Saved> {
        self.with_store(|store| {
            let saved = loss.save(store, pace)?;
            store.open_dir(shelf_name(loss.path))?.sync()?;
            store.sync().map(|()| saved)
        })
    }

    /// Returns every version, oldest first.
    pub fn versions(&self) -> Result<Vec<Version>> {
        self.with_store(version::all)
    }

    /// Opens a version. `path` is the file's path at the time when the version was saved.
    pub fn open(&self, path: &Path, number: u64) -> Result<(Version, Text)> {
        self.with_store(|store| Version::open(&store.open_dir(shelf_name(path))?, number))
    }

    /// Records that a run, not a user, wrote these contents, in case the mtime does not show it
    /// (see `tagged_mtime`). On failure they count as a user's, which only keeps them longer.
    pub fn note_made_by_run(&self, path: &Path, digest: Digest) {
        let _ = self.with_store(|store| {
            check_free_space(store, 2 * BLOCK)?;
            let mut ledger = Ledger::lock(store)?;
            let shelf = store.ensure_private_dir(&shelf_name(path))?;
            let added = shelf.stat(RUN_MADE).map_or(2 * BLOCK, |_| 0);
            write_small(&shelf, RUN_MADE, digest.to_string().as_bytes(), Durability::Unsynced)?;
            ledger.add(added, CAPACITY);
            Ok(())
        });
    }

    pub fn begin_record(&self, heading: Heading) -> Result<Recorder> {
        self.with_store(|store| Recorder::begin(store, heading))
    }

    pub fn end_record(&self, recorder: Recorder) {
        let _ = recorder.sync();
        let size = recorder.size.next_multiple_of(BLOCK);
        let _ =
            self.with_store(|store| Ledger::lock(store).map(|mut used| used.add(size, CAPACITY)));
    }

    pub fn records(&self) -> Result<Records> {
        self.with_store(Records::list)
    }

    /// Records a move between absolute paths at `time`. On failure, versions keep the old path.
    pub fn note_move(&self, from: &Path, to: &Path, time: SystemTime) {
        let _ = self.with_store(|store| {
            // Skip the record if the history is empty, since no saved path needs updating.
            if [prune::LEDGER, record::FOLDER].iter().any(|name| store.stat(name).is_some()) {
                Moves::note(store, from, to, time)?;
            }
            Ok(())
        });
    }

    pub fn moves(&self) -> Result<Moves> {
        self.with_store(|store| Ok(Moves::read(store)))
    }

    pub fn post(&self, notice: &Notice) -> Result<()> {
        self.with_store(|store| notice.post(store))
    }

    /// Returns the latest [`Notice`] of a restore that left a file with the size and mtime in
    /// `now`. `path` returns the file's absolute path, and is called only if some notice matches.
    pub fn notice(&self, now: Option<FileStamp>, path: impl FnOnce() -> PathBuf) -> Option<Notice> {
        let notices = self.notices();
        let mut alike = notices.iter().rev().filter(|notice| notice.describes(now)).peekable();
        let path = alike.peek().map(|_| path())?;
        alike.find(|notice| notice.path.0 == path).cloned()
    }

    fn notices(&self) -> Arc<Vec<Notice>> {
        let read = |store: &Dir| {
            let read = || Arc::new(restored::read(store));
            Ok(restored::stamp(store).map(|stamp| self.notices.get(stamp, read)))
        };
        self.with_store(read).ok().flatten().unwrap_or_default()
    }
}
