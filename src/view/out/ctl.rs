//! An open `out/ctl`.
//!
//! A line may come in several writes, and needs no line end. So it is obeyed as soon as it is a
//! command, and corrected if the next write makes it longer, as from `step` to `step 5`.

use std::sync::OnceLock;

use parking_lot::Mutex;
use rustix::io::Errno;

use super::stdin::Inlet;
use crate::catalog::Address;
use crate::daemon::{CtlLine, Daemon};
use crate::run::Command;
use crate::source::quoted;
use crate::view::handles::{Handle, Written, slice};
use crate::view::{Caller, Error, Result, Writing};

const LONGEST_LINE: usize = 8 << 10;

pub(super) fn ctl_text(daemon: &Daemon, address: &Address) -> String {
    let landings = daemon.catalog.landings(address, &daemon.breakpoints(address));
    landings.into_iter().map(|line| line + "\n").collect()
}

/// What has been written since the last line end.
#[derive(Default)]
struct PartialLine {
    bytes: Vec<u8>,
    /// What has been done for it so far.
    obeyed: Option<CtlLine>,
    /// It is the start of a command, and no command yet.
    is_pending: bool,
}

pub(super) struct Ctl {
    inlet: Inlet,
    opener: Caller,
    /// So that several reads see one text.
    text: OnceLock<String>,
    partial: Mutex<PartialLine>,
}

impl Ctl {
    pub fn new(inlet: Inlet, opener: Caller) -> Self {
        Self { inlet, opener, text: OnceLock::new(), partial: Mutex::default() }
    }
}

impl Handle for Ctl {
    fn read(&self, offset: u64, size: usize) -> Result<Vec<u8>> {
        let (daemon, address) = (&self.inlet.backing.daemon, self.inlet.address()?);
        Ok(slice(self.text.get_or_init(|| ctl_text(daemon, &address)).as_bytes(), offset, size))
    }

    /// All lines of one write are obeyed, or none.
    fn write(&self, writing: Writing) -> Result<Written> {
        let daemon = &self.inlet.backing.daemon;
        daemon.sync_events();
        let (address, mut partial) = (self.inlet.address()?, self.partial.lock());
        let PartialLine { mut bytes, mut obeyed, is_pending } = std::mem::take(&mut *partial);
        let first = writing.bytes.split(|&byte| byte == b'\n').next().unwrap_or_default();
        if !is_pending && parse(first).is_ok() {
            (bytes, obeyed) = (Vec::new(), None);
        }
        bytes.extend(writing.bytes);

        let (mut requests, mut rest) = (Vec::new(), PartialLine::default());
        for line in bytes.split_inclusive(|&byte| byte == b'\n') {
            let (earlier, is_whole) = (obeyed.take(), line.ends_with(b"\n"));
            let (obeyed, is_pending) = match parse(line) {
                Ok(request) => {
                    let is_undoable = !is_whole && !is_known_breakpoint(daemon, &address, &request);
                    requests.extend(remainder(earlier, request.clone()));
                    (is_undoable.then_some(request), false)
                }
                Err(_) if is_whole && line.trim_ascii().is_empty() => continue,
                Err(_) if !is_whole && may_become_command(line) => (earlier, true),
                Err(refusal) => return Err(refusal),
            };
            if !is_whole {
                rest = PartialLine { bytes: line.into(), obeyed, is_pending };
            }
        }
        *partial = rest;

        let breakpoints = requests.iter().filter_map(|request| match request {
            CtlLine::Command(Command::Break(breakpoint)) => Some(breakpoint.clone()),
            _ => None,
        });
        daemon.log_breakpoints(&address, &breakpoints.collect());
        let resting =
            requests.into_iter().fold(None, |_, request| daemon.apply_ctl(&address, request));
        Ok(Written { resting, ..writing.whole() })
    }

    /// The line is kept, since a shell closes a copy of the descriptor after each command. For
    /// the same reason only the opener is told that it is cut off.
    fn flush(&self, caller: Caller) -> Result<()> {
        let partial = self.partial.lock();
        let is_cut_off = caller == self.opener && partial.is_pending && !partial.is_blank();
        if is_cut_off { Err(Errno::INVAL.into()) } else { Ok(()) }
    }

    fn release(&self) {
        let partial = self.partial.lock();
        if !partial.is_blank()
            && let Err(Error { cause: Some(cause), .. }) = parse(&partial.bytes)
        {
            self.inlet.backing.daemon.log.write(&cause);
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
        Error::because(Errno::INVAL, cause)
    })
}

fn may_become_command(line: &[u8]) -> bool {
    line.len() <= LONGEST_LINE && CtlLine::may_start_with(&String::from_utf8_lossy(line))
}

fn is_known_breakpoint(daemon: &Daemon, address: &Address, request: &CtlLine) -> bool {
    matches!(request, CtlLine::Command(Command::Break(place)) if daemon.breakpoints(address).contains(place))
}

/// What is left to do for `line`, if its start has been obeyed as `earlier`.
fn remainder(earlier: Option<CtlLine>, line: CtlLine) -> Vec<CtlLine> {
    use {Command::*, CtlLine::Command as Debug};
    match (earlier, line) {
        (Some(earlier), line) if earlier == line => Vec::new(),
        (Some(Debug(Step(done))), Debug(Step(count))) => {
            vec![Debug(Step(count.saturating_sub(done)))]
        }
        (Some(Debug(Break(place))), line) => vec![Debug(Delete(place)), line],
        (_, line) => vec![line],
    }
}
