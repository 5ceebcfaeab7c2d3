//! The total of what finished runs hold on to.

use std::collections::VecDeque;

use super::ids::RunId;

/// A finished run that holds less than this is always kept.
const SMALL_RUN_BYTES: usize = 16 << 10;

#[derive(Debug)]
pub struct RetainedRuns {
    max_bytes: usize,
    /// The oldest first.
    large: VecDeque<(RunId, usize)>,
}

impl RetainedRuns {
    pub fn new(max_bytes: usize) -> Self {
        Self { max_bytes, large: VecDeque::new() }
    }

    /// Gives the older results that have to go.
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
