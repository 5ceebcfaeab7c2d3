//! The history's SQLite database, called the index. `schema.sql` describes the tables, and the
//! submodules hold all the queries.

mod columns;
mod holds;
mod markers;
mod moves;
mod paths;
mod runs;
mod versions;

use std::ffi::CStr;
use std::sync::Once;

use rusqlite::types::FromSql;
use rusqlite::{Connection, OpenFlags, OptionalExtension, Params, Row};

use super::error::{StoreError, StoreResult};
use crate::disk::{Dir, proc_fd_path};
use crate::os::sys::{register_sqlite_vfs, sqlite_os_error};

pub use columns::Timestamp;
pub use holds::{HoldReason, ProgramText};
pub use markers::{RerunPolicy, RestoreMarker};
pub use paths::{PathCache, PathId, PathMatch};
pub use runs::{
    NewRun, NewStep, RecordId, RecordedRun, RunChainId, RunKind, StepEnd, VersionRef, WriteStep,
};
pub use versions::{Version, VersionId};

pub const INDEX_FILE: &str = "index.db";
const VFS: &CStr = c"esofsd";

/// Uses a rollback journal, because WAL mode needs shared memory, which NFS lacks. `PERSIST` reuses
/// the journal file, which is faster and lets pruning commit even on a full disk.
const SETTINGS: &str = "
    PRAGMA journal_mode = PERSIST;
    PRAGMA journal_size_limit = 1048576;
    PRAGMA synchronous = FULL;
    PRAGMA temp_store = MEMORY;";

pub struct Index(Connection);

/// A tuple that can be read from a row.
trait Columns: for<'a> TryFrom<&'a Row<'a>, Error = rusqlite::Error> {}

impl<T: for<'a> TryFrom<&'a Row<'a>, Error = rusqlite::Error>> Columns for T {}

impl Index {
    /// Opens or creates the index in `store`. Hold the store's lock during this and every other
    /// call, because SQLite takes no locks of its own here.
    pub fn open(store: &Dir) -> StoreResult<Self> {
        static REGISTER: Once = Once::new();
        REGISTER.call_once(|| register_sqlite_vfs(VFS));
        let path = proc_fd_path(store).join(INDEX_FILE);
        let index =
            Self::new(Connection::open_with_flags_and_vfs(path, OpenFlags::default(), VFS)?);
        index.0.execute_batch(SETTINGS)?;
        Ok(index)
    }

    pub fn in_memory() -> StoreResult<Self> {
        Ok(Self::new(Connection::open_in_memory()?))
    }

    fn new(connection: Connection) -> Self {
        connection.set_prepared_statement_cache_capacity(64);
        Self(connection)
    }

    pub fn has_tables(&self) -> StoreResult<bool> {
        Ok(self.value::<u32>("PRAGMA user_version", [])? != 0)
    }

    pub fn create_tables(&self) -> StoreResult {
        Ok(self.0.execute_batch(include_str!("schema.sql"))?)
    }

    /// Applies all of `work`'s changes or none. They survive a power cut once this has returned.
    pub fn transaction<T>(&self, work: impl FnOnce(&Self) -> StoreResult<T>) -> StoreResult<T> {
        let transaction = self.0.unchecked_transaction()?;
        let result = work(self).and_then(|result| Ok(transaction.commit().map(|()| result)?));
        // Prefer the OS error, if any, because SQLite reports most as just "disk I/O error".
        result.map_err(|error| match (error, sqlite_os_error(&self.0)) {
            (StoreError::Io(_), Some(cause)) => cause.into(),
            (error, _) => error,
        })
    }

    /// Returns the number of rows that the statement changed.
    fn execute(&self, sql: &str, params: impl Params) -> StoreResult<usize> {
        Ok(self.0.prepare_cached(sql)?.execute(params)?)
    }

    fn value<T: FromSql>(&self, sql: &str, params: impl Params) -> StoreResult<T> {
        Ok(self.0.prepare_cached(sql)?.query_row(params, |row| row.get(0))?)
    }

    fn optional_value<T: FromSql>(&self, sql: &str, params: impl Params) -> StoreResult<Option<T>> {
        Ok(self.0.prepare_cached(sql)?.query_row(params, |row| row.get(0)).optional()?)
    }

    fn values<T: FromSql>(&self, sql: &str, params: impl Params) -> StoreResult<Vec<T>> {
        Ok(self.rows(sql, params)?.into_iter().map(|(value,)| value).collect())
    }

    fn rows<T: Columns>(&self, sql: &str, params: impl Params) -> StoreResult<Vec<T>> {
        let mut statement = self.0.prepare_cached(sql)?;
        let rows = statement.query_map(params, |row| T::try_from(row))?;
        Ok(rows.collect::<Result<_, _>>()?)
    }
}
