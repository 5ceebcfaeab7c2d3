//! How a run ended, and snapshots of its interpreter's state at a pause or at the end.

use std::fmt::{self, Display};
use std::time::Duration;

use crate::lang::{DebugVariable, Language, Machine};
use crate::source::{Diagnostic, SourceLocation, SourceSpan, printable};

const MAX_INSTRUCTION_CHARS: usize = 200;
const MAX_CALLS: usize = 100;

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

#[derive(Clone, Debug)]
pub struct Instruction {
    pub location: SourceLocation,
    pub text: String,
}

impl Instruction {
    pub(super) fn at(span: SourceSpan) -> Self {
        let text = span.text().chars().take(MAX_INSTRUCTION_CHARS).collect();
        Self { location: span.location(), text }
    }
}

impl Display for Instruction {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}> {}", self.location, printable(&self.text))
    }
}

#[derive(Clone, Debug, Default)]
pub struct MachineSnapshot {
    /// The instruction that runs next, or the one that failed.
    pub next: Option<Instruction>,
    /// Up to [`MAX_CALLS`] of the calls in progress, innermost first.
    pub calls: Vec<Instruction>,
    pub depth: usize,
    pub steps: u64,
    pub variables: Vec<DebugVariable>,
    pub flags: Vec<DebugVariable>,
}

impl MachineSnapshot {
    pub(super) fn capture(machine: &dyn Machine, steps: u64) -> Self {
        Self {
            next: machine.current_span().map(Instruction::at),
            calls: call_sites(machine, MAX_CALLS).map(Instruction::at).collect(),
            depth: machine.call_depth(),
            steps,
            variables: machine.variables(),
            flags: machine.flags(),
        }
    }
}

/// Returns the call sites of the innermost `max` calls, innermost first.
pub fn call_sites(machine: &dyn Machine, max: usize) -> impl Iterator<Item = SourceSpan<'_>> {
    (0..machine.call_depth()).rev().take(max).filter_map(|level| machine.call_site(level))
}
