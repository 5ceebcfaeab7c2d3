//! What the shell keeps for a program from one run to the next.

use super::stdin::Inbox;
use crate::lang::Budget;
use crate::planner::ProgramId;

pub struct Dossier {
    pub id: ProgramId,
    pub inbox: Inbox,
}

impl Dossier {
    pub fn new(id: ProgramId, memory: &Budget) -> Self {
        Self { id, inbox: Inbox::new(memory.clone()) }
    }
}
