//! The [`Planner`] behind its mutex, with the runs and programs that its IDs refer to.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex, MutexGuard};

use super::effects::Effect;
use super::runs::run_log::RunLogStore;
use super::{ProgramIo, Run};
use crate::lang::Budget;
use crate::planner::{Action, Event, Planner, ProgramId, RunId};

pub struct PlannerState {
    pub planner: Planner,
    pub runs: HashMap<RunId, Arc<Run>>,
    programs: HashMap<ProgramId, Arc<ProgramIo>>,
    memory: Budget,
    logs: Arc<RunLogStore>,
    timer: Option<Instant>,
    has_scanned_once: bool,
    is_closed: bool,
}

impl PlannerState {
    pub fn run(&self, id: RunId) -> Option<Arc<Run>> {
        self.runs.get(&id).cloned()
    }

    pub fn program_io(&mut self, id: ProgramId) -> Arc<ProgramIo> {
        let new = || Arc::new(ProgramIo::new(id, self.memory.clone(), self.logs.clone()));
        self.programs.entry(id).or_insert_with(new).clone()
    }
}

pub struct SharedPlanner {
    state: Mutex<PlannerState>,
    timer_set: Condvar,
    /// Signalled after each call to the [`Planner`], once the initial folder scan has finished.
    state_changed: Condvar,
}

impl SharedPlanner {
    pub fn new(planner: Planner, memory: Budget) -> Arc<Self> {
        let state = PlannerState {
            planner,
            runs: HashMap::new(),
            programs: HashMap::new(),
            logs: RunLogStore::new(&memory),
            memory,
            timer: None,
            has_scanned_once: false,
            is_closed: false,
        };
        let (timer_set, state_changed) = Default::default();
        Arc::new(Self { state: state.into(), timer_set, state_changed })
    }

    pub fn lock(&self) -> MutexGuard<'_, PlannerState> {
        self.state.lock()
    }

    pub fn handle(self: &Arc<Self>, event: Event) -> Vec<Effect> {
        let state = &mut *self.lock();
        let actions = state.planner.handle(event, Instant::now());
        self.apply(state, actions)
    }

    /// Applies the quick actions under the lock, so that they happen in the order that the
    /// [`Planner`] chose. Returns the slow actions, for the caller to execute after unlocking.
    pub fn apply(self: &Arc<Self>, state: &mut PlannerState, actions: Vec<Action>) -> Vec<Effect> {
        state.has_scanned_once |= state.planner.has_no_queued_scans();
        if state.has_scanned_once {
            self.state_changed.notify_all();
        }
        actions.into_iter().filter_map(|action| self.apply_one(state, action)).collect()
    }

    fn apply_one(self: &Arc<Self>, state: &mut PlannerState, action: Action) -> Option<Effect> {
        match action {
            Action::Create(id, trigger, permission, breakpoints) => {
                let (io, planner) = (state.program_io(id.program), Arc::downgrade(self));
                let run =
                    Run::new(id, io, planner, trigger, permission, breakpoints, &state.memory);
                state.runs.insert(id, Arc::new(run));
            }
            Action::SetPermission(id, permission) => *state.run(id)?.permission.lock() = permission,
            Action::RecheckWrites(id) => state.run(id)?.needs_write_check.store(true, Relaxed),
            Action::Command(id, command) => state.run(id)?.control.apply(command),
            Action::Halt(id, reason) => state.run(id)?.control.halt(reason),
            Action::SetTimer(time) => {
                state.timer = Some(time);
                self.timer_set.notify_one();
            }
            Action::Start(id, program) => return Some(Effect::Start(state.run(id)?, program)),
            Action::Resume(id) => return Some(Effect::Resume(state.run(id)?)),
            Action::Reject(run) => return Some(Effect::Reject(state.run(run.run)?, run)),
            Action::Cancel(id) => return Some(Effect::Cancel(state.run(id)?)),
            Action::Discard(id) => return Some(Effect::Discard(state.runs.remove(&id)?)),
            Action::RemoveProgram(id) => return Some(Effect::Free(state.programs.remove(&id)?)),
            Action::Query(queue, query) => return Some(Effect::Query(queue, query)),
        }
        None
    }

    /// Blocks until the time of the last [`Action::SetTimer`]. Returns `None` after shutdown.
    pub fn wait_for_timer(&self) -> Option<Instant> {
        let mut state = self.lock();
        while !state.is_closed {
            match state.timer {
                Some(time) if time <= Instant::now() => return state.timer.take(),
                Some(time) => drop(self.timer_set.wait_until(&mut state, time)),
                None => self.timer_set.wait(&mut state),
            }
        }
        None
    }

    pub fn close(&self) {
        self.lock().is_closed = true;
        self.timer_set.notify_one();
    }

    pub fn wait_for_first_scan(&self) {
        self.state_changed.wait_while(&mut self.lock(), |state| !state.has_scanned_once);
    }

    pub fn wait_for_runs(&self, timeout: Duration) {
        let is_busy = |state: &mut PlannerState| state.planner.has_active_runs();
        self.state_changed.wait_while_for(&mut self.lock(), is_busy, timeout);
    }
}
