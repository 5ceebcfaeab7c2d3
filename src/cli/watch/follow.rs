//! Watching a folder in a mount, by following the daemon that is there.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::{Path, PathBuf};

use rustix::event::{PollFd, PollFlags, poll};

use super::keyboard::Listener;
use super::reporter::Reporter;
use crate::catalog::Address;
use crate::cli::print;
use crate::daemon::{RunState, WatchEvent};
use crate::run::Channel;
use crate::source::Diagnostic;
use crate::view::{FOLLOW_FILE, HIDDEN_FOLDER, OUT};

/// The daemon's bulletins, with no end but the mount's.
pub struct Feed(File);

impl Feed {
    pub fn open(folder: &Path) -> io::Result<Self> {
        File::open(folder.join(HIDDEN_FOLDER).join(FOLLOW_FILE)).map(Self)
    }

    /// Gives the error that has ended it.
    pub fn report_to(self, reporter: &Reporter) -> io::Error {
        let mut feed = BufReader::with_capacity(128 << 10, self);
        let mut outputs = Outputs::new();
        loop {
            if let Err(error) = report_next(&mut feed, &mut outputs, reporter) {
                return error;
            }
        }
    }
}

impl Read for Feed {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match self.0.read(buffer)? {
                0 => poll(&mut [PollFd::new(&self.0, PollFlags::IN)], None)?,
                length => return Ok(length),
            };
        }
    }
}

/// What each run under way has printed, by channel.
type Outputs = HashMap<Address, [Vec<u8>; 2]>;

fn report_next(
    feed: &mut impl BufRead,
    outputs: &mut Outputs,
    reporter: &Reporter,
) -> io::Result<()> {
    let mut line = Vec::new();
    feed.read_until(b'\n', &mut line)?;
    match serde_json::from_slice(&line)? {
        WatchEvent::Started(account) => {
            outputs.remove(&account.program);
            reporter.started(&account);
        }
        WatchEvent::Printed { program, channel, length } => {
            let mut bytes = vec![0; length];
            feed.read_exact(&mut bytes)?;
            reporter.printed(&program, channel, &bytes);
            if reporter.needs_output() {
                outputs.entry(program).or_default()[channel as usize].extend(bytes);
            }
        }
        WatchEvent::Waits(account) => {
            let output = outputs.entry(account.program.clone()).or_default();
            reporter.waits(&account, &|channel: Channel| output[channel as usize].clone());
        }
        WatchEvent::Ended(account) => {
            let output = outputs.remove(&account.program).unwrap_or_default();
            reporter.ended(&account, &|channel: Channel| output[channel as usize].clone());
        }
        WatchEvent::Missed(runs) => {
            let runs = print::count(runs as usize, "run");
            let warning = format!("this fell behind, and has missed all or part of {runs}");
            print::diagnostic(
                &Diagnostic::warning(warning).help("each program's out/log has its latest runs"),
            );
        }
    }
    Ok(())
}

/// The `out/` of a mounted folder, or of one program in it.
pub struct Out(PathBuf);

impl Out {
    /// By the way that a real entry named `out` does not hide.
    pub fn of(folder: &Path, program: Option<&Address>) -> Self {
        let file = program.map(Address::path).unwrap_or_default();
        Self(folder.join(HIDDEN_FOLDER).join(file).join(OUT))
    }
}

impl Listener for Out {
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

    fn start_afresh(&self) -> io::Result<()> {
        fs::write(self.0.join("stdin"), "")
    }
}
