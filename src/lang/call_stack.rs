//! An interpreter's call stack, holding the instruction index of each call in progress.

use super::fault::MAX_CALL_DEPTH;
use super::{Budget, Limit, MeteredVec};

pub struct CallStack {
    /// The index of each call instruction. At most `MAX_CALL_DEPTH` long, so bounds checks limit
    /// the depth.
    sites: MeteredVec<u32>,
    depth: usize,
}

impl CallStack {
    pub fn new(memory: &Budget) -> Self {
        Self { sites: MeteredVec::new(memory), depth: 0 }
    }

    pub fn depth(&self) -> usize {
        self.depth
    }

    /// Returns the index of the call instruction at `level`. The outermost call is level 0.
    pub fn site(&self, level: usize) -> Option<usize> {
        self.sites[..self.depth].get(level).map(|&site| site as usize)
    }

    pub fn push(&mut self, site: usize) -> Result<(), Limit> {
        self.sites.grow_to((self.depth + 1).min(MAX_CALL_DEPTH), 0)?;
        if self.push_within_capacity(site as u32) { Ok(()) } else { Err(Limit::CallDepth) }
    }

    /// Pushes `site` without allocating. Returns false if there is no room.
    #[inline(always)]
    pub fn push_within_capacity(&mut self, site: u32) -> bool {
        let Some(slot) = self.sites.get_mut(self.depth) else { return false };
        *slot = site;
        self.depth += 1;
        true
    }

    /// Pops the innermost call and returns the index of the instruction after it.
    #[inline(always)]
    pub fn pop(&mut self) -> Option<u32> {
        let site = self.sites.get(self.depth.wrapping_sub(1))?;
        self.depth -= 1;
        Some(site + 1)
    }
}
