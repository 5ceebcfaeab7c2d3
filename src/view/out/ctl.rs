//! An open `out/ctl`.
//!
//! A line may arrive in several writes, and needs no newline. So it is applied as soon as it parses
//! as a command, and corrected if the next write extends it, as from `step` to `step 5`. A command
//! that could not be corrected waits for its newline, or for the file to be closed.

use std::path::Path;
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;
use rustix::io::Errno;

use super::stdin::ControlledProgram;
use crate::catalog::ProgramPath;
use crate::daemon::{CtlLine, Daemon};
use crate::run::BreakpointEdit::{Add, Remove};
use crate::run::ControlCommand::{Edit, Move};
use crate::run::DebugCommand::Control;
use crate::run::Motion::Step;
use crate::view::{
    Caller, Error, Handle, MountControl, Result, WriteRequest, WriteResponse, read_at,
};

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
    /// Whether the bytes are the start of a command, but cannot be applied yet.
    is_pending: bool,
}

pub(super) struct CtlHandle {
    target: ControlledProgram,
    mount: Arc<dyn MountControl>,
    opener: Caller,
    /// The file's contents, cached so that successive reads see the same text.
    text: OnceLock<String>,
    partial: Mutex<PartialLine>,
}

impl CtlHandle {
    pub fn new(target: ControlledProgram, mount: Arc<dyn MountControl>, opener: Caller) -> Self {
        Self { target, mount, opener, text: OnceLock::new(), partial: Mutex::default() }
    }

    /// Parses a line. The reason for a refusal goes to `out/log`, and to the daemon's log.
    fn parse(&self, program: &ProgramPath, line: &[u8]) -> Result<CtlLine> {
        let daemon = &self.target.backing.daemon;
        let relative = |path: &Path| {
            let roots = [self.mount.mountpoint(), daemon.location()];
            roots
                .iter()
                .find_map(|root| Some(path.strip_prefix(root.join(&program.folder)).ok()?.into()))
        };
        match String::from_utf8_lossy(line).parse() {
            Ok(CtlLine::Debug(command)) => Ok(CtlLine::Debug(command.with_relative_path(relative))),
            Ok(line) => Ok(line),
            Err(reason) => {
                let cause = format!("out/ctl refused a line: {reason}");
                daemon.program_io(program).log.headings([&*cause]);
                Err(Error::with_cause(Errno::INVAL, cause))
            }
        }
    }

    /// Applies the last line if it is still waiting for its newline.
    fn apply_pending(&self) -> Result<()> {
        let mut partial = self.partial.lock();
        if partial.is_pending && !partial.bytes.trim_ascii().is_empty() {
            let program = self.target.program_path()?;
            let line = self.parse(&program, &partial.bytes)?;
            let requests = remaining_commands(partial.applied.take(), line);
            self.target.backing.daemon.apply_ctl(&program, requests);
            *partial = PartialLine::default();
        }
        Ok(())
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
        let first = write.bytes.split_inclusive(|&byte| byte == b'\n').next().unwrap_or_default();
        // A single letter is more likely to continue the line than to be a short form.
        if !is_pending && (is_ready(first) || (first.len() > 1 && is_command(first))) {
            (bytes, applied) = (Vec::new(), None);
        }
        bytes.extend(write.bytes);

        let (mut requests, mut rest) = (Vec::new(), PartialLine::default());
        for line in bytes.split_inclusive(|&byte| byte == b'\n') {
            let (earlier, is_complete) = (applied.take(), line.ends_with(b"\n"));
            let (applied, is_pending) = if is_complete && line.trim_ascii().is_empty() {
                continue;
            } else if !is_complete && !is_ready(line) && may_become_command(line) {
                (earlier, true)
            } else {
                let request = self.parse(&program, line)?;
                let is_undoable = !is_complete && !is_known_breakpoint(daemon, &program, &request);
                requests.extend(remaining_commands(earlier, request.clone()));
                (is_undoable.then_some(request), false)
            };
            if !is_complete {
                rest = PartialLine { bytes: line.into(), applied, is_pending };
            }
        }
        *partial = rest;
        Ok(WriteResponse {
            pending_run: daemon.apply_ctl(&program, requests),
            ..write.accept_all()
        })
    }

    /// A `close` by the thread that opened the file applies the last command, or fails if that is
    /// incomplete. But a shell closes a copy of the descriptor after each command, and a later one
    /// may write the rest of the line. So no text is discarded, and `r` waits for the last close.
    fn flush(&self, caller: Caller) -> Result<()> {
        let partial = self.partial.lock();
        let text = String::from_utf8_lossy(&partial.bytes).into_owned();
        if caller != self.opener || !partial.is_pending || text.trim().is_empty() {
            return Ok(());
        }
        drop(partial);
        match is_command(text.as_bytes()) {
            true if CtlLine::is_ambiguous(&text) => Ok(()),
            true => self.apply_pending(),
            false => Err(Errno::INVAL.into()),
        }
    }

    fn release(&self) {
        if let Err(Error { cause: Some(cause), .. }) = self.apply_pending() {
            self.target.backing.daemon.log.write(&cause);
        }
    }
}

/// Whether `line` is a command that can be applied now.
fn is_ready(line: &[u8]) -> bool {
    is_command(line)
        && (line.ends_with(b"\n") || CtlLine::needs_no_newline(&String::from_utf8_lossy(line)))
}

fn is_command(line: &[u8]) -> bool {
    String::from_utf8_lossy(line).parse::<CtlLine>().is_ok()
}

fn may_become_command(line: &[u8]) -> bool {
    line.len() <= MAX_LINE_LEN && CtlLine::may_start_with(&String::from_utf8_lossy(line))
}

fn is_known_breakpoint(daemon: &Daemon, program: &ProgramPath, request: &CtlLine) -> bool {
    let CtlLine::Debug(Control(Edit(Add(new)))) = request else { return false };
    daemon.breakpoints(program).contains(new)
}

/// Returns the commands that complete `line`, whose first part was already executed as `earlier`.
fn remaining_commands(earlier: Option<CtlLine>, line: CtlLine) -> Vec<CtlLine> {
    use CtlLine::Debug;
    match (earlier, line) {
        (Some(earlier), line) if earlier == line => Vec::new(),
        (Some(Debug(Control(Move(Step(done))))), Debug(Control(Move(Step(count))))) => {
            vec![Debug(Control(Move(Step(count.saturating_sub(done)))))]
        }
        (Some(Debug(Control(Edit(Add(breakpoint))))), line) => {
            vec![Debug(Control(Edit(Remove(breakpoint)))), line]
        }
        (_, line) => vec![line],
    }
}
