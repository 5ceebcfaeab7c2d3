//! Word from `restore` and `undo` to the daemons, so that nothing undoes their work in its turn.

use std::io;
use std::path::Path;
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};

use super::store::{append_line, read_lines};
use crate::disk::{Dir, FileStamp, StoredPath};

const FILE: &str = "restored";
/// A daemon reads a notice as soon as its folder is quiet.
const NOTICE_LASTS: Duration = Duration::from_secs(60 * 60);

/// What the restored file may do, if it is a program. Any other that the change starts is held.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Rerun {
    InFull,
    Held,
}

/// It is given before the change, so that no daemon can hear of the change first.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Notice {
    pub path: StoredPath,
    pub time: SystemTime,
    /// The new file's size and time. `None` if the file is being removed.
    file: Option<(u64, SystemTime)>,
    pub rerun: Rerun,
}

impl Notice {
    pub fn new(path: &Path, file: Option<FileStamp>, rerun: Rerun) -> Self {
        let file = file.map(|stamp| (stamp.size, stamp.mtime));
        Self { path: StoredPath(path.into()), time: SystemTime::now(), file, rerun }
    }

    /// Whether this is how the restore has left its path.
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

/// It changes with each new notice.
pub(super) fn stamp(store: &Dir) -> Option<FileStamp> {
    store.stat(FILE).map(|meta| meta.stamp)
}

/// The oldest first.
pub(super) fn read(store: &Dir) -> Vec<Notice> {
    read_lines(store, FILE).collect()
}
