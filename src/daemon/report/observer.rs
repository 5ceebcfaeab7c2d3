//! Whoever wants to know what the daemon sees and does.

use std::path::Path;

use crate::catalog::ProgramPath;
use crate::daemon::{ProgramStatus, Run};
use crate::disk::Dir;
use crate::planner::FsEventKind;
use crate::run::OutputChannel;

/// A run that has just done something. The rest takes a look at the disk, so it comes on demand.
pub struct RunEvent<'a> {
    pub program: &'a ProgramPath,
    pub run: &'a Run,
    pub status: &'a dyn Fn() -> ProgramStatus,
    /// Whether it is its folder's current program.
    pub is_current: &'a dyn Fn() -> bool,
}

/// The planner's lock is never held during these calls.
pub trait DaemonObserver: Send + Sync {
    /// All later events wait for this, so it must be quick.
    fn disk_changed(&self, _root: &Dir, _path: &Path, _kind: FsEventKind) {}

    fn started(&self, _event: &RunEvent) {}

    fn printed(&self, _event: &RunEvent, _channel: OutputChannel, _bytes: &[u8]) {}

    /// It has used up its input.
    fn waiting(&self, _event: &RunEvent) {}

    fn paused(&self, _event: &RunEvent) {}

    fn ended(&self, _event: &RunEvent) {}

    fn problem(&self, _problem: &str) {}
}
