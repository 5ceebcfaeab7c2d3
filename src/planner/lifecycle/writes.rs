//! Changes to a run's permission to write, and holding a run that lacks it.

use std::path::Path;

use super::Lifecycle;
use crate::history::HoldReason;
use crate::planner::program::{ProgramState, RunPriority};
use crate::planner::write_policy::{AllowReason, RunCause, WritePermission};
use crate::planner::{Action, ProgramId, RunId, Trigger};
use crate::run::HaltReason;
use crate::settings::WriteMode;

impl Lifecycle {
    /// Lets the program's latest run write, because a user has asked for it.
    pub(super) fn allow_writes(&mut self, id: ProgramId, reason: AllowReason) {
        if let Some(run) = self.state(id).run().filter(|run| run.permission.can_be_requested()) {
            self.set_permission(run.id, WritePermission::Allowed(reason));
        }
    }

    pub(super) fn set_permission(&mut self, id: RunId, permission: WritePermission) {
        use ProgramState::{Ended, Queued, Running};
        if let Some(record) = self.tree.program_mut(id.program)
            && let Queued(run) | Running(run) | Ended(run) = &mut record.state
        {
            run.permission = permission.clone();
            self.actions.push(Action::SetPermission(id, permission));
        }
    }

    /// Keeps denying writes for the folder's pending changes when `writes: ask` is turned off. It
    /// may be off by accident, since an editor can briefly leave esofs.yaml missing or empty.
    pub fn hold_unapproved(&mut self, folder: &Path) {
        use ProgramState::{Checking, Debouncing, Stale};
        for id in self.tree.folder(folder).map(|folder| folder.programs()).unwrap_or_default() {
            if let Some(record) = self.tree.program_mut(id)
                && let Debouncing(change, _) | Checking(change) | Stale(change) = &mut record.state
            {
                let held = RunCause::Decided(WritePermission::Denied(HoldReason::Unapproved));
                change.cause = held.followed_by(change.cause.clone());
            }
        }
    }

    /// Returns whether the run may write now, and holds it if not. `None` if it was already halted.
    pub fn check_permission(&mut self, id: RunId, mode: WriteMode) -> Option<WritePermission> {
        let record = self.tree.program_mut(id.program)?;
        let run = record.state.running_mut(id).filter(|run| !run.is_aborted)?;
        let permission = match (&record.unconfirmed_input, &run.trigger, &run.permission) {
            (Some(input), Trigger::Change(path), WritePermission::Allowed(_))
                if path.ends_with(input) && run.priority == RunPriority::Background =>
            {
                WritePermission::Denied(HoldReason::UnreadInput).under(mode)
            }
            (.., permission) => permission.clone().under(mode),
        };
        if let WritePermission::Denied(reason) = permission {
            self.set_permission(id, permission.clone());
            match reason {
                // Opening a held run's output starts a new run, which `writes: ask` would deny
                // again. So stop this run without marking it as held.
                HoldReason::Ask => self.halt(id, HaltReason::Stopped),
                _ => self.hold(id),
            }
        }
        Some(permission)
    }

    pub(super) fn hold(&mut self, id: RunId) {
        if let Some(run) = self.running(id).cloned() {
            self.set_state(id.program, ProgramState::Held(run));
            self.halt(id, HaltReason::Stopped);
        }
    }
}
