//! What a write to `out/stdin` does to a program.

use super::Lifecycle;
use crate::planner::ids::ProgramId;
use crate::planner::orders::Order;
use crate::planner::program::State;
use crate::planner::trigger::Trigger;
use crate::planner::write_policy::Permit;

impl Lifecycle {
    pub fn stdin_edited(&mut self, id: ProgramId) {
        let Some(record) = self.tree.program_mut(id) else { return };
        record.has_stdin = true;
        self.outdate(id, Trigger::Stdin);
    }

    /// The input has only grown, so a run that was left to itself would go just the same again.
    pub fn feed(&mut self, id: ProgramId) {
        let Some(record) = self.tree.program_mut(id) else { return };
        record.has_stdin = true;
        match &mut record.state {
            State::Queued(run) => run.permit = Permit::Write,
            State::Running(run) if !run.is_cut_short => {
                run.permit = Permit::Write;
                self.orders.push(Order::Feed(run.id));
                self.places.rouse(run.id);
                self.pass_downstream(id, &Trigger::Stdin);
            }
            State::Ended(run) if !run.is_cut_short => {}
            _ => self.outdate(id, Trigger::Stdin),
        }
    }
}
