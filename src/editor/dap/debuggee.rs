//! A launched program: whether it is running or stopped, and how the editor moves through it.

use std::sync::Arc;

use super::connection::Client;
use super::protocol::{Event, StopReason, THREAD_ID};
use super::run_thread::{RunThread, RunThreadEvent};
use crate::lang::DebugValue;
use crate::run::{
    Breakpoints, ControlCommand, DebugError, DebugReply, DebugTarget, Debugger, EndReason,
    InspectCommand, Job, MachineSnapshot, Motion, Outcome, PauseCause, RunControl,
};

/// The line that ends the input when it is typed in the debug console.
const END_OF_INPUT: &str = "^D";

pub enum Movement {
    Forward(Motion),
    StepBack,
    Reverse,
}

/// What the run itself is doing. The debugger may be at an earlier step.
enum RunThreadState {
    Running,
    Paused,
    NeedsInput,
    Ended(Box<Outcome>),
}

/// What the editor has been told.
#[derive(Clone, Copy, PartialEq, Eq)]
enum EditorState {
    /// Holds the reason for the next stop, unless that is at a breakpoint.
    Running(StopReason),
    Stopped,
    Terminated,
}

pub struct Debuggee {
    job: Job,
    pub thread: RunThread,
    client: Client,
    debugger: Debugger,
    /// `None` in a run without debugging, which does not stop at an error either.
    breakpoints: Option<Breakpoints>,
    run_state: RunThreadState,
    editor_state: EditorState,
    /// The state of the run when it last paused, waited for input or ended.
    latest: MachineSnapshot,
}

impl Debuggee {
    pub fn new(
        job: Job,
        thread: RunThread,
        client: Client,
        breakpoints: Option<Breakpoints>,
    ) -> Self {
        let (debugger, latest) = (Debugger::default(), MachineSnapshot::default());
        let (run_state, editor_state) =
            (RunThreadState::Running, EditorState::Running(StopReason::Entry));
        Self { job, thread, client, debugger, breakpoints, run_state, editor_state, latest }
    }

    pub fn set_breakpoints(&mut self, breakpoints: Breakpoints) {
        if let Some(current) = &mut self.breakpoints {
            self.thread.control.set_breakpoints(breakpoints.clone());
            *current = breakpoints;
        }
    }

    pub fn is_stopped(&self) -> bool {
        self.editor_state == EditorState::Stopped
    }

    /// Returns the state at the debugger's step.
    pub fn snapshot(&self) -> MachineSnapshot {
        self.debugger.past_snapshot().unwrap_or_else(|| self.latest.clone())
    }

    pub fn value(&self, name: &str, interrupt: &Arc<RunControl>) -> Result<DebugValue, DebugError> {
        self.debugger.value(name, &self.snapshot(), self.target(interrupt))
    }

    pub fn on_run_event(&mut self, event: RunThreadEvent) {
        let EditorState::Running(reason) = self.editor_state else { return };
        match event {
            RunThreadEvent::Paused(snapshot) => {
                // A `pause` right after a `continue` may find the run still at its last breakpoint.
                let is_repeat = reason == StopReason::Pause && snapshot.steps == self.latest.steps;
                (self.run_state, self.latest) = (RunThreadState::Paused, snapshot);
                self.report_stop(self.latest.cause.clone().filter(|_| !is_repeat), reason);
            }
            RunThreadEvent::NeedsInput(snapshot) => {
                (self.run_state, self.latest) = (RunThreadState::NeedsInput, snapshot);
                match reason {
                    StopReason::Pause => self.report_stop(None, reason),
                    _ => self.client.log(format!(
                        "(type a line of input here, or {END_OF_INPUT} to end the input)"
                    )),
                }
            }
            RunThreadEvent::Ended(outcome) => {
                self.latest = outcome.snapshot.clone();
                self.run_state = RunThreadState::Ended(outcome.into());
                self.report_stop(self.latest.cause.clone(), reason);
            }
        }
    }

