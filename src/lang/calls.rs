//! The instructions whose calls are in progress.

use super::fault::MAX_CALL_DEPTH;
use super::{Budget, Limit, Metered};

pub struct Calls {
    /// Never longer than calls may be deep, so a call has one bound to check.
    room: Metered<u32>,
    depth: usize,
}

impl Calls {
    pub fn new(memory: &Budget) -> Self {
        Self { room: Metered::new(memory), depth: 0 }
    }

    pub fn depth(&self) -> usize {
        self.depth
    }

    /// The outermost is at level 0.
    pub fn site(&self, level: usize) -> Option<usize> {
        self.room[..self.depth].get(level).map(|&site| site as usize)
    }

    pub fn enter(&mut self, site: usize) -> Result<(), Limit> {
        self.room.lengthen((self.depth + 1).min(MAX_CALL_DEPTH), 0)?;
        if self.enter_within_room(site as u32) { Ok(()) } else { Err(Limit::CallDepth) }
    }

    /// False if calls have never been this deep.
    #[inline(always)]
    pub fn enter_within_room(&mut self, site: u32) -> bool {
        let Some(next) = self.room.get_mut(self.depth) else { return false };
        *next = site;
        self.depth += 1;
        true
    }

    /// Gives the instruction after the call, if there is a call.
    #[inline(always)]
    pub fn leave(&mut self) -> Option<u32> {
        let site = self.room.get(self.depth.wrapping_sub(1))?;
        self.depth -= 1;
        Some(site + 1)
    }
}
