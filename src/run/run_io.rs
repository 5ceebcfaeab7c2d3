//! Whoever started a run: the daemon, a terminal or a test.

use std::sync::Arc;
use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::{MachineSnapshot, RunControl};
use crate::lang::{Fault, MeteredVec, StdStream};
use crate::source::{ColourMode, SourceSpan};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum OutputChannel {
    Stdout,
    Stderr,
}

/// How input that is there already is handed to a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum InputChunking {
    Blocks,
    /// As from a terminal, so that a conversation goes the same way when it is played again.
    Lines,
}

impl InputChunking {
    pub fn is_terminal(self, stream: StdStream) -> bool {
        (self, stream) == (Self::Lines, StdStream::Input)
    }

    pub fn first_chunk(self, input: &[u8]) -> &[u8] {
        let block = &input[..input.len().min(16 << 10)];
        match (self, memchr::memchr(b'\n', block)) {
            (Self::Lines, Some(end)) => &block[..=end],
            _ => block,
        }
    }
}

pub trait RunIo {
    fn write(&mut self, channel: OutputChannel, bytes: &[u8]) -> Result<(), Fault>;

    /// Appends some input to `buffer`, or nothing at its end or once `deadline` has passed. It
    /// gives [`Fault::Starved`] rather than keep a thread waiting.
    fn read(&mut self, buffer: &mut Vec<u8>, deadline: Option<Instant>) -> Result<(), Fault>;

    /// Tells how to give the run more input.
    fn input_remedy(&self) -> &'static str;

    /// Comes before any read, with the bytes of the job's input file.
    fn set_initial_input(&mut self, _input: Arc<MeteredVec<u8>>) {}

    /// After a starved read, the last `bytes` must come again.
    fn unread(&mut self, _bytes: usize) {}

    fn is_terminal(&self, _stream: StdStream) -> bool {
        false
    }

    fn palette(&self) -> ColourMode {
        ColourMode::Plain
    }

    /// Whether [`Self::trace`] wants to see every step.
    fn is_tracing(&self) -> bool {
        false
    }

    fn trace(&mut self, _depth: usize, _at: SourceSpan) -> Result<(), Fault> {
        Ok(())
    }

    /// Returns once `control` has had a command. If the run is still paused, this is called again.
    fn on_pause(&mut self, _snapshot: MachineSnapshot, _at: SourceSpan, control: &RunControl) {
        control.wait_while_paused();
    }

    /// The run is about to sleep until there is more input.
    fn on_input_wait(&mut self, _snapshot: MachineSnapshot) {}

    fn on_progress(&mut self, _steps: u64) {}
}