    /// Gives `line` to the program. Returns false if the program is not waiting for it.
    pub fn type_input(&mut self, line: &str) -> bool {
        let is_waiting = matches!(
            (&self.run_state, self.editor_state),
            (RunThreadState::NeedsInput, EditorState::Running(_))
        );
        if is_waiting {
            self.thread.add_input((line != END_OF_INPUT).then_some(line));
            self.thread.wake();
            self.run_state = RunThreadState::Running;
        }
        is_waiting
    }

    pub fn pause(&mut self) {
        if let EditorState::Running(reason) = &mut self.editor_state {
            *reason = StopReason::Pause;
            self.thread.control.apply(ControlCommand::Move(Motion::Pause));
            if let RunThreadState::NeedsInput = self.run_state {
                self.report_stop(None, StopReason::Pause);
            }
        }
    }

    pub fn terminate(&mut self) {
        self.thread.stop();
        if self.editor_state != EditorState::Terminated {
            self.report_end();
        }
    }

    /// Call this only while the editor shows the program as stopped.
    pub fn go(&mut self, movement: Movement, interrupt: &Arc<RunControl>) {
        let mut debugger = std::mem::take(&mut self.debugger);
        let target = self.target(interrupt);
        let reply = match movement {
            Movement::Forward(motion) => debugger.go(motion, target),
            Movement::StepBack => debugger.inspect(&InspectCommand::Back(1), target),
            Movement::Reverse => debugger.inspect(&InspectCommand::Reverse, target),
        };
        self.debugger = debugger;
        match reply {
            Ok(DebugReply::Resume(motion)) => {
                self.editor_state = EditorState::Running(StopReason::Step);
                self.thread.control.apply(ControlCommand::Move(motion));
                if let RunThreadState::NeedsInput =
                    std::mem::replace(&mut self.run_state, RunThreadState::Running)
                {
                    self.thread.wake();
                }
            }
            Ok(DebugReply::Moved(snapshot)) => self.report_stop(snapshot.cause, StopReason::Step),
            Ok(DebugReply::Text(text)) => self.client.log(text),
            Err(DebugError::Ended) => self.report_end(),
            Err(error) => {
                self.client.log(error);
                self.report_stop(None, StopReason::Pause);
            }
        }
    }

    fn target<'a>(&'a self, interrupt: &'a Arc<RunControl>) -> DebugTarget<'a> {
        static NO_BREAKPOINTS: Breakpoints = Breakpoints::new();
        DebugTarget {
            job: &self.job,
            shared_memory: None,
            control: &self.thread.control,
            latest: &self.latest,
            has_ended: matches!(self.run_state, RunThreadState::Ended(_)),
            breakpoints: self.breakpoints.as_ref().unwrap_or(&NO_BREAKPOINTS),
            interrupt,
        }
    }

    /// A run that has failed at an instruction stays open, so that the user can go back from there.
    fn report_stop(&mut self, cause: Option<PauseCause>, otherwise: StopReason) {
        if let Some(PauseCause::Watch(changes)) = &cause {
            changes.iter().for_each(|change| self.client.log(change));
        }
        let (reason, text) = match (&self.run_state, cause) {
            (RunThreadState::Ended(outcome), _) if !self.debugger.is_in_past() => {
                if self.latest.next.is_none() || self.breakpoints.is_none() {
                    return self.report_end();
                }
                (StopReason::Exception, outcome.error.clone())
            }
            (_, Some(PauseCause::Breakpoint)) => (StopReason::Breakpoint, None),
            (_, Some(PauseCause::Watch(_))) => (StopReason::DataBreakpoint, None),
            (_, None) => (otherwise, None),
        };
        self.editor_state = EditorState::Stopped;
        self.client.notify(Event::Stopped {
            reason,
            text,
            thread_id: THREAD_ID,
            all_threads_stopped: true,
        });
    }

    fn report_end(&mut self) {
        let end_reason = match &self.run_state {
            RunThreadState::Ended(outcome) => outcome.end_reason,
            _ => EndReason::Stopped,
        };
        self.editor_state = EditorState::Terminated;
        self.client.notify(Event::Exited { exit_code: end_reason.exit_code() });
        self.client.notify(Event::Terminated);
    }
}
