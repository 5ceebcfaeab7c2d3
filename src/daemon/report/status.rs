//! A program's state, as shown by `out/status`, `esofsd status` and `esofsd watch`.

use std::fmt;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::catalog::ProgramPath;
use crate::daemon::Run;
use crate::run::{EndReason, Outcome};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum RunState {
    /// The program has no up-to-date run.
    #[default]
    Idle,
    Running,
    Paused,
    /// Waiting for input.
    Waiting,
    Ok,
    Error,
    Limit,
    Stopped,
    /// The run was stopped before a write that it was not allowed to make.
    Held,
}

impl fmt::Display for RunState {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.pad(match self {
            Self::Idle => "idle",
            Self::Running => "running",
            Self::Paused => "paused",
            Self::Waiting => "waiting",
            Self::Ok => "ok",
            Self::Error => "error",
            Self::Limit => "limit",
            Self::Stopped => "stopped",
            Self::Held => "held",
        })
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ProgramStatus {
    pub program: String,
    pub language: Option<String>,
    pub state: RunState,
    pub runs: u64,
    pub trigger: Option<String>,
    pub steps: u64,
    pub duration_ms: f64,
    pub exit: Option<u8>,
    pub error: Option<String>,
    /// Why the run may or may not write.
    pub writes: Option<String>,
}

impl ProgramStatus {
    pub(in crate::daemon) fn idle(path: &ProgramPath, language: Option<&str>, runs: u64) -> Self {
        let (program, language) = (path.to_string(), language.map(String::from));
        Self { program, language, runs, ..Self::default() }
    }

    pub(in crate::daemon) fn of(path: &ProgramPath, language: Option<&str>, run: &Run) -> Self {
        let running = Self {
            trigger: Some(run.trigger.to_string()),
            state: match (run.control.is_paused(), run.is_waiting()) {
                (true, _) => RunState::Paused,
                (_, true) => RunState::Waiting,
                _ => RunState::Running,
            },
            steps: run.steps.load(Relaxed),
            duration_ms: milliseconds(run.created.elapsed()),
            ..Self::idle(path, language, run.id.number)
        };
        run.with_outcome(|outcome| running.clone().with_outcome(outcome)).unwrap_or(running)
    }

    pub(in crate::daemon) fn with_outcome(self, outcome: &Outcome) -> Self {
        Self {
            state: match outcome.end_reason {
                EndReason::Finished => RunState::Ok,
                EndReason::Failed | EndReason::Misconfigured => RunState::Error,
                EndReason::LimitReached => RunState::Limit,
                EndReason::Stopped => RunState::Stopped,
                EndReason::Held | EndReason::HeldUntilRun => RunState::Held,
            },
            steps: outcome.steps,
            duration_ms: milliseconds(outcome.duration),
            exit: outcome.exit_code(),
            error: outcome.error.clone(),
            ..self
        }
    }

    pub fn start_heading(&self) -> String {
        format!("{}: {}", self.program, self.trigger.as_deref().unwrap_or_default())
    }

    pub fn end_heading(&self) -> String {
        let Self { program, state, exit, duration_ms, error, .. } = self;
        match exit {
            Some(exit) => format!("{program}: {state}, exit {exit}, {duration_ms:.1} ms"),
            None => format!("{program}: {state}: {}", error.as_deref().unwrap_or_default()),
        }
    }
}

fn milliseconds(time: Duration) -> f64 {
    time.as_micros() as f64 / 1000.0
}
