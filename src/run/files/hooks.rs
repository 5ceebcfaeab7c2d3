//! Callbacks through which the daemon observes and controls a run's file access.

use std::path::Path;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DestructiveOp {
    Replaced,
    Removed,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WriteDecision {
    /// Write, unless the run has been halted.
    Proceed,
    RetryLater,
}

/// Paths are relative to the program's folder.
pub trait FileHooks: Send {
    /// Called once per path that the run's result will depend on, before the run accesses it. So a
    /// change is either read by the run, or happens after the daemon knows of the dependency.
    fn will_read(&self, path: &Path);

    /// Called before every write, with no lock held. May block briefly.
    fn throttle_write(&self);

    /// Called before the first write to a file, and again if another process has changed the file
    /// since the run's last write. This is the last chance to halt the run.
    fn check_write(&self, path: &Path, op: DestructiveOp) -> WriteDecision;

    /// Called before the run's first write to a file.
    fn will_write(&self, path: &Path);

    fn on_destroyed(&self, path: &Path, op: DestructiveOp);
}
