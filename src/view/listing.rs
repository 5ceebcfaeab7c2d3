//! An open folder, and its snapshot of the entries.

use std::fs::File;
use std::sync::Arc;

use parking_lot::Mutex;

use super::{Handle, Result};
use crate::disk::DirEntry;

pub(super) struct FolderHandle {
    /// The open folder on disk, or `None` for a generated folder.
    real: Option<Arc<dyn Handle>>,
    snapshot: Mutex<Option<Arc<[DirEntry]>>>,
}

impl FolderHandle {
    pub fn new(real: Option<Arc<dyn Handle>>) -> Self {
        Self { real, snapshot: Mutex::default() }
    }

    /// Returns the entries, listed anew only at `offset` 0, so offsets stay valid between reads.
    pub fn entries(
        &self,
        offset: u64,
        list: impl FnOnce() -> Result<Vec<DirEntry>>,
    ) -> Result<Arc<[DirEntry]>> {
        let snapshot = &mut *self.snapshot.lock();
        match snapshot {
            Some(entries) if offset > 0 => Ok(entries.clone()),
            _ => Ok(snapshot.insert(list()?.into()).clone()),
        }
    }
}

impl Handle for FolderHandle {
    fn release(&self) {
        self.real.iter().for_each(|real| real.release());
    }

    fn backing_file(&self) -> Option<&File> {
        self.real.as_ref()?.backing_file()
    }
}
