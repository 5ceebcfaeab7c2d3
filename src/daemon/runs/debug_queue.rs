//! Gives the commands from `out/ctl` to a run's [`Debugger`], in order and on a thread of their own.
//!
//! Each command waits until the run is paused, waits for input or has ended, and may start a replay.

use std::collections::VecDeque;
use std::sync::Arc;

use parking_lot::Mutex;

use super::context::RunContext;
use crate::disk::error_text;
use crate::os::fatal;
use crate::run::{
    Breakpoints, ControlCommand, DebugError, DebugReply, DebugTarget, Debugger, InspectCommand,
    MachineSnapshot, Motion, RunControl,
};

const MAX_QUEUED_COMMANDS: usize = 10_000;

pub enum QueuedCommand {
    Go(Motion),
    Inspect(InspectCommand),
}

#[derive(Default)]
struct QueueState {
    /// Each command has the breakpoints that were set when it was written.
    commands: VecDeque<(QueuedCommand, Breakpoints)>,
    /// The debugger, unless a thread is carrying out commands with it or none has been written.
    debugger: Option<Debugger>,
    is_busy: bool,
    /// Interrupts the replay that is in progress.
    interrupt: Option<Arc<RunControl>>,
    /// The state at the debugger's step, if that is earlier than the run's.
    past: Option<Box<MachineSnapshot>>,
}

#[derive(Default)]
pub struct DebugQueue(Mutex<QueueState>);

impl DebugQueue {
    pub fn is_idle(&self) -> bool {
        !self.0.lock().is_busy
    }

    /// Whether a motion must go through the queue, to follow other commands or move a replay.
    pub fn is_in_use(&self) -> bool {
        let state = self.0.lock();
        state.is_busy || state.past.is_some()
    }

    /// Returns the state at the debugger's step, or `None` while that may still change.
    pub fn snapshot(
        &self,
        latest: impl FnOnce() -> Option<MachineSnapshot>,
    ) -> Option<MachineSnapshot> {
        let state = self.0.lock();
        let past = (!state.is_busy).then(|| state.past.as_deref().cloned());
        // `latest` takes the planner's lock, under which `cancel` is called.
        drop(state);
        past?.or_else(latest)
    }

    /// Interrupts any replay. Returns [`Self::is_in_use`].
    pub fn interrupt(&self) -> bool {
        if let Some(interrupt) = &self.0.lock().interrupt {
            interrupt.apply(ControlCommand::Stop);
        }
        self.is_in_use()
    }

    /// Drops the commands that are waiting, and interrupts any replay.
    pub fn cancel(&self) {
        self.0.lock().commands.clear();
        self.interrupt();
    }
}

impl RunContext {
    pub fn enqueue(self, command: QueuedCommand, breakpoints: Breakpoints) {
        let mut state = self.run.debug.0.lock();
        if state.commands.len() == MAX_QUEUED_COMMANDS {
            return self.run.io.log.heading("a command was dropped, as too many are waiting");
        }
        state.commands.push_back((command, breakpoints));
        if !std::mem::replace(&mut state.is_busy, true) {
            let (debugger, context) = (state.debugger.take().unwrap_or_default(), self.clone());
            drop(state);
            self.daemon.spawn(move || context.drain(debugger));
        }
    }

    fn drain(&self, mut debugger: Debugger) {
        let Self { daemon, run, program } = self;
        loop {
            // The last command is done once it has reached the run, which may go on for ever.
            let mut state = run.debug.0.lock();
            if state.commands.is_empty() {
                state.past = debugger.past_snapshot().map(Box::new);
                (state.debugger, state.is_busy, state.interrupt) = (Some(debugger), false, None);
                break;
            }
            drop(state);

            let latest = run.wait_for(|| run.latest_snapshot());
            let interrupt = Arc::new(RunControl::default());
            let mut state = run.debug.0.lock();
            let Some((command, breakpoints)) = state.commands.pop_front() else { continue };
            state.interrupt = Some(interrupt.clone());
            drop(state);

            let answer = fatal::catch_panic(|| {
                let job = daemon.catalog.current_job(program);
                let job =
                    &job.map_err(|it| format!("cannot open the folder: {}", error_text(&it)))?;
                let (control, latest, breakpoints) = (&*run.control, &latest, &breakpoints);
                let (shared_memory, interrupt) = (Some(&daemon.memory), &interrupt);
                let target =
                    DebugTarget { job, shared_memory, control, latest, breakpoints, interrupt };
                self.execute(&mut debugger, command, target).map_err(|error| error.to_string())
            });
            let failure = "the debugger failed; please report it, with the program";
            let (Ok(text) | Err(text)) = answer.unwrap_or_else(|_| Err(failure.into()));
            run.io.log.headings(text.lines());
        }
        run.notify_wait();
        daemon.with_event(program, run, |event| daemon.observer.paused(event));
    }

    /// Returns the answer for `out/log`.
    fn execute(
        &self,
        debugger: &mut Debugger,
        command: QueuedCommand,
        target: DebugTarget,
    ) -> Result<String, DebugError> {
        let was_in_past = debugger.is_in_past();
        let reply = match command {
            QueuedCommand::Go(motion) => debugger.go(motion, target)?,
            QueuedCommand::Inspect(command) => debugger.inspect(&command, target)?,
        };
        let is_current = || self.daemon.peek(&self.program).is_some_and(|it| it.id == self.run.id);
        match reply {
            DebugReply::Text(text) => return Ok(text),
            DebugReply::Moved(snapshot) => self.log_changes(&snapshot),
            DebugReply::Resume(motion) if self.run.end_reason().is_none() && is_current() => {
                self.daemon.send_command(&self.program, ControlCommand::Move(motion));
            }
            DebugReply::Resume(_) if was_in_past => {}
            DebugReply::Resume(_) => return Err(DebugError::Ended),
        }
        Ok(String::new())
    }
}
