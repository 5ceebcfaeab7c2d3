//! In the classic dialect, a further declaration of a function adds to it.

use crate::lang::{Budget, Limit, MeteredVec};

/// A call that has gone on into an addition.
#[derive(Clone, Copy)]
struct ExtensionCursor {
    depth: usize,
    entered: usize,
}

pub struct FunctionExtensions {
    /// Where each addition starts, by function.
    starts: [MeteredVec<u32>; 10],
    /// The innermost last.
    cursors: MeteredVec<ExtensionCursor>,
}

impl FunctionExtensions {
    pub fn new(memory: &Budget) -> Self {
        let starts = std::array::from_fn(|_| MeteredVec::new(memory));
        Self { starts, cursors: MeteredVec::new(memory) }
    }

    pub fn add(&mut self, function: u8, start: u32) -> Result<(), Limit> {
        self.starts[usize::from(function)].push(start)
    }

    /// Whether the call of `function` at `depth` goes on after the body that it is in.
    pub fn has_more(&self, function: u8, depth: usize) -> bool {
        self.entered(depth) < self.starts[usize::from(function)].len()
    }

    /// That call has come to the end of a body. Gives the next, if there is one.
    pub fn advance(&mut self, function: u8, depth: usize) -> Result<Option<u32>, Limit> {
        let entered = self.entered(depth);
        self.cursors.truncate(self.cursors.len() - usize::from(entered > 0));
        let start = self.starts[usize::from(function)].get(entered).copied();
        if start.is_some() {
            self.cursors.push(ExtensionCursor { depth, entered: entered + 1 })?;
        }
        Ok(start)
    }

    fn entered(&self, depth: usize) -> usize {
        let current = self.cursors.last().filter(|cursor| cursor.depth == depth);
        current.map_or(0, |cursor| cursor.entered)
    }
}
