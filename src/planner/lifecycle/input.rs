//! What a write to `out/stdin` does to a program.

use super::Lifecycle;
use crate::planner::program::ProgramState;
use crate::planner::write_policy::AllowReason;
use crate::planner::{ProgramId, Trigger};

impl Lifecycle {
    pub fn stdin_edited(&mut self, id: ProgramId) {
        let Some(record) = self.tree.program_mut(id) else { return };
        record.has_stdin = true;
        self.mark_stale(id, Trigger::Stdin);
    }

    /// Handles an append to `out/stdin` by waking the run, since a restart would only repeat its
    /// work so far. If there is no run, or it was aborted or held, marks the output as outdated.
    pub fn stdin_appended(&mut self, id: ProgramId) {
        let Some(record) = self.tree.program_mut(id) else { return };
        record.has_stdin = true;
        match &record.state {
            ProgramState::Queued(_) => self.allow_writes(id, AllowReason::Stdin),
            ProgramState::Running(run) if !run.is_aborted => {
                self.scheduler.wake(run.id);
                self.allow_writes(id, AllowReason::Stdin);
                self.propagate_downstream(id, &Trigger::Stdin);
            }
            ProgramState::Ended(run) if !run.is_aborted => {}
            _ => self.mark_stale(id, Trigger::Stdin),
        }
    }
}
