//! What `esofsd watch` is told of runs.
//!
//! On its way out of a mount, each bulletin is a line of JSON. Printed bytes follow theirs as they are.

use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::catalog::ProgramPath;
use crate::daemon::{ProgramStatus, RunEvent, variables_yaml};
use crate::run::OutputChannel;

#[derive(Debug, Serialize, Deserialize)]
pub enum WatchEvent {
    Started(RunSummary),
    Printed {
        program: ProgramPath,
        channel: OutputChannel,
        length: usize,
    },
    Waits(RunSummary),
    Ended(RunSummary),
    /// So many runs have ended that were told of in part, or not at all.
    Missed(u64),
}

/// How a run stands, without its output.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RunSummary {
    pub program: ProgramPath,
    pub status: ProgramStatus,
    /// Whether it is its folder's current program.
    pub is_current: bool,
    /// As `out/vars`, if the run is at rest.
    pub vars: Option<String>,
}

impl RunSummary {
    /// Paths are given from `top`, where that is possible.
    pub fn of(event: &RunEvent, dir: &Path) -> Self {
        let program = event.program.relative_to(dir).unwrap_or_else(|| event.program.clone());
        let trigger = Some(event.run.trigger.relative_to(dir).to_string());
        Self {
            status: ProgramStatus { program: program.to_string(), trigger, ..(event.status)() },
            program,
            is_current: (event.is_current)(),
            vars: event.run.snapshot().map(|snapshot| variables_yaml(&snapshot)),
        }
    }
}
