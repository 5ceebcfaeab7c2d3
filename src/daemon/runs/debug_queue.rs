//! Gives the lines from `out/ctl` that must wait to a run's [`Debugger`], in order and on a thread
//! of their own. Each waits until the run is paused, waits for input or has ended.

use std::collections::VecDeque;
use std::sync::Arc;

use parking_lot::Mutex;

use super::context::RunContext;
use super::ctl::CtlLine;
use crate::disk::error_text;
use crate::os::fatal;
use crate::run::{
    ControlCommand, DebugCommand, DebugReply, DebugTarget, Debugger, MachineSnapshot, RunControl,
};

const MAX_QUEUED_LINES: usize = 100_000;

#[derive(Default)]
struct QueueState {
    lines: VecDeque<CtlLine>,
    /// `None` while a thread is carrying out the lines with it, and before the first line.
    debugger: Option<Debugger>,
    is_busy: bool,
    has_gone_back: bool,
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

    /// Whether a motion must go through the queue: to follow other lines, to move a replay, or so
    /// that one step too many after `back` does not start another run.
    pub fn is_in_use(&self) -> bool {
        let state = self.0.lock();
        state.is_busy || state.has_gone_back
    }

    /// Returns the state at the debugger's step, or `None` while that may still change.
    pub fn snapshot(
        &self,
        latest: impl FnOnce() -> Option<MachineSnapshot>,
    ) -> Option<MachineSnapshot> {
        let state = self.0.lock();
        let past = (!state.is_busy).then(|| state.past.as_deref().cloned());
        // `latest` takes the planner's lock, which comes before this one in the lock order.
        drop(state);
        past?.or_else(latest)
    }

    /// Interrupts any replay, and drops the motions that are waiting.
    pub fn pause(&self) {
        let mut state = self.0.lock();
        state.lines.retain(|line| line.motion().is_none());
        state.interrupt.iter().for_each(|replay| replay.apply(ControlCommand::Stop));
    }

    /// Interrupts any replay, drops all lines that are waiting, and returns to the run's own step.
    pub fn cancel(&self) {
        self.pause();
        let mut state = self.0.lock();
        *state = QueueState { is_busy: state.is_busy, ..QueueState::default() };
    }
}

impl RunContext {
    pub fn enqueue(self, lines: VecDeque<CtlLine>) {
        let mut state = self.run.debug.0.lock();
        if state.lines.len() >= MAX_QUEUED_LINES {
            return self.run.io.log.heading("commands were dropped, as too many are waiting");
        }
        state.lines.extend(lines);
        if !std::mem::replace(&mut state.is_busy, true) {
            let context = self.clone();
            drop(state);
            self.daemon.spawn(move || context.drain());
        }
    }

    fn drain(&self) {
        let Self { daemon, run, program } = self;
        loop {
            let mut state = run.debug.0.lock();
            match state.lines.front().map(CtlLine::may_wait) {
                None => break state.is_busy = false,
                // A line such as `run` may replace this run, so decide anew where the rest go.
                Some(false) => {
                    let lines = std::mem::take(&mut state.lines);
                    drop(state);
                    daemon.dispatch_ctl(program, lines);
                }
                Some(true) => {
                    drop(state);
                    self.execute_first(&run.wait_for(|| run.latest_snapshot()));
                }
            }
        }
        run.notify_wait();
        daemon.with_event(program, run, |event| daemon.observer.paused(event));
    }

    /// Carries out the first line, if it is still there. `latest` is the state of the run.
    fn execute_first(&self, latest: &MachineSnapshot) {
        let mut state = self.run.debug.0.lock();
        let Some(CtlLine::Debug(command)) = state.lines.pop_front_if(|line| line.may_wait()) else {
            return;
        };
        let mut debugger = state.debugger.take().unwrap_or_default();
        let interrupt = state.interrupt.insert(Arc::default()).clone();
        drop(state);

        let answer =
            fatal::catch_panic(|| self.execute(&mut debugger, command, latest, &interrupt));
        let failure = "the debugger failed; please report it, with the program";
        let (Ok(text) | Err(text)) = answer.unwrap_or_else(|_| Err(failure.into()));
        self.run.io.log.headings(text.lines());

        let (past, mut state) = (debugger.past_snapshot(), self.run.debug.0.lock());
        // `cancel` has removed the control if the debugger is not wanted any more.
        if state.interrupt.take().is_some() {
            state.has_gone_back |= past.is_some();
            (state.past, state.debugger) = (past.map(Box::new), Some(debugger));
        }
    }

    /// Returns the answer or the refusal, for `out/log`.
    fn execute(
        &self,
        debugger: &mut Debugger,
        command: DebugCommand,
        latest: &MachineSnapshot,
        interrupt: &Arc<RunControl>,
    ) -> Result<String, String> {
        let Self { daemon, run, program } = self;
        let job = daemon.catalog.current_job(program);
        let target = DebugTarget {
            job: &job.map_err(|error| format!("cannot open the folder: {}", error_text(&error)))?,
            shared_memory: Some(&daemon.memory),
            control: &run.control,
            latest,
            has_ended: run.end_reason().is_some(),
            breakpoints: &daemon.breakpoints(program),
            interrupt,
        };
        let reply = match command {
            DebugCommand::Inspect(command) => debugger.inspect(&command, target),
            DebugCommand::Control(ControlCommand::Move(motion)) => debugger.go(motion, target),
            _ => return Ok(String::new()),
        };
        match reply.map_err(|error| error.to_string())? {
            DebugReply::Text(text) => return Ok(text),
            DebugReply::Moved(snapshot) => self.log_changes(&snapshot),
            DebugReply::Resume(motion) => {
                if daemon.peek(program).is_some_and(|current| current.id == run.id) {
                    daemon.send_command(program, ControlCommand::Move(motion));
                }
            }
        }
        Ok(String::new())
    }
}
