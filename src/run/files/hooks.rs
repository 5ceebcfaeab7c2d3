//! Whoever follows what a run does with files.

use std::path::Path;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DestructiveOp {
    Replaced,
    Removed,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WriteDecision {
    /// Unless the run has been halted.
    Proceed,
    /// Ask again in a moment.
    RetryLater,
}

/// Paths are relative to the program's folder.
pub trait FileHooks: Send {
    /// Comes once for each entry that the result will depend on, and before the run looks at it. So
    /// any change is either seen by the run, or made when it is known to matter.
    fn will_read(&self, path: &Path);

    /// Comes before every write, with no lock held, and may keep the run waiting for a moment.
    fn throttle_write(&self);

    /// Comes before a write to a file that is not as the run left it, and so before its first. It
    /// is the last chance to halt the run.
    fn check_write(&self, path: &Path, op: DestructiveOp) -> WriteDecision;

    /// Comes before the run's first write to a file.
    fn will_write(&self, path: &Path);

    fn on_destroyed(&self, path: &Path, op: DestructiveOp);
}
