//! The history's folder, called the store. Opens its index, and upgrades it first if necessary.

use std::io::{self, Write};
use std::time::Duration;

use rustix::fs::{Access, AtFlags, accessat};

use super::error::{StoreError, StoreResult};
use super::import;
use super::index::{INDEX_FILE, Index};
use super::lock::{LONG_WAIT, LockWait};
use super::pending::PendingUpdates;
use crate::disk::{AtomicFile, Dir, ProgressFn};
use crate::os::process::other_program_holding;

pub const STORE_FOLDER: &str = "history";
/// The folder in the store that holds the versions that are saved in format 2.
pub const VERSIONS_FOLDER: &str = "versions";
const FORMAT_FILE: &str = "format";
const FORMAT: &[u8] = b"2\n";
const FORMAT_1: &[u8] = b"1\n";

pub struct Store<'a> {
    state: Dir,
    pub dir: Dir,
    pending: &'a PendingUpdates,
}

impl<'a> Store<'a> {
    pub fn open(state: Dir, pending: &'a PendingUpdates) -> io::Result<Self> {
        Ok(Self { dir: state.ensure_private_dir(STORE_FOLDER)?, state, pending })
    }

    pub fn transaction<T>(
        &self,
        progress: ProgressFn,
        work: impl FnOnce(&Index) -> StoreResult<T>,
    ) -> StoreResult<T> {
        self.transaction_within(LONG_WAIT, progress, work)
    }

    /// Locks the store, applies the pending updates, and then runs `work` as one transaction.
    ///
    /// The index is opened each time. So a store that was removed, replaced or read-only works as
    /// soon as it is usable again, and an idle daemon keeps no file open on that disk.
    pub fn transaction_within<T>(
        &self,
        timeout: Duration,
        progress: ProgressFn,
        work: impl FnOnce(&Index) -> StoreResult<T>,
    ) -> StoreResult<T> {
        // Check before locking too, so that no lock file is added to a store that is not ours.
        self.has_current_format()?;
        let wait = &mut LockWait::new(timeout, progress);
        let _lock = wait.lock_store(&self.dir)?;
        let index = self.open_index(wait)?;
        self.pending.apply(&index)?;
        index.transaction(work)
    }

    pub fn has_index(&self) -> bool {
        self.dir.stat(INDEX_FILE).is_some_and(|index| index.stamp.size > 0)
    }

    pub fn check_writable(&self) -> io::Result<()> {
        let check = |name| Ok(accessat(&self.dir, name, Access::WRITE_OK, AtFlags::empty())?);
        [".", INDEX_FILE, VERSIONS_FOLDER].into_iter().try_for_each(check)
    }

    /// Returns false if the store is new or has format 1. Fails if it must be left as it is.
    fn has_current_format(&self) -> StoreResult<bool> {
        let format = match self.dir.read(FORMAT_FILE, 64) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(false),
            read => read?.0,
        };
        // Earlier releases did not sync this file, so a power cut may have left it blank.
        let is_blank = format.iter().all(|&byte| byte == 0);
        match format.as_slice() {
            FORMAT => Ok(true),
            other if other != FORMAT_1 && !is_blank => Err(StoreError::NewerFormat),
            _ => match self.state.current_path().and_then(|state| other_program_holding(&state)) {
                Some(pid) => Err(StoreError::InUseByOlder(pid)),
                None => Ok(false),
            },
        }
    }

    /// Each step of an upgrade is repeated if it was interrupted.
    fn open_index(&self, wait: &mut LockWait) -> StoreResult<Index> {
        if !self.has_current_format()? {
            // Do this first, since older releases refuse to use the store from now on.
            let mut format = AtomicFile::new(&self.dir, 0o600)?;
            format.file.write_all(FORMAT)?;
            format.commit(FORMAT_FILE)?;
            self.dir.sync()?;
            self.state.sync()?;
        }
        self.dir.ensure_private_dir(VERSIONS_FOLDER)?;
        let index = Index::open(&self.dir)?;
        if !index.has_tables()? {
            let _no_older_writer = wait.lock_file(&self.dir, import::FORMAT_1_LOCK)?;
            index.transaction(|index| import::build_index(&self.dir, index))?;
            self.dir.sync()?;
        }
        import::remove_format_1_records(&self.dir);
        Ok(index)
    }
}
