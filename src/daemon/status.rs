//! A program's state, as `out/status`, `esofsd status` and `esofsd watch` give it.

use std::fmt;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::Run;
use crate::catalog::Address;
use crate::run::Ending;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum RunState {
    /// No run has seen the program as it is now.
    Idle,
    Running,
    Paused,
    /// For input.
    Waiting,
    Ok,
    Error,
    Limit,
    Stopped,
    /// It was about to write, and nobody had meant it to run.
    Held,
}

impl fmt::Display for RunState {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.pad(&format!("{self:?}").to_lowercase())
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Status {
    pub program: String,
    pub language: Option<String>,
    pub state: RunState,
    pub runs: u64,
    pub trigger: Option<String>,
    pub steps: u64,
    pub duration_ms: f64,
    pub exit: Option<u8>,
    pub error: Option<String>,
}

impl Status {
    pub(super) fn idle(address: &Address, language: Option<&str>, runs: u64) -> Self {
        let (program, language) = (address.to_string(), language.map(String::from));
        Self {
            program,
            language,
            state: RunState::Idle,
            runs,
            trigger: None,
            steps: 0,
            duration_ms: 0.0,
            exit: None,
            error: None,
        }
    }

    pub(super) fn of(address: &Address, language: Option<&str>, run: &Run) -> Self {
        let milliseconds = |time: Duration| time.as_micros() as f64 / 1000.0;
        let base = Self {
            trigger: Some(run.trigger.to_string()),
            ..Self::idle(address, language, run.id.number)
        };
        let ended = run.with_outcome(|outcome| Self {
            state: match outcome.ending {
                Ending::Finished => RunState::Ok,
                Ending::Failed | Ending::Misconfigured => RunState::Error,
                Ending::LimitReached => RunState::Limit,
                Ending::Stopped => RunState::Stopped,
                Ending::Held => RunState::Held,
            },
            steps: outcome.steps,
            duration_ms: milliseconds(outcome.duration),
            exit: (outcome.ending != Ending::Held).then(|| outcome.ending.exit_code()),
            error: outcome.error.clone(),
            ..base.clone()
        });
        ended.unwrap_or_else(|| Self {
            state: match (run.control.is_paused(), run.is_waiting()) {
                (true, _) => RunState::Paused,
                (_, true) => RunState::Waiting,
                _ => RunState::Running,
            },
            steps: run.steps.load(Relaxed),
            duration_ms: milliseconds(run.created.elapsed()),
            ..base
        })
    }
}
