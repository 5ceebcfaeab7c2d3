//! Supervising a run on the real standard streams.

use std::io::{self, BufRead, IsTerminal};
use std::sync::Arc;
use std::time::Instant;

use rustix::event::{PollFd, PollFlags, Timespec, poll};

use super::{colour, print, stdio, target};
use crate::disk::reason;
use crate::lang::{Fault, Stream};
use crate::run::{Channel, Context, Control, Job, Outcome, Snapshot, Supervisor, execute};
use crate::source::{Diagnostic, Palette, Place, printable};

const LONGEST_TRACED: usize = 200;

pub enum Input {
    Standard,
    /// A line at a time, since a prompt reads its commands from the same stream.
    SharedWithPrompt,
    Given(Box<dyn BufRead>),
}

type OnPause<'a> = dyn FnMut(Snapshot, Place) + 'a;

pub struct Console<'a> {
    pub input: Input,
    pub trace: Option<Channel>,
    pub on_pause: Option<&'a mut OnPause<'a>>,
}

impl Console<'_> {
    pub fn run(&mut self, job: &Job, control: &Arc<Control>) -> Outcome {
        let (control, history) = (control.clone(), Arc::new(target::history(job)));
        let outcome =
            execute(job.clone(), Context { control, history, ..Context::default() }, self);
        colour::reset();
        outcome
    }
}

impl Supervisor for Console<'_> {
    fn write(&mut self, channel: Channel, bytes: &[u8]) -> Result<(), Fault> {
        let written = match channel {
            Channel::Stdout => {
                colour::note(bytes);
                stdio::write_stdout(bytes)
            }
            Channel::Stderr => stdio::write_stderr(bytes),
        };
        written.map_err(|error| match error.kind() {
            io::ErrorKind::BrokenPipe => Fault::PipeClosed,
            _ => Diagnostic::error(format!("cannot write the output: {}", reason(&error))).into(),
        })
    }

    fn read(&mut self, buffer: &mut Vec<u8>, deadline: Option<Instant>) -> Result<(), Fault> {
        let read = match &mut self.input {
            Input::Standard if deadline.is_some_and(|deadline| !has_input_by(deadline)) => Ok(()),
            Input::Standard => take_ready(&mut stdio::stdin(), buffer, None),
            Input::SharedWithPrompt => take_ready(&mut stdio::stdin(), buffer, Some(b'\n')),
            Input::Given(given) => take_ready(given, buffer, None),
        };
        read.map_err(|error| {
            Diagnostic::error(format!("cannot read the input: {}", reason(&error))).into()
        })
    }

    fn input_remedy(&self) -> &'static str {
        "give it on standard input, or with `--input TEXT` or `--file PATH`"
    }

    fn is_terminal(&self, stream: Stream) -> bool {
        match stream {
            Stream::Input => !matches!(self.input, Input::Given(_)) && io::stdin().is_terminal(),
            Stream::Output => io::stdout().is_terminal(),
        }
    }

    fn palette(&self) -> Palette {
        print::palette()
    }

    fn is_tracing(&self) -> bool {
        self.trace.is_some()
    }

    fn trace(&mut self, depth: usize, place: Place) -> Result<(), Fault> {
        let Some(channel) = self.trace else { return Ok(()) };
        let text: String = place.text().chars().take(LONGEST_TRACED).collect();
        self.write(
            channel,
            format!("{}|{}> {}\n", depth + 1, place.line(), printable(&text)).as_bytes(),
        )
    }

    fn paused(&mut self, snapshot: Snapshot, place: Place, control: &Control) {
        match &mut self.on_pause {
            Some(on_pause) => on_pause(snapshot, place),
            None => control.wait_while_paused(),
        }
    }
}

fn take_ready(reader: &mut dyn BufRead, buffer: &mut Vec<u8>, up_to: Option<u8>) -> io::Result<()> {
    let ready = loop {
        match reader.fill_buf() {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            ready => break ready?,
        }
    };
    let length = up_to.and_then(|end| memchr::memchr(end, ready)).map_or(ready.len(), |at| at + 1);
    buffer.extend_from_slice(&ready[..length]);
    reader.consume(length);
    Ok(())
}

fn has_input_by(deadline: Instant) -> bool {
    let patience = Timespec::try_from(deadline.saturating_duration_since(Instant::now())).ok();
    poll(&mut [PollFd::new(&io::stdin(), PollFlags::IN)], patience.as_ref()) != Ok(0)
}
