//! The state transitions of programs that are removed or moved.

use std::path::Path;

use super::Lifecycle;
use crate::planner::program::ProgramState;
use crate::planner::{Action, ProgramId};

/// How many removed programs are remembered, so that an editor's save that briefly removes the file
/// does not reset the program's run count.
const MAX_VANISHED: usize = 64;

impl Lifecycle {
    pub(super) fn make_idle(&mut self, id: ProgramId) {
        self.leave_state(id);
        self.tree.update_files(id, |record| record.inputs.clear());
    }

    pub(super) fn mark_vanished(&mut self, id: ProgramId) {
        self.make_idle(id);
        let Some(record) = self.tree.program(id) else { return };
        let (path, is_unused) = (record.path.clone(), record.is_unused());
        if let Some(folder) = self.tree.folder_mut(&path.folder) {
            folder.edited.retain(|name| Some(name.as_os_str()) != path.name.file());
        }
        if is_unused {
            return self.remove_program(id);
        }
        self.vanished.retain(|&earlier| earlier != id);
        self.vanished.push_back(id);
        if self.vanished.len() > MAX_VANISHED
            && let Some(oldest) = self.vanished.pop_front()
            && let Some(record) = self.tree.program(oldest)
            && let (ProgramState::Idle, None) = (&record.state, &record.active_run)
        {
            self.remove_program(oldest);
        }
    }

    fn remove_program(&mut self, id: ProgramId) {
        self.leave_state(id);
        self.tree.remove_program(id);
        self.actions.push(Action::RemoveProgram(id));
    }

    pub fn remove_tree(&mut self, dir: &Path) {
        for id in self.tree.programs_below(dir) {
            self.remove_program(id);
        }
        self.tree.remove_folders(dir);
    }

    /// Handles a `dir` that cannot be scanned. Its programs keep their `out/stdin` and run counts.
    pub fn exclude_tree(&mut self, dir: &Path) {
        if self.tree.programs_below(dir).is_empty() {
            return self.tree.remove_folders(dir);
        }
        for path in self.tree.subtree(dir) {
            self.tree.add_folder(&path).identity = None;
            self.reset_timers(&path);
        }
    }

    /// Moves the folder `from` and its programs to `to`, where the tree must have no folder yet.
    pub fn move_tree(&mut self, from: &Path, to: &Path) {
        self.tree.move_folders(from, to);
        for id in self.tree.programs_below(to) {
            self.request_slot(id);
            if let Some(ProgramState::Running(run)) =
                self.tree.program_mut(id).map(|it| &mut it.state)
            {
                run.has_moved = true;
                self.actions.push(Action::RecheckWrites(run.id));
            }
        }
    }
}
