//! A cache of values computed from files, each valid until its file changes.

use std::collections::HashMap;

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

    /// Returns the value for the file whose current stamp is `stamp`, calling `read` if necessary.
    ///
    /// `read` also returns the stamp of the file that it opened, which is another file if a folder
    /// on its path was renamed meanwhile. That result is not cached. Nor is an error, since its
    /// cause may be unrelated to the file.
    pub fn get<E>(
        &self,
        stamp: FileStamp,
        read: impl FnOnce() -> Result<(FileStamp, T), E>,
    ) -> Result<T, E> {
        if let Some((cached, value)) = self.entries.lock().get(&stamp.id)
            && *cached == stamp
        {
            return Ok(value.clone());
        }
        let is_stable = stamp.is_stable();
        let (opened, value) = read()?;
        if is_stable && opened == stamp {
            let mut entries = self.entries.lock();
            if entries.len() >= self.capacity {
                entries.clear();
            }
            entries.insert(stamp.id, (stamp, value.clone()));
        }
        Ok(value)
    }
}
