//! A run's input and output in the daemon.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use super::context::Attendant;
use super::stdin::Supply;
use crate::lang::{Fault, Metered, Stream};
use crate::run::{Channel, Control, Pieces, Snapshot, Supervisor};
use crate::settings::Stdin;
use crate::source::Place;

pub struct Streams {
    attendant: Attendant,
    /// What `stdin_from` has given. The supply comes after it.
    opening: Option<Arc<Metered<u8>>>,
    supply: Supply,
    settings: Stdin,
    consumed: usize,
}

impl Streams {
    pub fn new(attendant: Attendant, supply: Supply, settings: Stdin) -> Self {
        Self { attendant, opening: None, supply, settings, consumed: 0 }
    }

    fn pieces(&self) -> Pieces {
        match self.supply {
            Supply::Whole(_) => Pieces::Blocks,
            Supply::AsTyped(_) => Pieces::Lines,
        }
    }
}

impl Supervisor for Streams {
    fn write(&mut self, channel: Channel, bytes: &[u8]) -> Result<(), Fault> {
        Ok(self.attendant.print(channel, bytes)?)
    }

    fn read(&mut self, buffer: &mut Vec<u8>, _: Option<Instant>) -> Result<(), Fault> {
        let (run, pieces) = (&self.attendant.run, self.pieces());
        let mut take = |rest: &[u8]| buffer.extend_from_slice(pieces.first_of(rest));
        let opening = self.opening.as_ref().map_or(&[][..], |bytes| bytes);
        match (self.consumed.checked_sub(opening.len()), &self.supply) {
            (None, _) => take(&opening[self.consumed..]),
            (Some(offset), Supply::Whole(input)) => take(&input[offset..]),
            (Some(offset), &Supply::AsTyped(conversation)) => {
                run.control.expect_input();
                let inbox = &run.program.inbox;
                inbox.typed(conversation, &self.settings, offset, take).ok_or(Fault::Starved)?
            }
        }
        self.consumed += buffer.len();
        Ok(())
    }

    fn input_remedy(&self) -> &'static str {
        match self.opening {
            Some(_) => "it comes from the `stdin_from:` of esofs.yaml, so add to that",
            None => "write it to out/stdin, or set `stdin:` or `interactive: true` in esofs.yaml",
        }
    }

    fn begin_with(&mut self, input: Arc<Metered<u8>>) {
        self.opening = Some(input);
    }

    fn unread(&mut self, bytes: usize) {
        self.consumed -= bytes;
    }

    fn is_terminal(&self, stream: Stream) -> bool {
        self.pieces().is_terminal(stream)
    }

    fn paused(&mut self, snapshot: Snapshot, _: Place, control: &Control) {
        self.attendant.pause(snapshot);
        control.wait_while_paused();
    }

    fn starved(&mut self, snapshot: Snapshot) {
        self.attendant.wait(snapshot);
    }

    fn progressed(&mut self, steps: u64) {
        self.attendant.run.steps.store(steps, Relaxed);
    }
}
