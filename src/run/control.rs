//! Stopping, pausing and stepping a run, from any thread.

use std::collections::BTreeSet;
use std::str::FromStr;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Instant;

use parking_lot::{Condvar, Mutex};

use super::Breakpoint;
use crate::lang::{Fault, Limit};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ControlCommand {
    Stop,
    Pause,
    Step(u64),
    Continue,
    Break(Breakpoint),
    /// Removes one breakpoint. Users cannot type this command: `from_str` never returns it.
    Delete(Breakpoint),
    Clear,
}

impl FromStr for ControlCommand {
    type Err = ();

    fn from_str(line: &str) -> Result<Self, ()> {
        let number = |word: &str| word.parse().or(Err(()));
        Ok(match *line.split_whitespace().collect::<Vec<_>>() {
            ["stop"] => Self::Stop,
            ["pause"] => Self::Pause,
            ["step"] => Self::Step(1),
            ["step", count] => Self::Step(number(count)?),
            ["continue"] => Self::Continue,
            // Take the whole rest of the line, because the file name may contain spaces.
            ["break", ..] => Self::Break(line.trim()["break".len()..].trim().parse()?),
            ["clear"] => Self::Clear,
            _ => return Err(()),
        })
    }
}

impl ControlCommand {
    pub fn update_breakpoints(&self, breakpoints: &mut BTreeSet<Breakpoint>) {
        match self {
            Self::Break(breakpoint) => drop(breakpoints.insert(breakpoint.clone())),
            Self::Delete(breakpoint) => drop(breakpoints.remove(breakpoint)),
            Self::Clear => breakpoints.clear(),
            _ => {}
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub enum HaltReason {
    Stopped,
    Limit(Limit),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum StepMode {
    Run,
    SingleStep,
    Pause,
}

#[derive(Default)]
struct ControlState {
    halt: Option<HaltReason>,
    /// The steps left before the run pauses, or `None` while it runs freely.
    steps_allowed: Option<u64>,
    breakpoints: BTreeSet<Breakpoint>,
    is_paused: bool,
}

impl ControlState {
    fn must_pause(&self) -> bool {
        self.steps_allowed == Some(0) && self.halt.is_none()
    }

    fn is_free_running(&self) -> bool {
        self.steps_allowed.is_none() && self.halt.is_none()
    }
}

#[derive(Default)]
pub struct RunControl {
    state: Mutex<ControlState>,
    changed: Condvar,
    is_halted: AtomicBool,
}

impl RunControl {
    pub fn with_breakpoints(breakpoints: BTreeSet<Breakpoint>) -> Self {
        let state = Mutex::new(ControlState { breakpoints, ..ControlState::default() });
        Self { state, ..Self::default() }
    }

    pub fn apply(&self, command: ControlCommand) {
        use ControlCommand::*;
        let mut state = self.state.lock();
        match command {
            Stop => {
                drop(state);
                return self.halt(HaltReason::Stopped);
            }
            Pause => state.steps_allowed = Some(0),
            Step(count) => {
                state.steps_allowed = Some(state.steps_allowed.unwrap_or(0).saturating_add(count))
            }
            Continue => state.steps_allowed = None,
            Break(_) | Delete(_) | Clear => command.update_breakpoints(&mut state.breakpoints),
        }
        state.is_paused &= state.steps_allowed == Some(0);
        self.changed.notify_all();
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
        state.is_paused = state.must_pause();
    }

    pub(super) fn check(&self) -> Result<(), Fault> {
        match self.is_halted().then(|| self.state.lock().halt).flatten() {
            None => Ok(()),
            Some(HaltReason::Stopped) => Err(Fault::Stopped),
            Some(HaltReason::Limit(limit)) => Err(limit.into()),
        }
    }

    /// Decides whether to run freely, take one step or pause. `is_hit` returns whether the next
    /// instruction is at one of the breakpoints.
    pub(super) fn step_mode(&self, is_hit: impl FnOnce(&BTreeSet<Breakpoint>) -> bool) -> StepMode {
        let mut state = self.state.lock();
        if !state.breakpoints.is_empty() && is_hit(&state.breakpoints) {
            state.steps_allowed = Some(0);
        }
        match state.steps_allowed {
            Some(0) => StepMode::Pause,
            Some(count) => {
                state.steps_allowed = Some(count - 1);
                StepMode::SingleStep
            }
            None if state.breakpoints.is_empty() => StepMode::Run,
            None => StepMode::SingleStep,
        }
    }

    pub fn wait_while_paused(&self) {
        self.changed.wait_while(&mut self.state.lock(), |state| state.must_pause());
    }

    /// Whether the run is not halted, paused or being stepped.
    pub(super) fn is_free_running(&self) -> bool {
        self.state.lock().is_free_running()
    }

    /// Sleeps until `deadline` (for ever if `None`), or until the run is halted, paused or stepped.
    pub(super) fn sleep_until(&self, deadline: Option<Instant>) {
        let is_free_running = |state: &mut ControlState| state.is_free_running();
        let state = &mut self.state.lock();
        match deadline {
            Some(deadline) => _ = self.changed.wait_while_until(state, is_free_running, deadline),
            None => self.changed.wait_while(state, is_free_running),
        }
    }
}
