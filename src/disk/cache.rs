//! A cache of values computed from files, each valid until its file changes.

use std::collections::HashMap;
use std::convert::Infallible;

use parking_lot::Mutex;

use super::{FileId, FileStamp};

/// Caches a value per file until its size or timestamps change, so no inotify watch is needed.
pub struct StampCache<T> {
    capacity: usize,
    entries: Mutex<HashMap<FileId, (FileStamp, T)>>,
}

impl<T: Clone> StampCache<T> {
    pub fn new(capacity: usize) -> Self {
        Self { capacity, entries: Mutex::default() }
    }

    /// Returns the value for the file whose current stamp is `stamp`, computing it if necessary.
    pub fn get(&self, stamp: FileStamp, compute: impl FnOnce() -> T) -> T {
        let Ok(value) = self.try_get(stamp, || Ok::<T, Infallible>(compute()));
        value
    }

    /// Like [`Self::get`]. Errors are not cached, since their cause may be unrelated to the file.
    pub fn try_get<E>(
        &self,
        stamp: FileStamp,
        compute: impl FnOnce() -> Result<T, E>,
    ) -> Result<T, E> {
        if let Some((cached, value)) = self.entries.lock().get(&stamp.id)
            && *cached == stamp
        {
            return Ok(value.clone());
        }
        let is_stable = stamp.is_stable();
        let value = compute()?;
        if is_stable {
            let mut entries = self.entries.lock();
            if entries.len() >= self.capacity {
                entries.clear();
            }
            entries.insert(stamp.id, (stamp, value.clone()));
        }
        Ok(value)
    }
}
