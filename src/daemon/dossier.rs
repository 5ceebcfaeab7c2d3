//! What the shell keeps for a program from one run to the next.

use std::sync::Arc;

use super::stdin::Inbox;
use super::transcript::{Transcript, Transcripts};
use crate::lang::Budget;
use crate::planner::ProgramId;

pub struct Dossier {
    pub id: ProgramId,
    pub transcript: Transcript,
    pub(super) inbox: Inbox,
}

impl Dossier {
    pub(super) fn new(id: ProgramId, memory: Budget, transcripts: Arc<Transcripts>) -> Self {
        Self { id, transcript: Transcript::new(transcripts, id), inbox: Inbox::new(memory) }
    }
}
