//! In the classic dialect, a further declaration of a function adds to it.

use crate::lang::{Budget, Limit, Metered};

/// A call that has gone on into an addition.
#[derive(Clone, Copy)]
struct Progress {
    depth: usize,
    additions_entered: usize,
}

pub struct Additions {
    /// Where each addition starts, by function.
    starts: [Metered<u32>; 10],
    /// The innermost last.
    calls: Metered<Progress>,
}

impl Additions {
    pub fn new(memory: &Budget) -> Self {
        Self { starts: std::array::from_fn(|_| Metered::new(memory)), calls: Metered::new(memory) }
    }

    pub fn add(&mut self, function: u8, start: u32) -> Result<(), Limit> {
        self.starts[usize::from(function)].push(start)
    }

    /// Whether the call of `function` at `depth` goes on after the body that it is in.
    pub fn has_more(&self, function: u8, depth: usize) -> bool {
        self.entered(depth) < self.starts[usize::from(function)].len()
    }

    /// That call has come to the end of a body. Gives the next, if there is one.
    pub fn go_on(&mut self, function: u8, depth: usize) -> Result<Option<u32>, Limit> {
        let entered = self.entered(depth);
        self.calls.truncate(self.calls.len() - usize::from(entered > 0));
        let start = self.starts[usize::from(function)].get(entered).copied();
        if start.is_some() {
            self.calls.push(Progress { depth, additions_entered: entered + 1 })?;
        }
        Ok(start)
    }

    fn entered(&self, depth: usize) -> usize {
        let own = self.calls.last().filter(|call| call.depth == depth);
        own.map_or(0, |call| call.additions_entered)
    }
}
