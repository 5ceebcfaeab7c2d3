//! Starting runs: when a change has settled, or when somebody asks.

use std::os::fd::AsFd;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::state::{ProgramId, State};
use super::trigger::Trigger;
use super::{Daemon, Run};
use crate::catalog::Address;
use crate::disk::Kind;
use crate::run::Halt;
use crate::settings::Plan;
use crate::sys;

impl Daemon {
    /// Cancels the program's run, and starts another once things are quiet.
    pub(super) fn mark(
        &self,
        address: &Address,
        trigger: Trigger,
        open_file: Option<&Path>,
        debounce: Duration,
    ) {
        let mut state = self.state.lock();
        let id = state.invalidate(address, trigger);
        if let Some(pending) = state.programs.get_mut(&id).and_then(|slot| slot.pending.as_mut()) {
            pending.open_files.extend(open_file.map(Path::to_owned));
        }
        self.arm(&mut state, id, debounce);
    }

    pub(super) fn arm(&self, state: &mut State, id: ProgramId, debounce: Duration) {
        let due = Instant::now() + debounce;
        state.set_due(id, Some(due));
        if state.alarm.is_none_or(|alarm| due < alarm) {
            state.alarm = Some(due);
            self.watcher.wake_scheduler();
        }
    }

    /// The scheduler's thread. With nothing pending it sleeps without a timer.
    pub(super) fn schedule(self: Arc<Self>) {
        loop {
            self.pump();
            let mut state = self.state.lock();
            if state.is_closing {
                return;
            }
            let now = Instant::now();
            while let Some((_, parked)) = state.limbo.pop_front_if(|(until, _)| *until <= now) {
                state.remove_tree(&parked);
            }
            let first = state.timers.first().copied();
            state.alarm = first
                .map(|(due, _)| due)
                .into_iter()
                .chain(state.limbo.front().map(|&(until, _)| until))
                .min();
            let alarm = state.alarm;
            drop(state);
            match first {
                Some((due, id)) if due <= now => self.consider(id, due),
                _ => self.watcher.wait(alarm),
            }
        }
    }

    /// Decides about a change that has been quiet for long enough. The disk is read with no lock
    /// held.
    fn consider(self: &Arc<Self>, id: ProgramId, due: Instant) {
        let is_unchanged = |state: &State| state.timers.contains(&(due, id));
        let state = self.state.lock();
        let Some(slot) = state.programs.get(&id).filter(|_| is_unchanged(&state)) else { return };
        let address = slot.address.clone();
        let open_files: Vec<_> =
            slot.pending.iter().flat_map(|pending| pending.open_files.iter().cloned()).collect();
        drop(state);

        let settings = self.catalog.settings(&address.folder);
        let exists = self.catalog.exists(&address, &settings);
        let starts = exists
            && !open_files.iter().any(|path| self.is_being_written(path))
            && self.catalog.starts_on_change(&address, &settings);

        let mut state = self.state.lock();
        match (is_unchanged(&state), exists, starts) {
            (false, ..) => {}
            (_, false, _) => state.note_vanished(id),
            (_, _, false) => state.set_due(id, None),
            (_, _, true) => {
                self.launch(&mut state, &address, settings.plan(address.program.file()), None);
                self.dispatch(&mut state, id);
            }
        }
    }

    /// A link or a `truncate` looks like the start of a write, but no close will follow.
    fn is_being_written(&self, path: &Path) -> bool {
        let is_regular =
            self.catalog.root.find(path).is_some_and(|meta| meta.kind == Kind::RegularFile);
        is_regular
            && self
                .catalog
                .root
                .open_regular(path)
                .is_ok_and(|(file, _)| sys::has_writer(file.as_fd()).unwrap_or(true))
    }

    /// Replaces the program's latest run with a new one, which [`Self::dispatch`] then starts.
    pub(super) fn launch(
        &self,
        state: &mut State,
        address: &Address,
        plan: Plan,
        trigger: Option<Trigger>,
    ) -> Arc<Run> {
        let id = state.slot(address).0;
        let pending = state.take_pending(id).map(|pending| pending.trigger);
        let slot = state.slot(address).1;
        slot.halt(Halt::Stopped);
        slot.runs += 1;
        slot.is_wanted = false;
        let stdin = slot.stdin.clone().unwrap_or_else(|| plan.stdin.clone());
        let trigger = trigger.or(pending).unwrap_or(Trigger::Read);
        let run = Arc::new(Run::new(
            slot.runs,
            trigger,
            plan,
            stdin,
            slot.breakpoints.clone(),
            &self.memory,
        ));
        slot.latest.insert(run).clone()
    }
}
