//! The lock that must be held for every access to the history's SQLite database (the index).
//!
//! It is an `flock`, because SQLite's own POSIX locks are lost when the process closes any
//! descriptor of the database, as the daemon does whenever someone reads it through the mount.

use std::fs::{File, TryLockError};
use std::time::{Duration, Instant};
use std::{io, thread};

use parking_lot::{Mutex, MutexGuard};
use rustix::fs::{Mode, OFlags};

use super::error::{StoreError, StoreResult};
use crate::disk::{Dir, ProgressFn};

/// How long a write or a command waits for the lock.
pub const LONG_WAIT: Duration = Duration::from_secs(30);
/// How long to wait for the lock if the work can be skipped, or done later.
pub const SHORT_WAIT: Duration = Duration::from_secs(2);

/// Lets one thread of this process at a time compete for the lock files.
static THREAD_LOCK: Mutex<()> = Mutex::new(());

pub struct StoreLock {
    _file: File,
    _thread: MutexGuard<'static, ()>,
}

/// Polls for a lock, so that a run can be stopped while it waits.
pub struct LockWait<'a> {
    deadline: Instant,
    progress: ProgressFn<'a>,
}

impl<'a> LockWait<'a> {
    pub fn new(timeout: Duration, progress: ProgressFn<'a>) -> Self {
        Self { deadline: Instant::now() + timeout, progress }
    }

    pub fn lock_store(&mut self, store: &Dir) -> StoreResult<StoreLock> {
        let thread = self.poll(|| Ok(THREAD_LOCK.try_lock_for(Duration::from_millis(20))))?;
        // Everyone takes `lock-queue` first, so a process releasing `lock` cannot jump the queue.
        let _queue = self.lock_file(store, "lock-queue")?;
        Ok(StoreLock { _file: self.lock_file(store, "lock")?, _thread: thread })
    }

    pub fn lock_file(&mut self, store: &Dir, name: &str) -> StoreResult<File> {
        let mode = Mode::RUSR | Mode::WUSR;
        // NFS locks need a writable descriptor. If the history is not writable, open read-only.
        let file = store
            .open_file(name, OFlags::RDWR | OFlags::CREATE, mode)
            .or_else(|error| store.open_file(name, OFlags::RDONLY, mode).or(Err(error)))?;
        self.poll(|| match file.try_lock() {
            Ok(()) => Ok(Some(())),
            Err(TryLockError::WouldBlock) => {
                thread::sleep(Duration::from_micros(500));
                Ok(None)
            }
            Err(TryLockError::Error(error)) => Err(error),
        })?;
        Ok(file)
    }

    fn poll<T>(&mut self, mut attempt: impl FnMut() -> io::Result<Option<T>>) -> StoreResult<T> {
        loop {
            if let Some(result) = attempt()? {
                return Ok(result);
            }
            (self.progress)(0)?;
            if Instant::now() >= self.deadline {
                return Err(StoreError::Locked);
            }
        }
    }
}
