//! Keeping the history told of where the folders are.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;

use super::whereabouts::{Birthmark, Whereabouts};
use crate::catalog::Catalog;
use crate::disk::Meta;
use crate::run::history::History;

const MOST_TOLD: usize = 64;

/// Paths are from the root of the catalog.
pub struct Filing {
    history: Arc<History>,
    /// Where the history takes the root to be.
    location: Mutex<PathBuf>,
    folders: Mutex<Folders>,
}

#[derive(Default)]
struct Folders {
    whereabouts: Whereabouts,
    /// The moves that the history has had and the watcher has yet to see, the latest first.
    told: VecDeque<(PathBuf, PathBuf)>,
}

impl Filing {
    pub fn new(history: Arc<History>, location: PathBuf) -> Self {
        Self { history, location: location.into(), folders: Mutex::default() }
    }

    /// The root's absolute path. No event tells of a move above it, so this passes one on.
    pub fn follow_root(&self, catalog: &Catalog) -> PathBuf {
        let now = catalog.location();
        let mut filed = self.location.lock();
        if now != *filed {
            self.history.note_move(&std::mem::replace(&mut *filed, now.clone()), &now);
        }
        now
    }

    pub fn told_of_move(&self, catalog: &Catalog, from: &Path, to: &Path) {
        self.note_ahead_of_watcher(&mut self.folders.lock(), catalog, from, to);
    }

    pub fn saw_move(&self, catalog: &Catalog, from: &Path, to: &Path) {
        let folders = &mut self.folders.lock();
        match folders.told.iter().position(|(old, new)| (&**old, &**new) == (from, to)) {
            Some(index) => drop(folders.told.remove(index)),
            None => self.note(folders, catalog, from, to),
        }
    }

    pub fn saw_removal(&self, path: &Path) {
        self.folders.lock().whereabouts.forget(path);
    }

    /// Makes up for the moves that the watcher cannot pair: into a folder that has no watch yet,
    /// or onward before it has looked.
    pub fn found(&self, catalog: &Catalog, path: &Path, folder: &Meta) {
        let Some(mark) = Birthmark::of(folder) else { return };
        let folders = &mut self.folders.lock();
        if let Some(former) = folders.whereabouts.path_of(mark) {
            // It may have moved on since it was found.
            let mark_at = |path| Birthmark::of(&catalog.root.find(path)?);
            if *former == *path || mark_at(path) != Some(mark) {
                return;
            }
            // Half of an exchange is no move, and nor is a bind mount.
            if catalog.root.find(&*former).is_none() {
                self.note_ahead_of_watcher(folders, catalog, &former, path);
            }
        }
        folders.whereabouts.put(mark, path);
    }

    fn note_ahead_of_watcher(
        &self,
        folders: &mut Folders,
        catalog: &Catalog,
        from: &Path,
        to: &Path,
    ) {
        self.note(folders, catalog, from, to);
        folders.told.push_front((from.into(), to.into()));
        folders.told.truncate(MOST_TOLD);
    }

    fn note(&self, folders: &mut Folders, catalog: &Catalog, from: &Path, to: &Path) {
        let location = self.follow_root(catalog);
        self.history.note_move(&location.join(from), &location.join(to));
        folders.whereabouts.shift(from, to);
    }
}
