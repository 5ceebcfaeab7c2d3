//! Limits the total memory used by the results of finished runs.

use std::collections::VecDeque;

use super::ids::RunId;

/// A finished run of at most this size is always kept.
const SMALL_RUN_BYTES: usize = 16 << 10;

#[derive(Debug)]
pub struct RetainedRuns {
    max_bytes: usize,
    /// The runs larger than [`SMALL_RUN_BYTES`] and their sizes, oldest first.
    large: VecDeque<(RunId, usize)>,
}

impl RetainedRuns {
    pub fn new(max_bytes: usize) -> Self {
        Self { max_bytes, large: VecDeque::new() }
    }

    /// Adds `run`, and returns the older runs that must be dropped to stay within the limit.
    pub fn keep(&mut self, run: RunId, bytes: usize) -> Vec<RunId> {
        let mut dropped = Vec::new();
        if bytes > SMALL_RUN_BYTES {
            let mut total = bytes + self.large.iter().map(|(_, bytes)| bytes).sum::<usize>();
            while total > self.max_bytes
                && let Some((oldest, bytes)) = self.large.pop_front()
            {
                total -= bytes;
                dropped.push(oldest);
            }
            self.large.push_back((run, bytes));
        }
        dropped
    }

    pub fn remove(&mut self, run: RunId) {
        self.large.retain(|&(kept, _)| kept != run);
    }
}
