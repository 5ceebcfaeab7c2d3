//! A run's input and output in the daemon.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use super::context::RunContext;
use super::stdin::InputMode;
use crate::lang::{Fault, MeteredVec, StdStream};
use crate::run::{InputChunking, MachineSnapshot, OutputChannel, RunControl, RunIo};
use crate::settings::InlineStdin;

pub struct DaemonRunIo {
    context: RunContext,
    /// The input from `stdin_from`, which is read before the input from `mode`.
    prefix: Option<Arc<MeteredVec<u8>>>,
    mode: InputMode,
    /// The `stdin` setting, which is the input until `out/stdin` is written.
    base: InlineStdin,
    consumed: usize,
    /// How much of the input is in the log. It stays when `unread` moves `consumed` back.
    logged: usize,
}

impl DaemonRunIo {
    pub fn new(context: RunContext, mode: InputMode, base: InlineStdin) -> Self {
        Self { context, prefix: None, mode, base, consumed: 0, logged: 0 }
    }

    fn chunking(&self) -> InputChunking {
        match self.mode {
            InputMode::Fixed(_) => InputChunking::Blocks,
            InputMode::Interactive(_) => InputChunking::Lines,
        }
    }
}

impl RunIo for DaemonRunIo {
    fn write(&mut self, channel: OutputChannel, bytes: &[u8]) -> Result<(), Fault> {
        Ok(self.context.print(channel, bytes)?)
    }

    fn read(&mut self, buffer: &mut Vec<u8>, _: Option<Instant>) -> Result<(), Fault> {
        let (run, chunking) = (&self.context.run, self.chunking());
        let mut take = |rest: &[u8]| buffer.extend_from_slice(chunking.first_chunk(rest));
        let prefix = self.prefix.as_ref().map_or(&[][..], |bytes| bytes);
        match (self.consumed.checked_sub(prefix.len()), &self.mode) {
            (None, _) => take(&prefix[self.consumed..]),
            (Some(offset), InputMode::Fixed(input)) => take(&input[offset..]),
            (Some(offset), &InputMode::Interactive(session)) => {
                let read = run.io.stdin.read_interactive(session, &self.base, offset, take);
                read.ok_or(Fault::WouldBlock)?;
                let repeated = self.logged.saturating_sub(self.consumed);
                run.io.log.echo(buffer.get(repeated..).unwrap_or_default());
                self.logged = self.logged.max(self.consumed + buffer.len());
            }
        }
        self.consumed += buffer.len();
        Ok(())
    }

    fn input_remedy(&self) -> &'static str {
        match self.prefix {
            Some(_) => "it comes from the `stdin_from:` of esofs.yaml, so add to that",
            None if matches!(self.mode, InputMode::Interactive(_)) => {
                "`eof` has ended it; write `retract` to out/ctl, or overwrite out/stdin"
            }
            None => "write it to out/stdin, or set `stdin:` or `interactive: true` in esofs.yaml",
        }
    }

    fn set_initial_input(&mut self, input: Arc<MeteredVec<u8>>) {
        self.prefix = Some(input);
    }

    fn unread(&mut self, bytes: usize) {
        self.consumed -= bytes;
    }

    fn is_terminal(&self, stream: StdStream) -> bool {
        self.chunking().is_terminal(stream)
    }

    fn on_pause(&mut self, snapshot: MachineSnapshot, control: &RunControl) {
        self.context.pause(snapshot);
        control.wait_while_paused();
    }

    fn on_input_wait(&mut self, snapshot: MachineSnapshot) {
        drop(self.context.run.store_snapshot(snapshot));
    }

    fn on_progress(&mut self, steps: u64) {
        self.context.run.steps.store(steps, Relaxed);
    }
}
