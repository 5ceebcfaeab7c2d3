//! Callbacks through which the daemon observes and controls a run's file access.

use std::path::Path;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DestructiveOp {
    Replaced,
    Removed,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WriteDecision {
    Proceed,
    RetryLater,
    /// The run must end without writing.
    Deny,
}

/// Lets the daemon observe, delay and deny a run's file access. Paths are relative to the run's folder.
pub trait FileHooks: Send {
    /// Called once before the run first accesses a path that its result will depend on. Calling it
    /// first means that no change is missed: the run reads it, or the daemon knows that it matters.
    fn will_read(&self, path: &Path);

    /// Lets the daemon delay the run briefly. Called before every write, with no lock held.
    fn throttle_write(&self);

    /// Called before the first write to a file, and again if another process has changed the file
    /// since the run's last write.
    fn check_write(&self, path: &Path, op: DestructiveOp) -> WriteDecision;

    /// Whether earlier answers of [`Self::check_write`] have expired, so that it must be called.
    fn needs_check(&self) -> bool;

    /// Called before the run's first write to a file.
    fn will_write(&self, path: &Path);

    fn on_destroyed(&self, path: &Path, op: DestructiveOp);
}
