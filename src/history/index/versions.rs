//! The table of saved versions.

use std::path::Path;

use rusqlite::{Params, Row};

use super::{Index, PathId, Timestamp};
use crate::history::error::StoreResult;
use crate::history::{Author, Cause};

/// Identifies a version in the whole history. It is never reused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct VersionId(pub u64);

#[derive(Clone, Debug)]
pub struct Version {
    pub id: VersionId,
    /// The number that users see. It counts from 1 for each path.
    pub number: u64,
    pub saved: Timestamp,
    pub size: u64,
    pub author: Author,
    pub cause: Cause,
    /// The file that holds the bytes, relative to the store.
    pub file: String,
    /// The disk space that `file` takes up.
    pub footprint: u64,
}

impl TryFrom<&Row<'_>> for Version {
    type Error = rusqlite::Error;

    fn try_from(row: &Row) -> rusqlite::Result<Self> {
        let (id, number, saved, size, author, cause, file, footprint) = row.try_into()?;
        Ok(Self { id, number, saved, size, author, cause, file, footprint })
    }
}

impl Index {
    fn select_versions(&self, clauses: &str, params: impl Params) -> StoreResult<Vec<Version>> {
        let columns = "id, number, saved, size, author, cause, file, footprint";
        self.rows(&format!("SELECT {columns} FROM versions {clauses}"), params)
    }

    pub fn version(&self, id: VersionId) -> StoreResult<Option<Version>> {
        Ok(self.select_versions("WHERE id = ?", [id])?.pop())
    }

    pub fn versions(&self, path: PathId, until: Timestamp) -> StoreResult<Vec<Version>> {
        self.select_versions("WHERE path = ? AND saved <= ?", (path, until))
    }

    /// Returns the version of `path` that has `number`, or the newest if that is `None`.
    pub fn numbered(&self, path: PathId, number: Option<u64>) -> StoreResult<Option<Version>> {
        let number = number.map(|number| i64::try_from(number).unwrap_or(-1));
        let clauses = "WHERE path = ? AND number BETWEEN ? AND ? ORDER BY number DESC LIMIT 1";
        let range = (path, number.unwrap_or(0), number.unwrap_or(i64::MAX));
        Ok(self.select_versions(clauses, range)?.pop())
    }

    pub fn paths_with_versions(&self) -> StoreResult<Vec<PathId>> {
        self.values("SELECT DISTINCT path FROM versions", [])
    }

    pub fn next_version_id(&self) -> StoreResult<VersionId> {
        let sql = "SELECT coalesce(max(seq), 0) + 1 FROM sqlite_sequence WHERE name = 'versions'";
        self.value(sql, [])
    }

    /// Makes sure that all later versions get an ID above `used`.
    pub fn skip_version_ids(&self, used: VersionId) -> StoreResult {
        let last = used.0.max(self.next_version_id()?.0 - 1);
        self.execute("DELETE FROM sqlite_sequence WHERE name = 'versions'", [])?;
        self.execute("INSERT INTO sqlite_sequence VALUES ('versions', ?)", [last]).map(drop)
    }

    /// Adds `version` as the newest of `path`, raising its number above all earlier ones if needed.
    pub fn add_version(&self, path: &Path, version: &Version) -> StoreResult {
        let Version { id, number, saved, size, author, cause, file, footprint } = version;
        let sql = "INSERT INTO versions VALUES (?1, ?2,
            max(?3, (SELECT coalesce(max(number), 0) + 1 FROM versions WHERE path = ?2)),
            ?4, ?5, ?6, ?7, ?8, ?9)";
        let path = self.ensure_path(path)?;
        self.execute(sql, (id, path, number, saved, size, author, cause, file, footprint)).map(drop)
    }

    /// Sets the version's time to now. Returns false if it is no longer a version of `path`.
    pub fn renew_version(&self, id: VersionId, path: &Path) -> StoreResult<bool> {
        let sql = "UPDATE versions SET saved = ? WHERE id = ? AND path = ?";
        Ok(self.execute(sql, (Timestamp::now(), id, self.path_id(path)?))? > 0)
    }

    pub fn delete_version(&self, id: VersionId) -> StoreResult {
        let paths = self.values("DELETE FROM versions WHERE id = ? RETURNING path", [id])?;
        self.delete_unused_paths(paths)
    }

    pub fn oldest(&self, author: Author, time: Timestamp, count: u64) -> StoreResult<Vec<Version>> {
        let clauses = "WHERE author = ? AND saved < ? ORDER BY saved LIMIT ?";
        self.select_versions(clauses, (author, time, count))
    }

    /// The disk space that the versions by `author` take up.
    pub fn footprint(&self, author: Author) -> StoreResult<u64> {
        self.value("SELECT total FROM totals WHERE name = ?", [author])
    }

    pub fn footprint_before(&self, author: Author, time: Timestamp) -> StoreResult<u64> {
        let sql = "SELECT coalesce(sum(footprint), 0) FROM versions WHERE author = ? AND saved < ?";
        self.value(sql, (author, time))
    }
}
