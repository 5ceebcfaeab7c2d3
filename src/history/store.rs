//! The history's folder, called the store. Opens its index, and upgrades it first if necessary.

use std::io::{self, Write};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use rustix::fs::{Access, AtFlags, accessat};

use super::error::{StoreError, StoreResult};
use super::import;
use super::index::{INDEX_FILE, Index};
use super::lock::{LONG_WAIT, LockWait};
use super::pending::PendingUpdates;
use crate::disk::{AtomicFile, Dir, FileId, ProgressFn, RemoteFs};
use crate::os::process::other_program_holding;

pub const STORE_FOLDER: &str = "history";
/// The subfolder for saved file versions. Those in the old disk format stay in their own folders.
pub const VERSIONS_FOLDER: &str = "versions";
const FORMAT_FILE: &str = "format";
const FORMAT: &[u8] = b"2\n";
const FORMAT_1: &[u8] = b"1\n";

/// Keeps the SQLite database open between transactions, as opening costs more than a transaction.
#[derive(Default)]
pub struct CachedConnection(Mutex<Option<OpenIndex>>);

struct OpenIndex {
    index: Index,
    /// SQLite opens its journal through this descriptor.
    dir: Dir,
    file: Option<FileId>,
}

pub struct Store<'a> {
    state: Dir,
    pub dir: Dir,
    pending: &'a PendingUpdates,
    cache: Arc<CachedConnection>,
}

impl<'a> Store<'a> {
    pub fn open(
        state: Dir,
        pending: &'a PendingUpdates,
        cache: Arc<CachedConnection>,
    ) -> io::Result<Self> {
        Ok(Self { dir: state.ensure_private_dir(STORE_FOLDER)?, state, pending, cache })
    }

    pub fn transaction<T>(
        &self,
        progress: ProgressFn,
        work: impl FnOnce(&Index) -> StoreResult<T>,
    ) -> StoreResult<T> {
        self.transaction_within(LONG_WAIT, progress, work)
    }

    /// Locks the store, applies the pending updates, and then runs `work` as one transaction.
    pub fn transaction_within<T>(
        &self,
        timeout: Duration,
        progress: ProgressFn,
        work: impl FnOnce(&Index) -> StoreResult<T>,
    ) -> StoreResult<T> {
        self.lock(timeout, progress, |index| {
            self.pending.apply(index)?;
            index.transaction(work)
        })
    }

    pub fn lock<T>(
        &self,
        timeout: Duration,
        progress: ProgressFn,
        work: impl FnOnce(&Index) -> StoreResult<T>,
    ) -> StoreResult<T> {
        // Check the disk format first, to avoid creating lock files in a history we cannot use.
        self.has_current_format()?;
        let wait = &mut LockWait::new(timeout, progress);
        let _lock = wait.lock_store(&self.dir)?;
        let open = self.open_index(wait)?;
        let result = work(&open.index)?;
        // Cache the connection only after a success, so that a retry reopens the index. Never cache
        // it on a network disk, where only reopening a file is sure to show another host's changes.
        if RemoteFs::detect(&self.dir).is_none() {
            *self.cache.0.lock() = Some(open);
        }
        Ok(result)
    }

    pub fn has_index(&self) -> bool {
        self.dir.stat(INDEX_FILE).is_some_and(|index| index.stamp.size > 0)
    }

    pub fn check_writable(&self) -> io::Result<()> {
        let check = |name| Ok(accessat(&self.dir, name, Access::WRITE_OK, AtFlags::empty())?);
        [".", INDEX_FILE, VERSIONS_FOLDER].into_iter().try_for_each(check)
    }

    /// False for an empty or old-format history. Fails if its format is newer, or an older esofsd
    /// is using it.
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

    /// Opens the index, first creating or upgrading the store. An interrupted upgrade is resumed.
    fn open_index(&self, wait: &mut LockWait) -> StoreResult<OpenIndex> {
        if !self.has_current_format()? {
            // Write the new format number first, to keep older releases out during the upgrade.
            let mut format = AtomicFile::new(&self.dir, 0o600)?;
            format.file.write_all(FORMAT)?;
            format.commit(FORMAT_FILE)?;
            self.dir.sync()?;
            self.state.sync()?;
        }
        self.dir.ensure_private_dir(VERSIONS_FOLDER)?;
        let file = || self.dir.stat(INDEX_FILE).map(|meta| meta.stamp.id);
        let is_current = |open: &OpenIndex| open.file == file() && open.dir.id() == self.dir.id();
        let open = match self.cache.0.lock().take().filter(is_current) {
            Some(open) => open,
            None => {
                OpenIndex { index: Index::open(&self.dir)?, dir: self.dir.clone(), file: file() }
            }
        };
        if !open.index.has_tables()? {
            let _no_older_writer = wait.lock_file(&self.dir, import::FORMAT_1_LOCK)?;
            open.index.transaction(|index| import::build_index(&self.dir, index))?;
            self.dir.sync()?;
        }
        import::remove_format_1_records(&self.dir);
        Ok(open)
    }
}
