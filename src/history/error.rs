//! The history's error types, and the remedy to suggest for each.

use std::io;
use std::path::PathBuf;

use rusqlite::ErrorCode::{
    CannotOpen, DiskFull, OutOfMemory, PermissionDenied, ReadOnly, SystemIoFailure,
};

use super::index::INDEX_FILE;
use super::store::STORE_FOLDER;
use crate::disk::error_text;
use crate::source::{printable, printable_path};

pub type Result<T = (), E = HistoryUnusable> = std::result::Result<T, E>;
pub type StoreResult<T = ()> = Result<T, StoreError>;

#[derive(Debug, thiserror::Error)]
#[error("the history in {} cannot be used: {cause}", printable_path(state_path))]
pub struct HistoryUnusable {
    /// The path of the [`super::StateDir`].
    pub(super) state_path: PathBuf,
    pub(super) cause: StoreError,
}

#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error("{}", error_text(.0))]
    Io(#[from] io::Error),
    #[error(
        "its path goes through a file, or a symlink that is broken, newer than the daemon or \
         inside that folder"
    )]
    BadPath,
    #[error("it has the format of a newer esofsd")]
    NewerFormat,
    #[error("it needs an upgrade, but an older esofsd (process {0}) is still using it")]
    InUseByOlder(u32),
    #[error("another process is keeping it locked")]
    Locked,
    #[error("its index is damaged ({})", printable(.0))]
    Damaged(String),
}

impl StoreError {
    /// Converts an error from opening or creating the history's folders.
    pub(super) fn from_opening(error: io::Error) -> Self {
        match error.raw_os_error() {
            Some(libc::EEXIST | libc::ENOTDIR | libc::ELOOP) => Self::BadPath,
            _ => error.into(),
        }
    }
}

impl From<rusqlite::Error> for StoreError {
    fn from(error: rusqlite::Error) -> Self {
        match error.sqlite_error_code() {
            Some(DiskFull) => io::Error::from_raw_os_error(libc::ENOSPC).into(),
            Some(CannotOpen | OutOfMemory | PermissionDenied | ReadOnly | SystemIoFailure) => {
                io::Error::other(format!("{INDEX_FILE}: {error}")).into()
            }
            _ => Self::Damaged(error.to_string()),
        }
    }
}

impl HistoryUnusable {
    pub fn remedy(&self) -> String {
        match self.cause {
            StoreError::Io(_) => {
                "make that folder writable and leave it some room, or point XDG_STATE_HOME at another"
            }
            StoreError::BadPath => {
                "make that path lead to a folder, or point XDG_STATE_HOME at one; restart any daemon"
            }
            StoreError::NewerFormat => "use the newer esofsd, or point XDG_STATE_HOME elsewhere",
            StoreError::InUseByOlder(_) => {
                "end that process and try again; if it serves a mount, unmount and mount again"
            }
            StoreError::Locked => "try again; if an esofsd is suspended, resume it or end it first",
            StoreError::Damaged(_) => {
                let index = self.state_path.join(STORE_FOLDER).join(INDEX_FILE);
                return format!(
                    "remove {}, and esofsd rebuilds it from the saved versions; `restore` then \
                     finds them all, but `undo` knows no earlier runs",
                    printable_path(index)
                );
            }
        }
        .into()
    }
}
