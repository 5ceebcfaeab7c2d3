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

/// Lets the daemon observe, delay and deny a run's file access. Paths are relative to the program's
/// folder.
pub trait FileHooks: Send {
    /// Called before the run first accesses a path that its result will depend on, so that the
    /// daemon can start watching it. The run sees any earlier change and the daemon any later one,
    /// so none is missed.
    fn will_read(&self, path: &Path);

    /// Lets the daemon delay the run briefly. Called before every write, with no lock held.
    fn throttle_write(&self);

    /// Decides whether the run may write. Called before its first write to a file, and again if
    /// another process has changed the file since, or if [`Self::needs_check`] returns true.
    fn check_write(&self, path: &Path, op: DestructiveOp) -> WriteDecision;

    /// Whether the next write must call [`Self::check_write`], even for a file already approved.
    fn needs_check(&self) -> bool;

    /// Called before the run's first write to a file.
    fn will_write(&self, path: &Path);

    fn on_destroyed(&self, path: &Path, op: DestructiveOp);
}
