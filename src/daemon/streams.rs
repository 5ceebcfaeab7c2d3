//! A run's input and output in the daemon.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use super::attendant::Attendant;
use super::stdin::Supply;
use crate::lang::{Fault, Stream};
use crate::run::{Channel, Pieces, Snapshot, Supervisor};
use crate::settings::Stdin;

pub struct Streams {
    attendant: Attendant,
    supply: Supply,
    settings: Stdin,
    consumed: usize,
}

impl Streams {
    pub fn new(attendant: Attendant, supply: Supply, settings: Stdin) -> Self {
        Self { attendant, supply, settings, consumed: 0 }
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
        match &self.supply {
            Supply::Whole(input) => take(&input[self.consumed..]),
            &Supply::AsTyped(conversation) => {
                run.control.expect_input();
                let inbox = &run.program.inbox;
                inbox
                    .typed(conversation, &self.settings, self.consumed, take)
                    .ok_or(Fault::Starved)?
            }
        }
        self.consumed += buffer.len();
        Ok(())
    }

    fn unread(&mut self, bytes: usize) {
        self.consumed -= bytes;
    }

    fn is_terminal(&self, stream: Stream) -> bool {
        stream == Stream::Input && self.pieces() == Pieces::Lines
    }

    fn paused(&mut self, snapshot: Snapshot) {
        self.attendant.run.pause(snapshot);
    }

    fn starved(&mut self, snapshot: Snapshot) {
        self.attendant.wait(snapshot);
    }

    fn progressed(&mut self, steps: u64) {
        self.attendant.run.steps.store(steps, Relaxed);
    }
}
