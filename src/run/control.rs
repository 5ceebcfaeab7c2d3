//! Stopping, pausing and stepping a run, from any thread.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use parking_lot::{Condvar, Mutex};

use super::{BreakpointEdit, Breakpoints, Motion, Recording};
use crate::lang::{Fault, Limit};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ControlCommand {
    Stop,
    Move(Motion),
    Edit(BreakpointEdit),
}

#[derive(Clone, Copy, Debug)]
pub enum HaltReason {
    Stopped,
    Limit(Limit),
}

#[derive(Default)]
struct ControlState {
    halt: Option<HaltReason>,
    /// The motions that the run has not seen yet.
    motions: Vec<Motion>,
    /// Whether the last motion was `pause` or `step`. The program's sleeps are then skipped.
    is_stepping: bool,
    breakpoints: Breakpoints,
    is_paused: bool,
}

impl ControlState {
    fn has_no_command(&self) -> bool {
        self.motions.is_empty() && self.halt.is_none()
    }

    fn is_free_running(&self) -> bool {
        !self.is_stepping && self.halt.is_none()
    }
}

#[derive(Default)]
pub struct RunControl {
    state: Mutex<ControlState>,
    changed: Condvar,
    is_halted: AtomicBool,
    /// `None` if the run is not recorded. It is filled once the program has loaded.
    pub(super) recording: Option<OnceLock<Arc<Recording>>>,
}

impl RunControl {
    /// Creates the control for a run that is recorded, so that it can be replayed.
    pub fn recorded(breakpoints: Breakpoints) -> Self {
        let state = Mutex::new(ControlState { breakpoints, ..ControlState::default() });
        Self { state, recording: Some(OnceLock::new()), ..Self::default() }
    }

    pub fn recording(&self) -> Option<Arc<Recording>> {
        self.recording.as_ref()?.get().cloned()
    }

    pub fn apply(&self, command: ControlCommand) {
        match command {
            ControlCommand::Stop => self.halt(HaltReason::Stopped),
            ControlCommand::Edit(edit) => edit.apply_to(&mut self.state.lock().breakpoints),
            ControlCommand::Move(motion) => {
                let mut state = self.state.lock();
                if state.is_paused && matches!(motion, Motion::Pause | Motion::Step(0)) {
                    return;
                }
                state.motions.push(motion);
                state.is_stepping = matches!(motion, Motion::Pause | Motion::Step(_));
                state.is_paused = false;
                self.changed.notify_all();
            }
        }
    }

    pub fn set_breakpoints(&self, breakpoints: Breakpoints) {
        self.state.lock().breakpoints = breakpoints;
    }

    /// Tells the run to end. If called more than once, the first reason is kept.
    pub fn halt(&self, reason: HaltReason) {
        let mut state = self.state.lock();
        state.halt.get_or_insert(reason);
        state.is_paused = false;
        self.is_halted.store(true, Relaxed);
        self.changed.notify_all();
    }

    pub fn is_halted(&self) -> bool {
        self.is_halted.load(Relaxed)
    }

    pub fn is_paused(&self) -> bool {
        self.state.lock().is_paused
    }

    /// Marks the run as paused, unless a command has resumed or halted it in the meantime.
    pub fn confirm_pause(&self) {
        let mut state = self.state.lock();
        state.is_paused = state.has_no_command();
    }

    pub(super) fn check(&self) -> Result<(), Fault> {
        match self.is_halted().then(|| self.state.lock().halt).flatten() {
            None => Ok(()),
            Some(HaltReason::Stopped) => Err(Fault::Stopped),
            Some(HaltReason::Limit(limit)) => Err(limit.into()),
        }
    }

    /// Returns the motions since the last call, and the current breakpoints.
    pub(super) fn take_commands(&self) -> (Vec<Motion>, Breakpoints) {
        let mut state = self.state.lock();
        (std::mem::take(&mut state.motions), state.breakpoints.clone())
    }

    pub fn wait_while_paused(&self) {
        self.changed.wait_while(&mut self.state.lock(), |state| state.has_no_command());
    }

    /// Whether the run is not halted, paused or being stepped.
    pub fn is_free_running(&self) -> bool {
        self.state.lock().is_free_running()
    }

    /// Sleeps until `deadline` (for ever if `None`), or until the run is halted, paused or stepped.
    pub fn sleep_until(&self, deadline: Option<Instant>) {
        let is_free_running = |state: &mut ControlState| state.is_free_running();
        let state = &mut self.state.lock();
        match deadline {
            Some(deadline) => _ = self.changed.wait_while_until(state, is_free_running, deadline),
            None => self.changed.wait_while(state, is_free_running),
        }
    }
}
