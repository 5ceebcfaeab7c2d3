//! The identifiers that the planner and the daemon use for programs and runs.

use std::fmt;

/// Identifies a program. It stays the same when the program's folder moves.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ProgramId(pub(super) u64);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct RunId {
    pub program: ProgramId,
    /// The run's sequence number within its program, starting at 1.
    pub number: u64,
}

impl fmt::Display for RunId {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}.{}", self.program.0, self.number)
    }
}
