//! The total of what finished runs hold on to.

use std::collections::VecDeque;

use super::ids::RunId;

/// A finished run that holds less than this is always kept.
const SMALL: usize = 16 << 10;

#[derive(Debug)]
pub struct Results {
    most_bytes: usize,
    /// The oldest first.
    large: VecDeque<(RunId, usize)>,
}

impl Results {
    pub fn new(most_bytes: usize) -> Self {
        Self { most_bytes, large: VecDeque::new() }
    }

    /// Gives the older results that have to go.
    pub fn keep(&mut self, run: RunId, bytes: usize) -> Vec<RunId> {
        let mut dropped = Vec::new();
        if bytes > SMALL {
            let mut total = bytes + self.large.iter().map(|(_, bytes)| bytes).sum::<usize>();
            while total > self.most_bytes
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
