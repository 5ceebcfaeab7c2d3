//! Programs that go, or move.

use std::path::Path;

use super::Lifecycle;
use crate::planner::ids::ProgramId;
use crate::planner::orders::Order;
use crate::planner::program::State;

/// An editor's save can remove a file for a moment, so the last few that vanished keep their
/// counts.
const MOST_VANISHED: usize = 64;

impl Lifecycle {
    pub(super) fn make_idle(&mut self, id: ProgramId) {
        self.leave(id);
        self.tree.involve(id, |record| record.inputs.clear());
    }

    pub(super) fn note_vanished(&mut self, id: ProgramId) {
        self.make_idle(id);
        let Some(record) = self.tree.program(id) else { return };
        let (address, is_blank) = (record.address.clone(), record.is_blank());
        if let Some(folder) = self.tree.folder_mut(&address.folder) {
            folder.edited.retain(|name| Some(name.as_os_str()) != address.program.file());
        }
        if is_blank {
            return self.remove_program(id);
        }
        self.vanished.retain(|&earlier| earlier != id);
        self.vanished.push_back(id);
        if self.vanished.len() > MOST_VANISHED
            && let Some(oldest) = self.vanished.pop_front()
            && let Some(record) = self.tree.program(oldest)
            && let (State::Idle, None) = (&record.state, &record.execution)
        {
            self.remove_program(oldest);
        }
    }

    fn remove_program(&mut self, id: ProgramId) {
        self.leave(id);
        self.tree.remove_program(id);
        self.orders.push(Order::Forget(id));
    }

    pub fn remove_tree(&mut self, top: &Path) {
        for id in self.tree.programs_below(top) {
            self.remove_program(id);
        }
        self.tree.remove_folders(top);
    }

    /// No scan will reach these folders for now. Their programs keep their `stdin` and their counts.
    pub fn close_tree(&mut self, top: &Path) {
        if self.tree.programs_below(top).is_empty() {
            return self.tree.remove_folders(top);
        }
        for path in self.tree.subtree(top) {
            self.tree.add_folder(&path).identity = None;
            self.resettle(&path);
        }
    }

    /// Nothing must be known at `to`.
    pub fn move_tree(&mut self, from: &Path, to: &Path) {
        self.tree.move_folders(from, to);
        for id in self.tree.programs_below(to) {
            self.apply_for_place(id);
        }
    }
}
