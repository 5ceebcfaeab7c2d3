//! A program's input and log, which the daemon keeps from one run to the next.

use std::sync::Arc;

use super::run_log::{RunLog, RunLogStore};
use super::stdin::StdinBuffer;
use crate::lang::Budget;
use crate::planner::ProgramId;

pub struct ProgramIo {
    pub id: ProgramId,
    pub log: RunLog,
    pub(in crate::daemon) stdin: StdinBuffer,
}

impl ProgramIo {
    pub(in crate::daemon) fn new(id: ProgramId, memory: Budget, logs: Arc<RunLogStore>) -> Self {
        Self { id, log: RunLog::new(logs, id), stdin: StdinBuffer::new(memory) }
    }
}
