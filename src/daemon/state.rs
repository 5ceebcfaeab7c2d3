//! What the daemon knows of its folders and programs.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet, VecDeque};
use std::ffi::{OsStr, OsString};
use std::ops::Bound;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Weak};
use std::time::Instant;

use super::Run;
use super::trigger::Trigger;
use crate::catalog::{Address, Program};
use crate::disk::Identity;
use crate::run::{Ending, Halt, Outcome};

/// An editor's save can remove a file for a moment, so the last few that vanished keep their
/// counts.
const MOST_VANISHED: usize = 64;
const MOST_EDITED: usize = 32;

/// Stays with a program when its folder moves.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ProgramId(u64);

#[derive(Default)]
pub struct Folder {
    pub identity: Option<Identity>,
    /// Rises with each change to an entry.
    pub revision: u64,
    pub programs: HashMap<Program, ProgramId>,
    /// The programs that are executing, or that looked at more than their own file.
    pub readers: HashSet<ProgramId>,
    /// The files that a person has changed, the latest last.
    pub edited: Vec<OsString>,
}

impl Folder {
    pub fn note_edit(&mut self, name: &OsStr) {
        self.edited.retain(|earlier| earlier != name);
        self.edited.push(name.into());
        self.edited.drain(..self.edited.len().saturating_sub(MOST_EDITED));
    }
}

/// A change that no run has seen yet.
pub struct Pending {
    pub trigger: Trigger,
    /// When to start a run with no reader. `None` if only a reader or another change will.
    pub due: Option<Instant>,
    /// Changed files that may still be open for writing.
    pub open_files: HashSet<PathBuf>,
}

pub struct Slot {
    pub address: Address,
    pub runs: u64,
    /// The run that readers get. It starts only when the one executing has ended.
    pub latest: Option<Arc<Run>>,
    pub executing: Option<Arc<Run>>,
    pub is_queued: bool,
    /// Whether somebody has asked for the latest run.
    pub is_wanted: bool,
    pub pending: Option<Pending>,
    pub stdin: Option<Arc<Vec<u8>>>,
    pub breakpoints: BTreeSet<u64>,
}

impl Slot {
    /// The latest run, if it is still waiting for a worker.
    pub fn waiting(&self) -> Option<&Arc<Run>> {
        let is_executing =
            |run| self.executing.as_ref().is_some_and(|executing| Arc::ptr_eq(executing, run));
        self.latest
            .as_ref()
            .filter(|&run| !is_executing(run) && !run.control.is_halted() && run.ending().is_none())
    }

    /// The latest run, if no change has come since.
    pub fn fresh(&self) -> Option<&Arc<Run>> {
        self.latest.as_ref().filter(|_| self.pending.is_none())
    }

    pub fn halt(&self, reason: Halt) {
        if let Some(run) = self.waiting() {
            run.finish(Outcome::unrun(Ending::Stopped, None));
        }
        if let Some(run) = &self.executing {
            run.control.halt(reason);
        }
    }
}

#[derive(Default)]
pub struct State {
    pub folders: BTreeMap<PathBuf, Folder>,
    pub programs: HashMap<ProgramId, Slot>,
    pub timers: BTreeSet<(Instant, ProgramId)>,
    /// When the scheduler will wake by itself.
    pub alarm: Option<Instant>,
    /// Folders that were moved away, and may be about to appear under another name.
    pub limbo: VecDeque<(Instant, PathBuf)>,
    /// Those that somebody has asked for come first.
    pub queue: VecDeque<ProgramId>,
    pub executing: usize,
    pub workers: usize,
    pub idle_workers: usize,
    /// Finished runs that hold much memory, the oldest first.
    pub retained: VecDeque<(ProgramId, Weak<Run>, usize)>,
    pub problems: BTreeSet<String>,
    pub is_closing: bool,
    vanished: VecDeque<ProgramId>,
    last_id: u64,
}

impl State {
    pub fn fresh_number(&mut self) -> u64 {
        self.last_id += 1;
        self.last_id
    }

    pub fn folder(&mut self, path: &Path) -> &mut Folder {
        self.folders.entry(path.into()).or_default()
    }

    pub fn id_of(&self, address: &Address) -> Option<ProgramId> {
        self.folders.get(&address.folder)?.programs.get(&address.program).copied()
    }

    pub fn find(&self, address: &Address) -> Option<&Slot> {
        self.programs.get(&self.id_of(address)?)
    }

