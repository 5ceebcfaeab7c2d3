//! Records folder moves in the history, so that a file's saved copies are found at its new path.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;

use super::History;
use super::folder_index::{FolderIndex, FolderMove};
use crate::disk::{Dir, FolderId, Meta};

const MAX_EXPECTED_MOVES: usize = 64;

/// Tracks the folders under a daemon's root. Its methods take paths relative to that root.
pub struct RenameTracker {
    history: Arc<History>,
    root: Dir,
    first_location: PathBuf,
    /// The root's absolute path, as last recorded in the history.
    location: Mutex<PathBuf>,
    folders: Mutex<TrackedFolders>,
}

#[derive(Default)]
struct TrackedFolders {
    index: FolderIndex,
    /// Moves that are already recorded, so their inotify events must be ignored. Latest first.
    expected: VecDeque<FolderMove>,
}

impl RenameTracker {
    pub fn new(history: Arc<History>, root: Dir, first_location: PathBuf) -> Self {
        let location = Mutex::new(first_location.clone());
        Self { history, root, first_location, location, folders: Mutex::default() }
    }

    /// Returns the root folder's absolute path. If the path has changed, records that as a move.
    /// This must be polled, because moving one of the root's ancestors raises no inotify event.
    pub fn follow_root(&self) -> PathBuf {
        let now = self.root.current_path().unwrap_or_else(|| self.first_location.clone());
        let mut recorded = self.location.lock();
        if now != *recorded {
            let from = std::mem::replace(&mut *recorded, now.clone());
            self.history.record_moves(Path::new("/"), &[FolderMove { from, to: now.clone() }]);
        }
        now
    }

    /// Records the moves made by a single operation through the mount.
    pub fn moved_by_view(&self, moves: &[FolderMove]) {
        let folders = &mut self.folders.lock();
        self.record(&folders.index.moved_at_once(moves));
        if let [only] = moves {
            folders.expect(only.clone());
        }
    }

    pub fn moved_on_disk(&self, mut moves: Vec<FolderMove>) {
        let folders = &mut self.folders.lock();
        moves.retain(|seen| {
            let expected = folders.expected.iter().position(|expected| expected == seen);
            expected.and_then(|index| folders.expected.remove(index)).is_none()
        });
        self.record(&folders.index.moved_at_once(&moves));
    }

    pub fn removed_on_disk(&self, path: &Path) {
        self.folders.lock().index.forget(path);
    }

    /// Called for each scanned folder, to detect moves that inotify does not fully report: a move
    /// into an unwatched folder, or one where either name was reused before the event was handled.
    pub fn found(&self, path: &Path, folder: &Meta) {
        let Some(id) = folder.btime.map(|_| FolderId::from(folder)) else { return };
        let folders = &mut self.folders.lock();
        let is_at =
            |path: &Path| self.root.stat(path).is_some_and(|entry| FolderId::from(&entry) == id);
        // Check both paths: the folder may have moved since the scan, or be bind-mounted at both.
        match folders.index.path_of(id) {
            Some(former) if *former != *path && is_at(path) && !is_at(&former) => {
                self.record(&folders.index.found(id, path));
                folders.expect(FolderMove { from: former.to_path_buf(), to: path.into() });
            }
            None if !folders.index.is_taken(path) || is_at(path) => {
                self.record(&folders.index.found(id, path));
            }
            _ => {}
        }
    }

    fn record(&self, moves: &[FolderMove]) {
        if !moves.is_empty() {
            self.history.record_moves(&self.follow_root(), moves);
        }
    }
}

impl TrackedFolders {
    fn expect(&mut self, expected: FolderMove) {
        self.expected.push_front(expected);
        self.expected.truncate(MAX_EXPECTED_MOVES);
    }
}
