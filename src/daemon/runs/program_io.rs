//! What the shell keeps for a program from one run to the next.

use std::sync::Arc;

use super::run_log::{Transcript, Transcripts};
use super::stdin::Inbox;
use crate::lang::Budget;
use crate::planner::ProgramId;

pub struct Dossier {
    pub id: ProgramId,
    pub transcript: Transcript,
    pub(in crate::daemon) inbox: Inbox,
}

impl Dossier {
    pub(in crate::daemon) fn new(
        id: ProgramId,
        memory: Budget,
        transcripts: Arc<Transcripts>,
    ) -> Self {
        Self { id, transcript: Transcript::new(transcripts, id), inbox: Inbox::new(memory) }
    }
}
