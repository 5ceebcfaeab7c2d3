//! `out/log`: the output of each program's runs, one after another, with any interactive input.
//!
//! Positions count from the first byte ever logged, so they stay valid when a log is trimmed.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;
use std::time::SystemTime;

use parking_lot::Mutex;

use crate::lang::{Budget, Limit, MeteredVec};
use crate::planner::ProgramId;
use crate::source::printable;

/// A log that would exceed this size loses its older half.
const MAX_LOG_BYTES: usize = 2 << 20;
/// When all logs together would exceed this size, the longest loses its older half.
const MAX_TOTAL_BYTES: u64 = 64 << 20;

struct LogBuffer {
    /// The offset of `bytes[0]` among all bytes ever logged, including those since dropped.
    start: u64,
    bytes: MeteredVec<u8>,
    modified: SystemTime,
}

impl LogBuffer {
    fn new(memory: &Budget) -> Self {
        Self { start: 0, bytes: MeteredVec::new(memory), modified: SystemTime::now() }
    }

    fn append(&mut self, bytes: &[u8]) -> Result<(), Limit> {
        if self.bytes.len() + bytes.len() > MAX_LOG_BYTES {
            self.halve();
        }
        self.modified = SystemTime::now();
        self.bytes.extend_from_slice(bytes)
    }

    fn range(&self) -> Range<u64> {
        self.start..self.start + self.bytes.len() as u64
    }

    /// Drops the older half, up to a line boundary if there is one nearby.
    fn halve(&mut self) {
        let middle = self.bytes.len().div_ceil(2);
        let line_end = memchr::memchr(b'\n', &self.bytes[middle..]).filter(|&end| end < middle / 2);
        let dropped = middle + line_end.map_or(0, |end| end + 1);
        self.bytes.remove_prefix(dropped);
        self.start += dropped as u64;
    }
}

pub struct RunLogStore {
    memory: Budget,
    buffers: Mutex<HashMap<ProgramId, LogBuffer>>,
}

impl RunLogStore {
    pub fn new(shared: &Budget) -> Arc<Self> {
        let memory = Budget::for_run(MAX_TOTAL_BYTES, Some(shared.clone()));
        Arc::new(Self { memory, buffers: Mutex::default() })
    }

    fn append(&self, program: ProgramId, bytes: &[u8]) {
        let buffers = &mut *self.buffers.lock();
        for chunk in bytes.chunks(MAX_LOG_BYTES / 4) {
            let empty = || LogBuffer::new(&self.memory);
            while buffers.entry(program).or_insert_with(empty).append(chunk).is_err() {
                let longest = buffers.values_mut().max_by_key(|buffer| buffer.bytes.len());
                match longest.filter(|buffer| !buffer.bytes.is_empty()) {
                    Some(longest) => longest.halve(),
                    // No log is left to trim, so the runs are using all the memory. Log nothing.
                    None => return,
                }
            }
        }
    }
}

/// A handle to one program's log. Dropping it frees the log.
pub struct RunLog {
    store: Arc<RunLogStore>,
    program: ProgramId,
}

impl RunLog {
    pub(in crate::daemon) fn new(store: Arc<RunLogStore>, program: ProgramId) -> Self {
        Self { store, program }
    }

    pub(in crate::daemon) fn append(&self, bytes: &[u8]) {
        self.store.append(self.program, bytes);
    }

    /// Logs at most one line of input, as a terminal would echo it.
    pub(in crate::daemon) fn echo(&self, input: &[u8]) {
        let text = String::from_utf8_lossy(input);
        let line = text.trim_end_matches(['\r', '\n']);
        let end = if text.ends_with('\n') { "\n" } else { "" };
        self.append(format!("{}{end}", printable(line)).as_bytes());
    }

    pub(in crate::daemon) fn heading(&self, heading: &str) {
        self.headings([heading]);
    }

    /// Logs lines that come from esofsd, marked so as to tell them from the program's output.
    pub fn headings<'a>(&self, lines: impl IntoIterator<Item = &'a str>) {
        let last = self.with_buffer(|buffer| buffer.bytes.last().copied()).flatten();
        let gap = if last.is_some_and(|byte| byte != b'\n') { "\n" } else { "" };
        let lines =
            String::from_iter(lines.into_iter().map(|it| format!("== {}\n", printable(it))));
        if !lines.is_empty() {
            self.append(format!("{gap}{lines}").as_bytes());
        }
    }

    /// The byte offsets that can still be read, because they have not been trimmed from the log.
    pub fn range(&self) -> Range<u64> {
        self.with_buffer(LogBuffer::range).unwrap_or_default()
    }

    pub fn modified(&self) -> Option<SystemTime> {
        self.with_buffer(|buffer| buffer.modified)
    }

    /// Reads up to `max_len` bytes. Returns `None` if `position` has been trimmed away.
    pub fn read(&self, position: u64, max_len: usize) -> Option<Vec<u8>> {
        let read = self.with_buffer(|buffer| {
            let rest = buffer.bytes.get(position.checked_sub(buffer.start)? as usize..);
            Some(rest.map_or(Vec::new(), |rest| rest[..rest.len().min(max_len)].into()))
        });
        read.unwrap_or(Some(Vec::new()))
    }

    fn with_buffer<T>(&self, read: impl FnOnce(&LogBuffer) -> T) -> Option<T> {
        self.store.buffers.lock().get(&self.program).map(read)
    }
}

impl Drop for RunLog {
    fn drop(&mut self) {
        self.store.buffers.lock().remove(&self.program);
    }
}
