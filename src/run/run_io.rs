//! The interface between a run and its caller: the daemon, a terminal or a test.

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

/// How input that is already available is split up for a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum InputChunking {
    Blocks,
    /// A line at a time, as from a terminal, so that an interactive session replays identically.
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

    /// Appends some input to `buffer`, or nothing at end of input or once `deadline` has passed.
    /// May return [`Fault::WouldBlock`] instead of blocking the thread.
    fn read(&mut self, buffer: &mut Vec<u8>, deadline: Option<Instant>) -> Result<(), Fault>;

    /// Help text that tells the user how to give the run more input.
    fn input_remedy(&self) -> &'static str;

    /// Called before the first read, with the contents of the job's input file.
    fn set_initial_input(&mut self, _input: Arc<MeteredVec<u8>>) {}

    /// Called after [`Fault::WouldBlock`]: the last `bytes` of input must be delivered again.
    fn unread(&mut self, _bytes: usize) {}

    fn is_terminal(&self, _stream: StdStream) -> bool {
        false
    }

    fn colour_mode(&self) -> ColourMode {
        ColourMode::Plain
    }

    /// Whether [`Self::trace`] should be called before every step.
    fn is_tracing(&self) -> bool {
        false
    }

    fn trace(&mut self, _depth: usize, _at: SourceSpan) -> Result<(), Fault> {
        Ok(())
    }

    /// Called when the debugger pauses the run, and called again if the run is still paused when
    /// this returns. Should block until `control` receives a command.
    fn on_pause(&mut self, _snapshot: MachineSnapshot, control: &RunControl) {
        control.wait_while_paused();
    }

    /// Called just before the run suspends to wait for more input.
    fn on_input_wait(&mut self, _snapshot: MachineSnapshot) {}

    fn on_progress(&mut self, _steps: u64) {}
}
