//! An open `out/log`. Its size only grows, even when the log discards its oldest text.

use std::sync::Arc;
use std::time::SystemTime;

use parking_lot::Mutex;

use crate::daemon::ProgramIo;
use crate::view::{Handle, Result, read_at};

const GAP_NOTICE: &str = "\n== the log has dropped some text here before it was read\n";

pub(super) struct LogHandle {
    io: Arc<ProgramIo>,
    /// The position in the log that this handle shows as file offset 0.
    base: u64,
    /// The number of log bytes that were discarded before this reader could read them.
    skipped: Mutex<u64>,
}

impl LogHandle {
    pub fn new(io: Arc<ProgramIo>) -> Self {
        Self { base: io.log.range().start, io, skipped: Mutex::new(0) }
    }

    /// Whether both handles start at the same position in the same log. Only then can they share an
    /// inode, because an inode has one size.
    pub fn can_share_inode(&self, other: &Self) -> bool {
        (self.io.id, self.base) == (other.io.id, other.base)
    }

    pub fn size_and_time(&self) -> Option<(u64, SystemTime)> {
        let log = &self.io.log;
        Some((log.range().end - self.base, log.modified()?))
    }
}

impl Handle for LogHandle {
    fn read(&self, offset: u64, size: usize) -> Result<Vec<u8>> {
        let (log, mut skipped) = (&self.io.log, self.skipped.lock());
        let position = offset.saturating_add(self.base + *skipped);
        let bytes = log.read(position, size).unwrap_or_else(|| {
            let mut bytes = read_at(GAP_NOTICE.as_bytes(), 0, size);
            let after_notice = position + bytes.len() as u64;
            // The notice must replace at least its own length in log bytes, or the reader's offset
            // could pass the file's size, and `tail` would assume a truncation and start over.
            let resumed = log.range().start.max(after_notice);
            *skipped += resumed - after_notice;
            // Fill the rest of the buffer, as the page cache treats a short read as end of file.
            bytes.extend(log.read(resumed, size - bytes.len()).unwrap_or_default());
            bytes
        });
        Ok(bytes)
    }
}
