//! An open `out/log`. It only ever grows, however much of the log's start is dropped meanwhile.

use std::sync::Arc;
use std::time::SystemTime;

use parking_lot::Mutex;

use crate::daemon::ProgramIo;
use crate::view::Result;
use crate::view::handles::{Handle, slice};

const GAP: &str = "\n== the log has dropped what stood here before it was read\n";

pub(super) struct LogFile {
    program: Arc<ProgramIo>,
    /// The log's position for offset 0.
    base: u64,
    /// How much this reader has missed.
    skipped: Mutex<u64>,
}

impl LogFile {
    pub fn new(program: Arc<ProgramIo>) -> Self {
        Self { base: program.log.range().start, program, skipped: Mutex::new(0) }
    }

    /// Whether they can share an inode, and so a size.
    pub fn is_like(&self, other: &Self) -> bool {
        (self.program.id, self.base) == (other.program.id, other.base)
    }

    pub fn size_and_time(&self) -> Option<(u64, SystemTime)> {
        let transcript = &self.program.log;
        Some((transcript.range().end - self.base, transcript.modified()?))
    }
}

impl Handle for LogFile {
    fn read(&self, offset: u64, size: usize) -> Result<Vec<u8>> {
        let (transcript, mut skipped) = (&self.program.log, self.skipped.lock());
        let position = offset.saturating_add(self.base + *skipped);
        let bytes = transcript.read(position, size).unwrap_or_else(|| {
            let mut bytes = slice(GAP.as_bytes(), 0, size);
            let after_notice = position + bytes.len() as u64;
            // An offset past the size would make `tail` start again.
            let resumed = transcript.range().start.max(after_notice);
            *skipped += resumed - after_notice;
            // The page cache would take a short read for the end of the file.
            bytes.extend(transcript.read(resumed, size - bytes.len()).unwrap_or_default());
            bytes
        });
        Ok(bytes)
    }
}
