//! The instructions whose calls are in progress.

use super::fault::MAX_CALL_DEPTH;
use super::{Budget, Limit, MeteredVec};

pub struct CallStack {
    /// Never longer than calls may be deep, so a call has one bound to check.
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

    /// The outermost is at level 0.
    pub fn site(&self, level: usize) -> Option<usize> {
        self.sites[..self.depth].get(level).map(|&site| site as usize)
    }

    pub fn push(&mut self, site: usize) -> Result<(), Limit> {
        self.sites.grow_to((self.depth + 1).min(MAX_CALL_DEPTH), 0)?;
        if self.push_within_capacity(site as u32) { Ok(()) } else { Err(Limit::CallDepth) }
    }

    /// False if calls have never been this deep.
    #[inline(always)]
    pub fn push_within_capacity(&mut self, site: u32) -> bool {
        let Some(slot) = self.sites.get_mut(self.depth) else { return false };
        *slot = site;
        self.depth += 1;
        true
    }

    /// Gives the instruction after the call, if there is a call.
    #[inline(always)]
    pub fn pop(&mut self) -> Option<u32> {
        let site = self.sites.get(self.depth.wrapping_sub(1))?;
        self.depth -= 1;
        Some(site + 1)
    }
}
