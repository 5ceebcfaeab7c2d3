//! How a run ended, and what it held at a pause or at its end.

use std::fmt::{self, Display};
use std::time::Duration;

use crate::lang::{Language, Machine, Variable};
use crate::source::{Diagnostic, Place, Site, printable};

const LONGEST_INSTRUCTION: usize = 200;
const MOST_CALLS: usize = 100;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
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

impl Ending {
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
    pub ending: Ending,
    pub language: Option<&'static Language>,
    pub steps: u64,
    pub duration: Duration,
    /// The first error, on one line.
    pub error: Option<String>,
    pub snapshot: Snapshot,
}

impl Outcome {
    /// A held run has none, since it is not over.
    pub fn exit_code(&self) -> Option<u8> {
        (self.ending != Ending::Held).then(|| self.ending.exit_code())
    }

    /// Of a run that ended before it began.
    pub fn unrun(ending: Ending, error: Option<String>) -> Self {
        Self {
            ending,
            language: None,
            steps: 0,
            duration: Duration::ZERO,
            error,
            snapshot: Snapshot::default(),
        }
    }
}

/// How a program ends whose input was to be the output of `upstream`. `None` if that has finished.
pub fn upstream_failure(
    upstream: &impl Display,
    outcome: &Outcome,
) -> Option<(Ending, Diagnostic)> {
    let error = match (outcome.ending, &outcome.error) {
        (Ending::Finished, _) => return None,
        (_, Some(error)) => {
            Diagnostic::error(format!("the input comes from {upstream}, which failed: {error}"))
                .help("mend that program, and this one runs again")
        }
        (_, None) => {
            Diagnostic::error(format!("the input comes from {upstream}, which was stopped"))
                .help("write `run` to its out/ctl")
        }
    };
    Some((outcome.ending, error))
}

#[derive(Clone, Debug)]
pub struct Instruction {
    pub site: Site,
    pub text: String,
}

impl Instruction {
    pub(super) fn at(place: Place) -> Self {
        Self { site: place.site(), text: place.text().chars().take(LONGEST_INSTRUCTION).collect() }
    }
}

impl Display for Instruction {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}> {}", self.site, printable(&self.text))
    }
}

#[derive(Clone, Debug, Default)]
pub struct Snapshot {
    /// The one that runs next, or that has failed.
    pub next: Option<Instruction>,
    /// The innermost of the calls in progress, from the inside out.
    pub calls: Vec<Instruction>,
    pub depth: usize,
    pub steps: u64,
    pub variables: Vec<Variable>,
    pub flags: Vec<Variable>,
}

impl Snapshot {
    pub(super) fn of(machine: &dyn Machine, steps: u64) -> Self {
        let levels = (0..machine.depth()).rev().take(MOST_CALLS);
        Self {
            next: machine.place().map(Instruction::at),
            calls: levels
                .filter_map(|level| machine.call_site(level))
                .map(Instruction::at)
                .collect(),
            depth: machine.depth(),
            steps,
            variables: machine.variables(),
            flags: machine.flags(),
        }
    }
}
