//! An open `out/ctl`.
//!
//! A line may arrive in several writes, and needs no newline. So it is applied as soon as it parses
//! as a command, and corrected if the next write extends it, as from `step` to `step 5`.

use std::sync::OnceLock;

use parking_lot::Mutex;
use rustix::io::Errno;

use super::stdin::ControlledProgram;
use crate::catalog::ProgramPath;
use crate::daemon::{CtlLine, Daemon};
use crate::run::ControlCommand::{Break, Delete, Step};
use crate::source::quoted;
use crate::view::{Caller, Error, Handle, Result, WriteRequest, WriteResponse, read_at};

const MAX_LINE_LEN: usize = 8 << 10;

pub(super) fn ctl_text(daemon: &Daemon, program: &ProgramPath) -> String {
    let resolved = daemon.catalog.describe_breakpoints(program, &daemon.breakpoints(program));
    resolved.into_iter().map(|line| line + "\n").collect()
}

/// The bytes written since the last newline.
#[derive(Default)]
struct PartialLine {
    bytes: Vec<u8>,
    /// The command that these bytes parsed as, and that has therefore been executed already.
    applied: Option<CtlLine>,
    /// Whether the bytes are the start of a command, but do not parse yet.
    is_pending: bool,
}

pub(super) struct CtlHandle {
    target: ControlledProgram,
    opener: Caller,
    /// The file's contents, cached so that successive reads see the same text.
    text: OnceLock<String>,
    partial: Mutex<PartialLine>,
}

impl CtlHandle {
    pub fn new(target: ControlledProgram, opener: Caller) -> Self {
        Self { target, opener, text: OnceLock::new(), partial: Mutex::default() }
    }
}

impl Handle for CtlHandle {
    fn read(&self, offset: u64, size: usize) -> Result<Vec<u8>> {
        let (daemon, program) = (&self.target.backing.daemon, self.target.program_path()?);
        Ok(read_at(self.text.get_or_init(|| ctl_text(daemon, &program)).as_bytes(), offset, size))
    }

    /// Applies all the lines of a write, or none if any is invalid.
    fn write(&self, write: WriteRequest) -> Result<WriteResponse> {
        let daemon = &self.target.backing.daemon;
        daemon.sync_events();
        let (program, mut partial) = (self.target.program_path()?, self.partial.lock());
        let PartialLine { mut bytes, mut applied, is_pending } = std::mem::take(&mut *partial);
        let first = write.bytes.split(|&byte| byte == b'\n').next().unwrap_or_default();
        if !is_pending && parse(first).is_ok() {
            (bytes, applied) = (Vec::new(), None);
        }
        bytes.extend(write.bytes);

        let (mut requests, mut rest) = (Vec::new(), PartialLine::default());
        for line in bytes.split_inclusive(|&byte| byte == b'\n') {
            let (earlier, is_complete) = (applied.take(), line.ends_with(b"\n"));
            let (applied, is_pending) = match parse(line) {
                Ok(request) => {
                    let is_undoable =
                        !is_complete && !is_known_breakpoint(daemon, &program, &request);
                    requests.extend(remaining_commands(earlier, request.clone()));
                    (is_undoable.then_some(request), false)
                }
                Err(_) if is_complete && line.trim_ascii().is_empty() => continue,
                Err(_) if !is_complete && may_become_command(line) => (earlier, true),
                Err(error) => return Err(error),
            };
            if !is_complete {
                rest = PartialLine { bytes: line.into(), applied, is_pending };
            }
        }
        *partial = rest;

        let breakpoints = requests.iter().filter_map(|request| match request {
            CtlLine::Command(Break(breakpoint)) => Some(breakpoint.clone()),
            _ => None,
        });
        daemon.log_breakpoints(&program, &breakpoints.collect());
        let pending_run =
            requests.into_iter().fold(None, |_, request| daemon.apply_ctl(&program, request));
        Ok(WriteResponse { pending_run, ..write.accept_all() })
    }

    /// Fails a `close` by the thread that opened the file if the last command is incomplete. Other
    /// threads' closes succeed, and no `close` ends the current line, because a shell closes a copy
    /// of the descriptor after each command, and a later command may write the rest of the line.
    fn flush(&self, caller: Caller) -> Result<()> {
        let partial = self.partial.lock();
        let is_truncated = caller == self.opener && partial.is_pending && !partial.is_blank();
        if is_truncated { Err(Errno::INVAL.into()) } else { Ok(()) }
    }

    fn release(&self) {
        let partial = self.partial.lock();
        if !partial.is_blank()
            && let Err(Error { cause: Some(cause), .. }) = parse(&partial.bytes)
        {
            self.target.backing.daemon.log.write(&cause);
        }
    }
}

impl PartialLine {
    fn is_blank(&self) -> bool {
        self.bytes.trim_ascii().is_empty()
    }
}

fn parse(line: &[u8]) -> Result<CtlLine> {
    let line = String::from_utf8_lossy(line.trim_ascii_end());
    line.parse().map_err(|()| {
        let cause = format!("out/ctl takes {}, and not {}", CtlLine::KNOWN, quoted(&line));
        Error::with_cause(Errno::INVAL, cause)
    })
}

fn may_become_command(line: &[u8]) -> bool {
    line.len() <= MAX_LINE_LEN && CtlLine::may_start_with(&String::from_utf8_lossy(line))
}

fn is_known_breakpoint(daemon: &Daemon, program: &ProgramPath, request: &CtlLine) -> bool {
    matches!(request, CtlLine::Command(Break(new)) if daemon.breakpoints(program).contains(new))
}

/// Returns the commands that complete `line`, whose first part was already executed as `earlier`.
fn remaining_commands(earlier: Option<CtlLine>, line: CtlLine) -> Vec<CtlLine> {
    use CtlLine::Command;
    match (earlier, line) {
        (Some(earlier), line) if earlier == line => Vec::new(),
        (Some(Command(Step(done))), Command(Step(count))) => {
            vec![Command(Step(count.saturating_sub(done)))]
        }
        (Some(Command(Break(breakpoint))), line) => vec![Command(Delete(breakpoint)), line],
        (_, line) => vec![line],
    }
}
