//! The threads that execute runs, and the bounds on all runs together.

use std::sync::Arc;
use std::thread;

use parking_lot::MutexGuard;

use super::state::{ProgramId, State};
use super::{Daemon, Run};
use crate::catalog::Address;
use crate::lang::Limit;
use crate::run::Halt;

const MOST_IDLE_WORKERS: usize = 2;
/// Room for the parsers' deepest recursion, even unoptimised. Untouched pages cost nothing.
const STACK: usize = 8 << 20;
/// A finished run that holds less than this is always kept.
const SMALL_RESULT: usize = 16 << 10;

impl Daemon {
    /// Finds a worker for the program's waiting run, unless its last one is still ending.
    pub(super) fn dispatch(self: &Arc<Self>, state: &mut State, id: ProgramId) {
        let Some(slot) = state
            .programs
            .get_mut(&id)
            .filter(|slot| slot.waiting().is_some() && slot.executing.is_none())
        else {
            return;
        };
        if state.is_closing {
            return slot.halt(Halt::Stopped);
        }
        let (is_wanted, was_queued) =
            (slot.is_wanted, std::mem::replace(&mut slot.is_queued, true));
        match (is_wanted, was_queued) {
            (false, true) => return,
            (false, false) => state.queue.push_back(id),
            // An earlier place in the queue is skipped when its turn comes.
            (true, _) => state.queue.push_front(id),
        }
        if self.work_waiting.notify_one() {
            return;
        }
        if state.workers < if is_wanted { self.capacity.runs } else { self.capacity.unasked_runs } {
            let daemon = self.clone();
            let spawned = thread::Builder::new()
                .name("run".into())
                .stack_size(STACK)
                .spawn(move || daemon.work());
            state.workers += usize::from(spawned.is_ok());
            if spawned.is_ok() {
                return;
            }
        }
        if is_wanted {
            evict_oldest(state);
        }
    }

    fn work(self: Arc<Self>) {
        let mut state = self.state.lock();
        loop {
            if let Some((id, address, run)) = self.next_run(&mut state) {
                MutexGuard::unlocked(&mut state, || self.carry_out(id, &address, &run));
                self.release(&mut state, id, &run);
            } else if state.is_closing || state.idle_workers == MOST_IDLE_WORKERS {
                break;
            } else {
                state.idle_workers += 1;
                self.work_waiting.wait(&mut state);
                state.idle_workers -= 1;
            }
        }
        state.workers -= 1;
    }

    fn next_run(&self, state: &mut State) -> Option<(ProgramId, Address, Arc<Run>)> {
        loop {
            let id = *state.queue.front()?;
            let slot = state.programs.get_mut(&id);
            let is_crowded = state.executing >= self.capacity.unasked_runs;
            let waiting = slot
                .as_ref()
                .filter(|slot| slot.executing.is_none())
                .and_then(|slot| slot.waiting().cloned());
            if waiting.is_some() && is_crowded && slot.as_ref().is_some_and(|slot| !slot.is_wanted)
            {
                return None;
            }
            state.queue.pop_front();
            let Some(slot) = slot else { continue };
            slot.is_queued = false;
            let Some(run) = waiting else { continue };
            slot.executing = Some(run.clone());
            let address = slot.address.clone();
            state.folder(&address.folder).readers.insert(id);
            state.executing += 1;
            return Some((id, address, run));
        }
    }

    fn release(self: &Arc<Self>, state: &mut State, id: ProgramId, run: &Arc<Run>) {
        state.executing -= 1;
        self.run_ended.notify_all();
        let Some(slot) = state.programs.get_mut(&id) else { return };
        slot.executing = None;
        if run.footprint.file_count() <= 1
            && let Some(folder) = state.folders.get_mut(&slot.address.folder)
        {
            folder.readers.remove(&id);
        }
        let bytes = run.retained_bytes();
        if bytes > SMALL_RESULT {
            self.retain(state, id, run, bytes);
        }
        self.dispatch(state, id);
    }

    /// Keeps a large result, and drops the oldest others if need be. Those run again when they are
    /// read.
    fn retain(&self, state: &mut State, id: ProgramId, run: &Arc<Run>, bytes: usize) {
        let State { retained, programs, .. } = state;
        retained.retain(|(other, run, _)| *other != id && run.strong_count() > 0);
        let mut total = bytes + retained.iter().map(|(.., bytes)| bytes).sum::<usize>();
        while total > self.capacity.retained
            && let Some((oldest, run, bytes)) = retained.pop_front()
        {
            total -= bytes;
            if let Some(slot) = programs.get_mut(&oldest) {
                slot.latest.take_if(|latest| Arc::as_ptr(latest) == run.as_ptr());
            }
        }
        retained.push_back((id, Arc::downgrade(run), bytes));
    }
}

/// Makes room for a run that somebody is waiting for, so that sleepers cannot shut it out.
fn evict_oldest(state: &State) {
    let running = state.programs.values().filter_map(|slot| slot.executing.as_ref());
    if let Some(oldest) =
        running.filter(|run| !run.control.is_halted()).min_by_key(|run| run.created)
    {
        oldest.control.halt(Halt::Limit(Limit::Crowded(state.workers)));
    }
}