    pub fn slot(&mut self, address: &Address) -> (ProgramId, &mut Slot) {
        let id = self.id_of(address).unwrap_or_else(|| {
            let id = ProgramId(self.fresh_number());
            self.folder(&address.folder).programs.insert(address.program.clone(), id);
            id
        });
        let slot = self.programs.entry(id).or_insert_with(|| Slot {
            address: address.clone(),
            runs: 0,
            latest: None,
            executing: None,
            is_queued: false,
            is_wanted: false,
            pending: None,
            stdin: None,
            breakpoints: BTreeSet::new(),
        });
        (id, slot)
    }

    /// Cancels the program's run, and notes that its output is out of date.
    pub fn invalidate(&mut self, address: &Address, trigger: Trigger) -> ProgramId {
        let (id, slot) = self.slot(address);
        // A cancelled run's chain goes on, or programs could reset each other's for ever.
        let cancelled = slot
            .latest
            .as_ref()
            .filter(|run| run.ending().is_none())
            .map(|run| run.trigger.clone());
        let earlier = slot.pending.as_ref().map(|pending| pending.trigger.clone()).or(cancelled);
        let trigger = earlier
            .filter(|earlier| (1..earlier.links()).contains(&trigger.links()))
            .unwrap_or(trigger);
        slot.halt(Halt::Stopped);
        match &mut slot.pending {
            Some(pending) => pending.trigger = trigger,
            None => slot.pending = Some(Pending { trigger, due: None, open_files: HashSet::new() }),
        }
        id
    }

    /// Sets when a pending change starts a run.
    pub fn set_due(&mut self, id: ProgramId, due: Option<Instant>) {
        let Some(pending) = self.programs.get_mut(&id).and_then(|slot| slot.pending.as_mut())
        else {
            return;
        };
        if let Some(earlier) = std::mem::replace(&mut pending.due, due) {
            self.timers.remove(&(earlier, id));
        }
        self.timers.extend(due.map(|due| (due, id)));
    }

    pub fn take_pending(&mut self, id: ProgramId) -> Option<Pending> {
        self.set_due(id, None);
        self.programs.get_mut(&id)?.pending.take()
    }

    /// Drops the output of a program whose file or lines have gone, and in time the rest of it.
    pub fn note_vanished(&mut self, id: ProgramId) {
        self.take_pending(id);
        if let Some(slot) = self.programs.get_mut(&id) {
            slot.latest = None;
        }
        self.vanished.retain(|&earlier| earlier != id);
        self.vanished.push_back(id);
        if self.vanished.len() > MOST_VANISHED
            && let Some(oldest) = self.vanished.pop_front()
            && self.programs.get(&oldest).is_some_and(|slot| {
                slot.latest.is_none() && slot.pending.is_none() && slot.executing.is_none()
            })
        {
            self.remove_program(oldest);
        }
    }

    fn remove_program(&mut self, id: ProgramId) {
        self.take_pending(id);
        let Some(slot) = self.programs.remove(&id) else { return };
        slot.halt(Halt::Stopped);
        if let Some(folder) = self.folders.get_mut(&slot.address.folder) {
            folder.programs.remove(&slot.address.program);
            folder.readers.remove(&id);
        }
    }

    /// `top` and the known folders below it.
    pub fn subtree(&self, top: &Path) -> Vec<PathBuf> {
        let from_top = self.folders.range::<Path, _>((Bound::Included(top), Bound::Unbounded));
        from_top.map(|(path, _)| path).take_while(|path| path.starts_with(top)).cloned().collect()
    }

    pub fn remove_tree(&mut self, top: &Path) {
        for path in self.subtree(top) {
            let programs = self.folders.remove(&path).unwrap_or_default().programs;
            programs.into_values().for_each(|id| self.remove_program(id));
        }
    }

    pub fn move_tree(&mut self, from: &Path, to: &Path) {
        self.remove_tree(to);
        for path in self.subtree(from) {
            let folder = self.folders.remove(&path).unwrap_or_default();
            let moved: PathBuf = to.iter().chain(path.iter().skip(from.iter().count())).collect();
            for id in folder.programs.values() {
                if let Some(slot) = self.programs.get_mut(id) {
                    slot.address.folder.clone_from(&moved);
                }
            }
            self.folders.insert(moved, folder);
        }
    }
}
