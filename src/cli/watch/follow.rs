//! Watches a mounted folder by subscribing to the events of the mount's daemon.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::{Path, PathBuf};

use rustix::event::{PollFd, PollFlags, poll};

use super::keyboard::InputSink;
use super::reporter::RunReporter;
use crate::catalog::ProgramPath;
use crate::cli::print;
use crate::daemon::{RunState, WatchEvent};
use crate::run::OutputChannel;
use crate::source::Diagnostic;
use crate::view::{FOLLOW_FILE, HIDDEN_FOLDER, OUT};

/// The daemon's stream of [`WatchEvent`]s. Reads block for more data until the mount ends.
pub struct WatchEventStream(File);

impl WatchEventStream {
    pub fn open(folder: &Path) -> io::Result<Self> {
        File::open(folder.join(HIDDEN_FOLDER).join(FOLLOW_FILE)).map(Self)
    }

    /// Forwards events to `reporter` until reading fails, and returns that error.
    pub fn report_to(self, reporter: &RunReporter) -> io::Error {
        let mut events = BufReader::with_capacity(128 << 10, self);
        let mut outputs = OutputsByProgram::new();
        loop {
            if let Err(error) = report_next(&mut events, &mut outputs, reporter) {
                return error;
            }
        }
    }
}

impl Read for WatchEventStream {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match self.0.read(buffer)? {
                0 => poll(&mut [PollFd::new(&self.0, PollFlags::IN)], None)?,
                length => return Ok(length),
            };
        }
    }
}

/// The output so far of each active run, indexed by [`OutputChannel`].
type OutputsByProgram = HashMap<ProgramPath, [Vec<u8>; 2]>;

fn report_next(
    events: &mut impl BufRead,
    outputs: &mut OutputsByProgram,
    reporter: &RunReporter,
) -> io::Result<()> {
    let mut line = Vec::new();
    events.read_until(b'\n', &mut line)?;
    match serde_json::from_slice(&line)? {
        WatchEvent::Started(summary) => {
            outputs.remove(&summary.program);
            reporter.on_start(&summary);
        }
        WatchEvent::Printed { program, channel, length } => {
            let mut bytes = vec![0; length];
            events.read_exact(&mut bytes)?;
            reporter.on_output(&program, channel, &bytes);
            if reporter.needs_output() {
                outputs.entry(program).or_default()[channel as usize].extend(bytes);
            }
        }
        WatchEvent::Waits(summary) => {
            let output = outputs.entry(summary.program.clone()).or_default();
            reporter.on_wait(&summary, &|channel: OutputChannel| output[channel as usize].clone());
        }
        WatchEvent::Ended(summary) => {
            let output = outputs.remove(&summary.program).unwrap_or_default();
            reporter.on_end(&summary, &|channel: OutputChannel| output[channel as usize].clone());
        }
        WatchEvent::Missed(runs) => {
            let runs = print::pluralize(runs as usize, "run");
            let warning = format!("`watch` fell behind, and has missed all or part of {runs}");
            let remedy = "each program's out/log has its latest runs";
            print::diagnostic(&Diagnostic::warning(warning).help(remedy));
        }
    }
    Ok(())
}

/// Sends input through the `out/` of a mounted folder, or of one program in it.
pub struct MountedInput(PathBuf);

impl MountedInput {
    /// Reaches `out/` through the mount's hidden `.esofs/` folder, because a user's own file named
    /// `out` would hide the usual `out` symlink.
    pub fn new(folder: &Path, program: Option<&ProgramPath>) -> Self {
        let file = program.map(ProgramPath::to_path).unwrap_or_default();
        Self(folder.join(HIDDEN_FOLDER).join(file).join(OUT))
    }
}

impl InputSink for MountedInput {
    fn append(&self, bytes: &[u8]) -> io::Result<()> {
        File::options().append(true).open(self.0.join("stdin"))?.write_all(bytes)
    }

    fn is_waiting(&self) -> io::Result<bool> {
        let waiting = format!("state: {}", RunState::Waiting);
        Ok(fs::read_to_string(self.0.join("status"))?.lines().any(|line| line == waiting))
    }

    fn end_input(&self) -> io::Result<()> {
        fs::write(self.0.join("ctl"), "eof")
    }

    fn reset_input(&self) -> io::Result<()> {
        fs::write(self.0.join("stdin"), "")
    }
}
