//! Tells daemons about each `restore` and `undo`, so that runs do not overwrite the restored files.

use std::io;
use std::path::Path;
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};

use super::store::{append_line, read_lines};
use crate::disk::{Dir, FileStamp, StoredPath};

const FILE: &str = "restored";
/// How long restore notices are kept. A daemon needs one only until the folder stops changing.
const NOTICE_LASTS: Duration = Duration::from_secs(60 * 60);

/// Whether a restored program may write when it reruns. Other runs that a restore triggers may not.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum RerunPolicy {
    InFull,
    Held,
}

/// Tells daemons that a file is being restored. Written first, so none sees the change without it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Notice {
    pub path: StoredPath,
    pub time: SystemTime,
    /// The new file's size and mtime. `None` if the file is being removed.
    file: Option<(u64, SystemTime)>,
    pub rerun: RerunPolicy,
}

impl Notice {
    pub fn new(path: &Path, file: Option<FileStamp>, rerun: RerunPolicy) -> Self {
        let file = file.map(|stamp| (stamp.size, stamp.mtime));
        Self { path: StoredPath(path.into()), time: SystemTime::now(), file, rerun }
    }

    /// Whether `now` matches the state in which the restore left the file.
    pub fn describes(&self, now: Option<FileStamp>) -> bool {
        self.file == now.map(|stamp| (stamp.size, stamp.mtime))
    }

    pub(super) fn post(&self, store: &Dir) -> io::Result<()> {
        let is_over = |stamp: FileStamp| stamp.mtime.elapsed().is_ok_and(|age| age > NOTICE_LASTS);
        if stamp(store).is_some_and(is_over) {
            store.remove(FILE)?;
        }
        append_line(store, FILE, self).map(drop)
    }
}

/// Returns the size and timestamps of the notices file, which change with each new notice.
pub(super) fn stamp(store: &Dir) -> Option<FileStamp> {
    store.stat(FILE).map(|meta| meta.stamp)
}

/// Returns all notices, oldest first.
pub(super) fn read(store: &Dir) -> Vec<Notice> {
    read_lines(store, FILE).collect()
}
