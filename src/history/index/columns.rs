//! How Rust types are stored in the index's columns.

use std::time::{Duration, SystemTime};

use rusqlite::ToSql;
use rusqlite::types::{Assign, FromSql, FromSqlError, FromSqlResult, ValueRef};

use super::{HoldReason, PathId, RecordId, RerunPolicy, RunChainId, RunKind, VersionId};
use crate::disk::Digest;
use crate::history::{Author, Cause, FileRole};

/// Nanoseconds since 1970.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Timestamp(i64);

impl Timestamp {
    pub const MAX: Self = Self(i64::MAX);

    pub fn now() -> Self {
        SystemTime::now().into()
    }

    pub fn ago(age: Duration) -> Self {
        (SystemTime::now() - age).into()
    }
}

impl From<SystemTime> for Timestamp {
    fn from(time: SystemTime) -> Self {
        let since_epoch = time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
        since_epoch.as_nanos().try_into().map_or(Self::MAX, Self)
    }
}

impl From<Timestamp> for SystemTime {
    fn from(Timestamp(nanos): Timestamp) -> Self {
        Self::UNIX_EPOCH + Duration::from_nanos(nanos.try_into().unwrap_or(0))
    }
}

macro_rules! stored_as_inner {
    ($($type:ty),*) => {$(
        impl ToSql for $type {
            fn to_sql(&self, column: Assign) -> rusqlite::Result<()> {
                self.0.to_sql(column)
            }
        }

        impl FromSql for $type {
            fn column_result(value: ValueRef) -> FromSqlResult<Self> {
                FromSql::column_result(value).map(Self)
            }
        }
    )*};
}

stored_as_inner!(Timestamp, PathId, VersionId, RecordId, RunChainId);

macro_rules! stored_as_text {
    ($type:ty { $($text:literal => $variant:ident $(($field:path))?),* $(,)? }) => {
        impl ToSql for $type {
            fn to_sql(&self, column: Assign) -> rusqlite::Result<()> {
                match self { $(Self::$variant $(($field))? => $text.to_sql(column)),* }
            }
        }

        impl FromSql for $type {
            fn column_result(value: ValueRef) -> FromSqlResult<Self> {
                match value.as_str()? {
                    $($text => Ok(Self::$variant $(($field))?),)*
                    _ => Err(FromSqlError::InvalidType),
                }
            }
        }
    };
}

stored_as_text!(Author { "person" => Person, "run" => Run });
stored_as_text!(RunKind { "run" => Run, "edit" => Edit, "undo" => Undo, "redo" => Redo });
stored_as_text!(RerunPolicy { "in-full" => MayWrite, "held" => Held });
stored_as_text!(HoldReason {
    "bulk-copy" => BulkCopy,
    "git" => Git,
    "bulk-delete" => BulkDelete,
    "restore" => Restore,
    "rename" => Rename,
    "notes" => MayBeNotes,
    "pipeline" => Pipeline,
    "unread-input" => UnreadInput,
    "ask" => Ask,
    "unapproved" => Unapproved,
    "found-by-scan" => FoundByScan,
});
stored_as_text!(Cause {
    "own-run" => Run(FileRole::Executed),
    "run" => Run(FileRole::Data),
    "line-edit" => LineEdit,
    "restore" => Restore,
});

impl ToSql for Digest {
    fn to_sql(&self, column: Assign) -> rusqlite::Result<()> {
        self.0.cast_signed().to_sql(column)
    }
}

impl FromSql for Digest {
    fn column_result(value: ValueRef) -> FromSqlResult<Self> {
        Ok(Self(value.as_i64()?.cast_unsigned()))
    }
}
