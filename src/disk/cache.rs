//! Results worked out from a file, kept for as long as the file stays the same.

use std::collections::HashMap;
use std::convert::Infallible;

use parking_lot::Mutex;

use super::{FileId, FileStamp};

/// It relies on no notification, so it is right even where nothing is watched.
pub struct StampCache<T> {
    capacity: usize,
    entries: Mutex<HashMap<FileId, (FileStamp, T)>>,
}

impl<T: Clone> StampCache<T> {
    pub fn new(capacity: usize) -> Self {
        Self { capacity, entries: Mutex::default() }
    }

    /// The result for the file that has `stamp` now.
    pub fn get(&self, stamp: FileStamp, compute: impl FnOnce() -> T) -> T {
        let Ok(value) = self.try_get(stamp, || Ok::<T, Infallible>(compute()));
        value
    }

    /// The same, for work that can fail for reasons other than the file. No failure is kept.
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
