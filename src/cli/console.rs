//! Runs a program on the process's own standard streams.

use std::io::{self, BufRead, Cursor, IsTerminal};
use std::sync::Arc;
use std::time::Instant;

use rustix::event::{PollFd, PollFlags, Timespec, poll};

use super::{colour, print, stdio, target};
use crate::disk::error_text;
use crate::lang::{Fault, MeteredVec, StdStream};
use crate::run::{
    ExecutionContext, Job, MachineSnapshot, Outcome, OutputChannel, RunControl, RunIo, execute,
};
use crate::source::{ColourMode, Diagnostic, SourceSpan, printable};

const MAX_TRACE_LEN: usize = 200;

pub enum ConsoleInput {
    Stdin,
    /// These bytes and then standard input, one line at a time, because a prompt reads commands from
    /// the same stream.
    SharedWithPrompt(Cursor<Vec<u8>>),
    /// The input that esofs.yaml gives the program.
    Configured(Cursor<Vec<u8>>),
    Reader(Box<dyn BufRead>),
}

type OnPause<'a> = dyn FnMut(MachineSnapshot) + 'a;

pub struct ConsoleRunIo<'a> {
    pub input: ConsoleInput,
    pub trace: Option<OutputChannel>,
    pub on_pause: Option<&'a mut OnPause<'a>>,
}

impl ConsoleRunIo<'_> {
    pub fn run(&mut self, job: &Job, control: &Arc<RunControl>) -> Outcome {
        let (control, history) = (control.clone(), Arc::new(target::history(job)));
        let context = ExecutionContext { control, history, ..ExecutionContext::default() };
        let outcome = execute(job.clone(), context, self);
        colour::reset();
        outcome
    }
}

impl RunIo for ConsoleRunIo<'_> {
    fn write(&mut self, channel: OutputChannel, bytes: &[u8]) -> Result<(), Fault> {
        let written = match channel {
            OutputChannel::Stdout => {
                colour::track(bytes);
                stdio::write_stdout(bytes)
            }
            OutputChannel::Stderr => stdio::write_stderr(bytes),
        };
        written.map_err(|error| match error.kind() {
            io::ErrorKind::BrokenPipe => Fault::PipeClosed,
            _ => io_fault("write the output", &error),
        })
    }

    fn read(&mut self, buffer: &mut Vec<u8>, deadline: Option<Instant>) -> Result<(), Fault> {
        use ConsoleInput::*;
        let read = match &mut self.input {
            Stdin if deadline.is_some_and(|deadline| !poll_stdin_until(deadline)) => Ok(()),
            Stdin => read_available(&mut stdio::stdin(), buffer, None),
            SharedWithPrompt(first) if first.position() < first.get_ref().len() as u64 => {
                read_available(first, buffer, Some(b'\n'))
            }
            SharedWithPrompt(_) => read_available(&mut stdio::stdin(), buffer, Some(b'\n')),
            Configured(bytes) => read_available(bytes, buffer, None),
            Reader(reader) => read_available(reader, buffer, None),
        };
        read.map_err(|error| io_fault("read the input", &error))
    }

    fn input_remedy(&self) -> &'static str {
        match self.input {
            ConsoleInput::Stdin => {
                "give it on standard input, or with `--input TEXT` or `--file PATH`"
            }
            ConsoleInput::SharedWithPrompt(_) => "give it on standard input, after the command",
            ConsoleInput::Configured(_) => {
                "it comes from esofs.yaml; add to it, or use `--input TEXT` or `--file PATH`"
            }
            ConsoleInput::Reader(_) => "give all of it with `--input TEXT` or `--file PATH`",
        }
    }

    fn set_initial_input(&mut self, input: Arc<MeteredVec<u8>>) {
        use ConsoleInput::{Configured, SharedWithPrompt};
        if let SharedWithPrompt(first) | Configured(first) = &mut self.input {
            *first = Cursor::new(input.to_vec());
        }
    }

    fn is_terminal(&self, stream: StdStream) -> bool {
        match (stream, &self.input) {
            (StdStream::Input, ConsoleInput::Reader(_) | ConsoleInput::Configured(_)) => false,
            (StdStream::Input, _) => io::stdin().is_terminal(),
            (StdStream::Output, _) => io::stdout().is_terminal(),
        }
    }

    fn colour_mode(&self) -> ColourMode {
        print::colour_mode()
    }

    fn is_tracing(&self) -> bool {
        self.trace.is_some()
    }

    fn trace(&mut self, depth: usize, span: SourceSpan) -> Result<(), Fault> {
        let Some(channel) = self.trace else { return Ok(()) };
        let text: String = span.text().chars().take(MAX_TRACE_LEN).collect();
        let line = format!("{}|{}> {}\n", depth + 1, span.line(), printable(&text));
        self.write(channel, line.as_bytes())
    }

    fn on_pause(&mut self, snapshot: MachineSnapshot, control: &RunControl) {
        match &mut self.on_pause {
            Some(on_pause) => on_pause(snapshot),
            None => control.wait_while_paused(),
        }
    }
}

fn io_fault(action: &str, error: &io::Error) -> Fault {
    Diagnostic::error(format!("cannot {action}: {}", error_text(error))).into()
}

fn read_available(
    reader: &mut dyn BufRead,
    buffer: &mut Vec<u8>,
    delimiter: Option<u8>,
) -> io::Result<()> {
    let available = loop {
        match reader.fill_buf() {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            available => break available?,
        }
    };
    let found = delimiter.and_then(|delimiter| memchr::memchr(delimiter, available));
    let length = found.map_or(available.len(), |index| index + 1);
    buffer.extend_from_slice(&available[..length]);
    reader.consume(length);
    Ok(())
}

fn poll_stdin_until(deadline: Instant) -> bool {
    let timeout = Timespec::try_from(deadline.saturating_duration_since(Instant::now())).ok();
    poll(&mut [PollFd::new(&io::stdin(), PollFlags::IN)], timeout.as_ref()) != Ok(0)
}
