//! In naz's classic dialect, redeclaring a function appends another body to it.

use crate::lang::{Budget, Limit, MeteredVec};

/// How many of a function's appended bodies the call at stack depth `depth` has entered so far.
#[derive(Clone, Copy)]
struct AppendedBodyCursor {
    depth: usize,
    entered: usize,
}

pub struct AppendedBodies {
    /// For each function, the start index of each body that a redeclaration appended to it.
    starts: [MeteredVec<u32>; 10],
    /// The progress of each call that is running an appended body, innermost call last.
    cursors: MeteredVec<AppendedBodyCursor>,
}

impl AppendedBodies {
    pub fn new(memory: &Budget) -> Self {
        let starts = std::array::from_fn(|_| MeteredVec::new(memory));
        Self { starts, cursors: MeteredVec::new(memory) }
    }

    pub fn add(&mut self, function: u8, start: u32) -> Result<(), Limit> {
        self.starts[usize::from(function)].push(start)
    }

    /// Whether the call of `function` at stack depth `depth` has an appended body left to run.
    pub fn has_more(&self, function: u8, depth: usize) -> bool {
        self.entered(depth) < self.starts[usize::from(function)].len()
    }

    /// Advances the call at `depth` to `function`'s next appended body and returns its start index.
    pub fn advance(&mut self, function: u8, depth: usize) -> Result<Option<u32>, Limit> {
        let entered = self.entered(depth);
        self.cursors.truncate(self.cursors.len() - usize::from(entered > 0));
        let start = self.starts[usize::from(function)].get(entered).copied();
        if start.is_some() {
            self.cursors.push(AppendedBodyCursor { depth, entered: entered + 1 })?;
        }
        Ok(start)
    }

    fn entered(&self, depth: usize) -> usize {
        let current = self.cursors.last().filter(|cursor| cursor.depth == depth);
        current.map_or(0, |cursor| cursor.entered)
    }
}
