//! The names by which the planner and its shell speak of programs and runs.

use std::fmt;

/// Stays with a program when its folder moves.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ProgramId(pub(super) u64);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct RunId {
    pub program: ProgramId,
    /// From 1, for each program.
    pub number: u64,
}

impl fmt::Display for RunId {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}.{}", self.program.0, self.number)
    }
}
