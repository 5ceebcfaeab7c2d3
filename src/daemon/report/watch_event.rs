//! The run events that `esofsd watch` receives.
//!
//! A mount sends each event as a line of JSON. A `Printed` line is followed by the raw bytes.

use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::catalog::ProgramPath;
use crate::daemon::{ProgramStatus, RunEvent};
use crate::run::OutputChannel;

/// One event. `Missed` holds the number of ended runs whose events were partly or wholly dropped.
#[derive(Debug, Serialize, Deserialize)]
pub enum WatchEvent {
    Started(RunSummary),
    Printed { program: ProgramPath, channel: OutputChannel, length: usize },
    Waits(RunSummary),
    Ended(RunSummary),
    Missed(u64),
}

/// A run's state, without its output.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RunSummary {
    pub program: ProgramPath,
    pub status: ProgramStatus,
    /// Whether the folder's `out/` shows this program.
    pub is_current: bool,
    /// The contents of `out/vars`, if the run is paused, waiting for input or ended.
    pub vars: Option<String>,
}

impl RunSummary {
    /// Summarises the run, with paths relative to `dir` where possible.
    pub fn of(event: &RunEvent, dir: &Path) -> Self {
        let program = event.program.relative_to(dir).unwrap_or_else(|| event.program.clone());
        let trigger = Some(event.run.trigger.relative_to(dir).to_string());
        Self {
            status: ProgramStatus { program: program.to_string(), trigger, ..(event.status)() },
            program,
            is_current: (event.is_current)(),
            vars: event.run.latest_snapshot().map(|snapshot| snapshot.to_yaml()),
        }
    }
}
