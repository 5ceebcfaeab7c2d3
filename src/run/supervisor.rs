//! Whoever started a run: the daemon, a terminal or a test.

use std::time::Instant;

use super::Snapshot;
use crate::lang::{Fault, Stream};
use crate::source::{Palette, Place};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Channel {
    Stdout,
    Stderr,
}

pub trait Supervisor {
    fn write(&mut self, channel: Channel, bytes: &[u8]) -> Result<(), Fault>;

    /// Appends some input to `buffer`, or nothing at its end or once `deadline` has passed.
    fn read(&mut self, buffer: &mut Vec<u8>, deadline: Option<Instant>) -> Result<(), Fault>;

    fn is_terminal(&self, _stream: Stream) -> bool {
        false
    }

    fn palette(&self) -> Palette {
        Palette::Plain
    }

    /// Whether [`Self::trace`] wants to see every step.
    fn is_tracing(&self) -> bool {
        false
    }

    fn trace(&mut self, _depth: usize, _place: Place) -> Result<(), Fault> {
        Ok(())
    }

    /// The run goes on once its `Control` lets it.
    fn paused(&mut self, _snapshot: Snapshot) {}

    fn progressed(&mut self, _steps: u64) {}
}
