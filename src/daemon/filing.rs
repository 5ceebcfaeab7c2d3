//! Keeping the history told of where the folders are.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;

use crate::run::history::History;

const MOST_TOLD: usize = 64;

/// A move's two paths are from the root, which is at `location`.
pub struct Filing {
    history: Arc<History>,
    /// Where the history takes the root to be.
    location: Mutex<PathBuf>,
    /// The view's moves that the watcher has yet to see, the latest first.
    told: Mutex<VecDeque<(PathBuf, PathBuf)>>,
}

impl Filing {
    pub fn new(history: Arc<History>, location: PathBuf) -> Self {
        Self { history, location: location.into(), told: Mutex::default() }
    }

    /// No event tells of a move above the root, so whoever has asked where it is passes that on.
    pub fn follow_root(&self, now: PathBuf) -> PathBuf {
        let mut filed = self.location.lock();
        if now != *filed {
            self.history.note_move(&std::mem::replace(&mut *filed, now.clone()), &now);
        }
        now
    }

    pub fn told_of_move(&self, location: &Path, from: &Path, to: &Path) {
        self.history.note_move(&location.join(from), &location.join(to));
        let mut told = self.told.lock();
        told.push_front((from.into(), to.into()));
        told.truncate(MOST_TOLD);
    }

    pub fn saw_move(&self, location: &Path, from: &Path, to: &Path) {
        let mut told = self.told.lock();
        match told.iter().position(|(old, new)| (&**old, &**new) == (from, to)) {
            Some(index) => drop(told.remove(index)),
            None => self.history.note_move(&location.join(from), &location.join(to)),
        }
    }
}
