//! Deferred syncing of the files that a run has written.
//!
//! A run syncs its first write to a file immediately. Later writes are synced in a batch after a
//! delay, so that a loop does not wait for the disk on every iteration. One background thread does
//! this for all runs, because a run may be paused or blocked on a pipe indefinitely.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{Sender, channel};
use std::sync::{Arc, LazyLock, Weak};
use std::thread;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use crate::disk::{Dir, sync_data};
use crate::os::background::DetachedThread;

const SYNC_DELAY: Duration = Duration::from_secs(1);

/// The background fsync thread's queue. If the thread cannot start, each run syncs when it ends.
static SYNC_QUEUE: LazyLock<Sender<(Instant, Weak<UnsyncedFiles>)>> = LazyLock::new(|| {
    let (sender, queue) = channel::<(Instant, Weak<UnsyncedFiles>)>();
    let _ = DetachedThread::spawn("sync", move || {
        for (due, files) in queue {
            thread::sleep(due.saturating_duration_since(Instant::now()));
            files.upgrade().inspect(|files| files.sync());
        }
    });
    sender
});

pub struct UnsyncedFiles {
    folder: Dir,
    /// The files that await an fsync, relative to `folder`.
    paths: Mutex<HashSet<PathBuf>>,
}

impl UnsyncedFiles {
    pub fn new(folder: Dir) -> Arc<Self> {
        Arc::new(Self { folder, paths: Mutex::default() })
    }

    pub fn add(self: &Arc<Self>, path: &Path) {
        let mut paths = self.paths.lock();
        if paths.is_empty() {
            let _ = SYNC_QUEUE.send((Instant::now() + SYNC_DELAY, Arc::downgrade(self)));
        }
        paths.insert(path.into());
    }

    /// Syncs the pending files that still exist, after waiting for any sync already in progress.
    pub fn sync(&self) {
        for path in self.paths.lock().drain() {
            let _ = self.folder.open_regular(path).and_then(|(file, _)| sync_data(&file));
        }
    }
}
