//! How a run ended.

use std::fmt::Display;
use std::time::Duration;

use super::MachineSnapshot;
use crate::lang::Language;
use crate::source::Diagnostic;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum EndReason {
    #[default]
    Finished,
    /// The program has an error.
    Failed,
    /// The run could not start, because esofs.yaml or the command-line flags are wrong.
    Misconfigured,
    LimitReached,
    Stopped,
    /// The run was about to make a write that is not allowed. Opening its output runs it again.
    Held,
    /// Like `Held`, but due to `writes: ask`, so the program reruns only when explicitly told to.
    HeldUntilRun,
}

impl EndReason {
    pub fn exit_code(self) -> u8 {
        match self {
            Self::Finished => 0,
            Self::Failed => 1,
            Self::Misconfigured => 2,
            Self::LimitReached => 3,
            Self::Stopped | Self::Held | Self::HeldUntilRun => 130,
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Outcome {
    pub end_reason: EndReason,
    pub language: Option<&'static Language>,
    pub steps: u64,
    pub duration: Duration,
    /// The first error, on one line.
    pub error: Option<String>,
    pub snapshot: MachineSnapshot,
}

impl Outcome {
    /// Returns the exit code, or `None` after [`EndReason::Held`], as the program will run again.
    pub fn exit_code(&self) -> Option<u8> {
        (self.end_reason != EndReason::Held).then(|| self.end_reason.exit_code())
    }

    pub fn not_started(end_reason: EndReason, error: Option<String>) -> Self {
        Self { end_reason, error, ..Self::default() }
    }
}

/// Returns the end reason and error for a program that reads the output of `upstream`, if
/// `upstream`'s run (`outcome`) did not finish normally.
pub fn upstream_failure(
    upstream: &impl Display,
    outcome: &Outcome,
) -> Option<(EndReason, Diagnostic)> {
    let (ending, help) = match (outcome.end_reason, &outcome.error) {
        (EndReason::Finished, _) => return None,
        (EndReason::HeldUntilRun, _) => ("is held".into(), "write `run` to its out/ctl"),
        (_, Some(error)) => (format!("failed: {error}"), "fix that program to rerun this one"),
        (_, None) => ("was stopped".into(), "write `run` to its out/ctl"),
    };
    let error = Diagnostic::error(format!("the input comes from {upstream}, which {ending}"));
    Some((outcome.end_reason, error.help(help)))
}
