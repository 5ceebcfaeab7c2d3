//! How a run ended, and what it held at a pause or at its end.

use std::fmt::{self, Display};
use std::time::Duration;

use crate::lang::{DebugVariable, Language, Machine};
use crate::source::{Diagnostic, SourceLocation, SourceSpan, printable};

const MAX_INSTRUCTION_CHARS: usize = 200;
const MAX_CALLS: usize = 100;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EndReason {
    Finished,
    /// The program is at fault.
    Failed,
    /// The settings or flags are at fault.
    Misconfigured,
    LimitReached,
    Stopped,
    /// It was about to write, and may not.
    Held,
}

impl EndReason {
    pub fn exit_code(self) -> u8 {
        match self {
            Self::Finished => 0,
            Self::Failed => 1,
            Self::Misconfigured => 2,
            Self::LimitReached => 3,
            Self::Stopped | Self::Held => 130,
        }
    }
}

#[derive(Clone, Debug)]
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
    /// A held run has none, since it is not over.
    pub fn exit_code(&self) -> Option<u8> {
        (self.end_reason != EndReason::Held).then(|| self.end_reason.exit_code())
    }

    /// Of a run that ended before it began.
    pub fn not_started(end_reason: EndReason, error: Option<String>) -> Self {
        Self {
            end_reason,
            language: None,
            steps: 0,
            duration: Duration::ZERO,
            error,
            snapshot: MachineSnapshot::default(),
        }
    }
}

/// How a program ends whose input was to be the output of `upstream`. `None` if that has finished.
pub fn upstream_failure(
    upstream: &impl Display,
    outcome: &Outcome,
) -> Option<(EndReason, Diagnostic)> {
    let error = match (outcome.end_reason, &outcome.error) {
        (EndReason::Finished, _) => return None,
        (_, Some(error)) => {
            Diagnostic::error(format!("the input comes from {upstream}, which failed: {error}"))
                .help("mend that program, and this one runs again")
        }
        (_, None) => {
            Diagnostic::error(format!("the input comes from {upstream}, which was stopped"))
                .help("write `run` to its out/ctl")
        }
    };
    Some((outcome.end_reason, error))
}

#[derive(Clone, Debug)]
pub struct Instruction {
    pub site: SourceLocation,
    pub text: String,
}

impl Instruction {
    pub(super) fn at(place: SourceSpan) -> Self {
        Self {
            site: place.location(),
            text: place.text().chars().take(MAX_INSTRUCTION_CHARS).collect(),
        }
    }
}

impl Display for Instruction {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}> {}", self.site, printable(&self.text))
    }
}

#[derive(Clone, Debug, Default)]
pub struct MachineSnapshot {
    /// The one that runs next, or that has failed.
    pub next: Option<Instruction>,
    /// The innermost of the calls in progress, from the inside out.
    pub calls: Vec<Instruction>,
    pub depth: usize,
    pub steps: u64,
    pub variables: Vec<DebugVariable>,
    pub flags: Vec<DebugVariable>,
}

impl MachineSnapshot {
    pub(super) fn capture(machine: &dyn Machine, steps: u64) -> Self {
        let levels = (0..machine.call_depth()).rev().take(MAX_CALLS);
        Self {
            next: machine.current_span().map(Instruction::at),
            calls: levels
                .filter_map(|level| machine.call_site(level))
                .map(Instruction::at)
                .collect(),
            depth: machine.call_depth(),
            steps,
            variables: machine.variables(),
            flags: machine.flags(),
        }
    }
}
