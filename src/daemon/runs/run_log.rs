//! `out/log`: each program's runs, one after another.
//!
//! A position counts from the first byte that a log ever had, so it stays valid when the start is
//! dropped.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;
use std::time::SystemTime;

use parking_lot::Mutex;

use crate::lang::{Budget, Limit, Metered};
use crate::planner::ProgramId;
use crate::source::printable;

/// A log that would pass this loses its older half.
const LONGEST: usize = 2 << 20;
/// Beyond this, the longest does.
const ALL_TOGETHER: u64 = 64 << 20;

struct Text {
    /// The position of the first byte that is kept.
    start: u64,
    bytes: Metered<u8>,
    modified: SystemTime,
}

impl Text {
    fn kept(&self) -> Range<u64> {
        self.start..self.start + self.bytes.len() as u64
    }

    /// What is left starts with a whole line, if there is one.
    fn halve(&mut self) {
        let middle = self.bytes.len().div_ceil(2);
        let line_end = memchr::memchr(b'\n', &self.bytes[middle..]).filter(|&end| end < middle / 2);
        let dropped = middle + line_end.map_or(0, |end| end + 1);
        self.bytes.drop_first(dropped);
        self.start += dropped as u64;
    }
}

/// All programs' logs.
pub struct Transcripts {
    memory: Budget,
    texts: Mutex<HashMap<ProgramId, Text>>,
}

impl Transcripts {
    pub fn new(shared: &Budget) -> Arc<Self> {
        let memory = Budget::for_run(ALL_TOGETHER, Some(shared.clone()));
        Arc::new(Self { memory, texts: Mutex::default() })
    }

    fn append(&self, program: ProgramId, bytes: &[u8]) {
        let texts = &mut *self.texts.lock();
        for piece in bytes.chunks(LONGEST / 4) {
            while self.try_append(texts, program, piece).is_err() {
                let longest = texts.values_mut().max_by_key(|text| text.bytes.len());
                match longest.filter(|text| !text.bytes.is_empty()) {
                    Some(longest) => longest.halve(),
                    // Runs have taken all memory, and they matter more.
                    None => return,
                }
            }
        }
    }

    fn try_append(
        &self,
        texts: &mut HashMap<ProgramId, Text>,
        program: ProgramId,
        bytes: &[u8],
    ) -> Result<(), Limit> {
        let modified = SystemTime::now();
        let empty = || Text { start: 0, bytes: Metered::new(&self.memory), modified };
        let text = texts.entry(program).or_insert_with(empty);
        if text.bytes.len() + bytes.len() > LONGEST {
            text.halve();
        }
        text.modified = modified;
        text.bytes.extend(bytes)
    }
}

/// One program's log, which goes with this.
pub struct Transcript {
    all: Arc<Transcripts>,
    program: ProgramId,
}

impl Transcript {
    pub(in crate::daemon) fn new(all: Arc<Transcripts>, program: ProgramId) -> Self {
        Self { all, program }
    }

    pub(in crate::daemon) fn append(&self, bytes: &[u8]) {
        self.all.append(self.program, bytes);
    }

    /// On a line of its own.
    pub(in crate::daemon) fn heading(&self, heading: &str) {
        let last = self.look(|text| text.bytes.last().copied()).flatten();
        let gap = if last.is_some_and(|byte| byte != b'\n') { "\n" } else { "" };
        self.append(format!("{gap}== {}\n", printable(heading)).as_bytes());
    }

    /// The positions that can still be read.
    pub fn kept(&self) -> Range<u64> {
        self.look(Text::kept).unwrap_or_default()
    }

    pub fn modified(&self) -> Option<SystemTime> {
        self.look(|text| text.modified)
    }

    /// Up to `most` bytes. `None` if `position` has been dropped.
    pub fn read(&self, position: u64, most: usize) -> Option<Vec<u8>> {
        let read = self.look(|text| {
            let rest = text.bytes.get(position.checked_sub(text.start)? as usize..);
            Some(rest.map_or(Vec::new(), |rest| rest[..rest.len().min(most)].into()))
        });
        read.unwrap_or(Some(Vec::new()))
    }

    fn look<T>(&self, look: impl FnOnce(&Text) -> T) -> Option<T> {
        self.all.texts.lock().get(&self.program).map(look)
    }
}

impl Drop for Transcript {
    fn drop(&mut self) {
        self.all.texts.lock().remove(&self.program);
    }
}
