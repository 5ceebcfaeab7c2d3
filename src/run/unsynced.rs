//! The files whose latest write may not have reached the disk.
//!
//! A run syncs its first write to a file at once. Later ones are synced together after a while, so
//! that a loop does not wait for the disk on every round.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use crate::disk::{Dir, sync_data};

const DELAY: Duration = Duration::from_secs(1);

/// Paths are from the program's folder.
#[derive(Default)]
pub struct UnsyncedFiles {
    paths: HashSet<PathBuf>,
    due: Option<Instant>,
}

impl UnsyncedFiles {
    pub fn add(&mut self, path: &Path) {
        self.due.get_or_insert_with(|| Instant::now() + DELAY);
        self.paths.insert(path.into());
    }

    /// `next_call` gives the earliest time at which this can be called again.
    pub fn sync_if_due(&mut self, folder: &Dir, next_call: impl FnOnce() -> Instant) {
        if self.due.is_some_and(|due| due <= next_call()) {
            self.sync(folder);
        }
    }

    /// A file that has gone meanwhile needs no sync.
    pub fn sync(&mut self, folder: &Dir) {
        for path in std::mem::take(self).paths {
            let _ = folder.open_regular(path).and_then(|(file, _)| sync_data(&file));
        }
    }
}
