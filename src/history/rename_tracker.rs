//! Keeping the history told of where the folders are.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use parking_lot::Mutex;

use super::History;
use super::folder_index::{Move, Step, Whereabouts};
use crate::disk::{Dir, FolderId, Meta};

const MOST_TOLD: usize = 64;

/// Paths are from the root of the daemon.
pub struct Filing {
    history: Arc<History>,
    root: Dir,
    first_location: PathBuf,
    /// Where the history takes the root to be.
    location: Mutex<PathBuf>,
    folders: Mutex<Folders>,
}

#[derive(Default)]
struct Folders {
    whereabouts: Whereabouts,
    /// The moves that the history has had and the watcher has yet to see, the latest first.
    told: VecDeque<Move>,
}

impl Filing {
    pub fn new(history: Arc<History>, root: Dir, first_location: PathBuf) -> Self {
        let location = Mutex::new(first_location.clone());
        Self { history, root, first_location, location, folders: Mutex::default() }
    }

    /// The root's absolute path. No event tells of a move above it, so this passes one on.
    pub fn follow_root(&self) -> PathBuf {
        let now = self.root.location().unwrap_or_else(|| self.first_location.clone());
        let mut filed = self.location.lock();
        if now != *filed {
            let former = std::mem::replace(&mut *filed, now.clone());
            self.history.note_move(&former, &now, SystemTime::now());
        }
        now
    }

    /// The view has made these, in one call.
    pub fn told_of_moves(&self, moves: &[Move]) {
        let folders = &mut self.folders.lock();
        self.note(&self.follow_root(), folders.whereabouts.moved_at_once(moves));
        if let [only] = moves {
            folders.expect(only.clone());
        }
    }

    pub fn saw_moves(&self, mut moves: Vec<Move>) {
        let folders = &mut self.folders.lock();
        moves.retain(|seen| {
            let told = folders.told.iter().position(|told| told == seen);
            told.and_then(|index| folders.told.remove(index)).is_none()
        });
        self.note(&self.follow_root(), folders.whereabouts.moved_at_once(&moves));
    }

    pub fn saw_removal(&self, path: &Path) {
        self.folders.lock().whereabouts.forget(path);
    }

    /// Makes up for the moves that the watcher cannot pair: into a folder that has no watch yet,
    /// or with either name used again before it has looked.
    pub fn found(&self, path: &Path, folder: &Meta) {
        let Some(mark) = folder.born.map(|_| FolderId::from(folder)) else { return };
        let folders = &mut self.folders.lock();
        let is_at =
            |path: &Path| self.root.find(path).is_some_and(|entry| FolderId::from(&entry) == mark);
        // It may have moved on since it was found, and a bind mount is in two places.
        match folders.whereabouts.path_of(mark) {
            Some(former) if *former != *path && is_at(path) && !is_at(&former) => {
                self.note(&self.follow_root(), folders.whereabouts.found(mark, path));
                folders.expect(Move { from: former.to_path_buf(), to: path.into() });
            }
            None if !folders.whereabouts.is_taken(path) || is_at(path) => {
                folders.whereabouts.found(mark, path);
            }
            _ => {}
        }
    }

    fn note(&self, location: &Path, steps: Vec<Step>) {
        for (Move { from, to }, time) in steps {
            self.history.note_move(&location.join(from), &location.join(to), time);
        }
    }
}

impl Folders {
    fn expect(&mut self, told: Move) {
        self.told.push_front(told);
        self.told.truncate(MOST_TOLD);
    }
}
