//! Callbacks for the daemon's file events, run events and problems.

use std::path::Path;

use crate::catalog::ProgramPath;
use crate::daemon::{ProgramStatus, Run};
use crate::disk::Dir;
use crate::planner::FsEventKind;
use crate::run::OutputChannel;

/// The run that an event is about. The closures put off disk access until a value is needed.
pub struct RunEvent<'a> {
    pub program: &'a ProgramPath,
    pub run: &'a Run,
    pub status: &'a dyn Fn() -> ProgramStatus,
    /// Whether the folder's `out/` shows this program.
    pub is_current: &'a dyn Fn() -> bool,
}

/// Receives the daemon's events. The `Planner`'s mutex is never held during these calls.
pub trait DaemonObserver: Send + Sync {
    /// Called for each file event. Later events wait for it to return, so it must be quick.
    fn disk_changed(&self, _root: &Dir, _path: &Path, _kind: FsEventKind) {}

    fn started(&self, _event: &RunEvent) {}

    fn printed(&self, _event: &RunEvent, _channel: OutputChannel, _bytes: &[u8]) {}

    /// The run has consumed all its input and is waiting for more.
    fn waiting(&self, _event: &RunEvent) {}

    fn paused(&self, _event: &RunEvent) {}

    fn ended(&self, _event: &RunEvent) {}

    fn problem(&self, _problem: &str) {}
}
