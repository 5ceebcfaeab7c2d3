//! The tables that record whether a restore or a run wrote a file's current contents.

use std::ffi::OsString;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};

use super::{Index, Timestamp};
use crate::disk::{Digest, FileStamp};
use crate::history::error::StoreResult;

/// How long a [`RestoreMarker`] is kept. A daemon needs it only until it handles the restored file.
const MARKER_LIFETIME: Duration = Duration::from_secs(60 * 60);
/// How many of the latest writes by runs are kept in `run_outputs`.
const MAX_RUN_OUTPUTS: u64 = 50_000;

/// Whether a restored program may write files when it reruns (`MayWrite`) or not (`Held`). Other
/// programs that run because of the restore are always held.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum RerunPolicy {
    #[serde(rename = "in-full")]
    MayWrite,
    Held,
}

/// Tells daemons that a file is being restored, so that runs do not overwrite it again. The marker
/// is recorded before the file changes, so a daemon that sees the change also finds the marker.
#[derive(Clone, Debug)]
pub struct RestoreMarker {
    pub path: PathBuf,
    pub time: SystemTime,
    /// The new file's size and mtime. `None` if the file is being removed.
    pub file: Option<(u64, SystemTime)>,
    pub rerun: RerunPolicy,
}

impl RestoreMarker {
    /// Whether `now` matches the state in which the restore left the file.
    pub fn describes(&self, now: Option<FileStamp>) -> bool {
        self.file == now.map(|stamp| (stamp.size, stamp.mtime))
    }
}

impl Index {
    pub fn add_restore_marker(&self, marker: &RestoreMarker) -> StoreResult {
        let expired = Timestamp::ago(MARKER_LIFETIME);
        self.execute("DELETE FROM restore_markers WHERE time < ?", [expired])?;
        let (time, path) = (Timestamp::from(marker.time), marker.path.as_os_str().as_bytes());
        let (size, mtime) = marker.file.map(|(size, mtime)| (size, Timestamp::from(mtime))).unzip();
        let sql = "INSERT INTO restore_markers VALUES (?, ?, ?, ?, ?)";
        self.execute(sql, (time, path, size, mtime, marker.rerun)).map(drop)
    }

    pub fn restore_markers(&self) -> StoreResult<Vec<RestoreMarker>> {
        type MarkerRow = (Timestamp, Vec<u8>, Option<u64>, Option<Timestamp>, RerunPolicy);
        let sql = "SELECT * FROM restore_markers WHERE time >= ? ORDER BY time";
        let rows = self.rows::<MarkerRow>(sql, [Timestamp::ago(MARKER_LIFETIME)])?.into_iter();
        let markers = rows.map(|(time, path, size, mtime, rerun)| RestoreMarker {
            path: OsString::from_vec(path).into(),
            time: time.into(),
            file: size.zip(mtime.map(Into::into)),
            rerun,
        });
        Ok(markers.collect())
    }

    /// Records that a run wrote contents that hash to `digest`, in case the file's mtime no longer
    /// shows this (see `disk/mtime_tag.rs`). The key is a hash of the path, as the old disk format
    /// stored only that.
    pub fn add_run_output(&self, path_digest: Digest, digest: Digest) -> StoreResult {
        let sql = "REPLACE INTO run_outputs (path_digest, digest) VALUES (?, ?) RETURNING id";
        let id: u64 = self.value(sql, (path_digest, digest))?;
        let expired = id.saturating_sub(MAX_RUN_OUTPUTS);
        self.execute("DELETE FROM run_outputs WHERE id <= ?", [expired]).map(drop)
    }

    pub fn is_run_output(&self, path: &Path, digest: Digest) -> StoreResult<bool> {
        let sql = "SELECT count(*) FROM run_outputs WHERE path_digest = ? AND digest = ?";
        self.value(sql, (Digest::of_path(path), digest))
    }
}
