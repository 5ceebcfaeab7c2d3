//! An open `out/stdin` or `out/ctl`.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use rustix::io::Errno;

use crate::catalog::{Address, Program};
use crate::daemon::{CtlLine, Daemon, StdinEdit};
use crate::run::Command;
use crate::source::quoted;
use crate::view::backing::Backing;
use crate::view::handles::{Handle, Written, slice};
use crate::view::{Error, NodeId, Result, Writing};

const LARGEST_STDIN: usize = 64 << 20;

/// It stays with its program, even if the folder moves.
pub(super) struct Inlet {
    pub backing: Arc<Backing>,
    pub folder: NodeId,
    pub program: Program,
}

impl Inlet {
    fn address(&self) -> Result<Address> {
        Ok(Address::new(&self.backing.folder(self.folder)?.path, self.program.clone()))
    }
}

pub(super) struct Stdin {
    inlet: Inlet,
    was_written: AtomicBool,
    pub was_resized: AtomicBool,
}

impl Stdin {
    pub fn new(inlet: Inlet) -> Self {
        Self { inlet, was_written: false.into(), was_resized: false.into() }
    }

    fn close(&self) -> Result<()> {
        self.inlet.address().map(|address| self.inlet.backing.daemon.stdin_closed(&address))
    }
}

impl Handle for Stdin {
    fn read(&self, offset: u64, size: usize) -> Result<Vec<u8>> {
        let input = self.inlet.backing.daemon.stdin(&self.inlet.address()?);
        Ok(slice(&input, offset, size))
    }

    fn write(&self, writing: Writing) -> Result<Written> {
        let offset = writing.offset.map(|offset| offset.try_into().unwrap_or(usize::MAX));
        let edit = StdinEdit::Write(offset, writing.bytes);
        edit_stdin(&self.inlet.backing.daemon, &self.inlet.address()?, edit)?;
        self.was_written.store(true, Relaxed);
        Ok(writing.whole())
    }

    fn flush(&self) -> Result<()> {
        if self.was_written.swap(false, Relaxed) { self.close() } else { Ok(()) }
    }

    fn release(&self) {
        if self.was_resized.load(Relaxed) {
            // Its folder may have gone.
            let _ = self.close();
        }
    }
}

pub(super) fn edit_stdin(daemon: &Daemon, address: &Address, edit: StdinEdit) -> Result<()> {
    if edit.length_after(daemon.stdin(address).len()) > LARGEST_STDIN {
        return Err(Error::because(Errno::FBIG, "out/stdin holds at most 64 MiB"));
    }
    daemon.edit_stdin(address, edit).map_err(|limit| {
        let cause = limit.diagnostic().message;
        let cause = format!("out/stdin cannot grow, because {cause}; empty another");
        Error::because(Errno::NOSPC, cause)
    })
}

pub(super) fn ctl_text(daemon: &Daemon, address: &Address) -> String {
    daemon.landings(address).into_iter().map(|line| line + "\n").collect()
}

pub(super) struct Ctl {
    inlet: Inlet,
    /// So that several reads see one text.
    landings: OnceLock<String>,
}

impl Ctl {
    pub fn new(inlet: Inlet) -> Self {
        Self { inlet, landings: OnceLock::new() }
    }
}

impl Handle for Ctl {
    fn read(&self, offset: u64, size: usize) -> Result<Vec<u8>> {
        let (daemon, address) = (&self.inlet.backing.daemon, self.inlet.address()?);
        let text = self.landings.get_or_init(|| ctl_text(daemon, &address));
        Ok(slice(text.as_bytes(), offset, size))
    }

    /// All lines of one write are obeyed, or none.
    fn write(&self, writing: Writing) -> Result<Written> {
        let refuse = |line: &str| {
            let cause = format!("out/ctl takes {}, and not {}", CtlLine::KNOWN, quoted(line));
            Error::because(Errno::INVAL, cause)
        };
        let text = String::from_utf8_lossy(writing.bytes);
        let lines = text.lines().filter(|line| !line.trim().is_empty());
        let requests = lines
            .map(|line| line.parse().map_err(|()| refuse(line)))
            .collect::<Result<Vec<CtlLine>>>()?;
        let daemon = &self.inlet.backing.daemon;
        daemon.catch_up();
        let address = self.inlet.address()?;
        let breakpoints = requests.iter().filter_map(|request| match request {
            CtlLine::Command(Command::Break(breakpoint)) => Some(breakpoint.clone()),
            _ => None,
        });
        daemon.confirm(&address, &breakpoints.collect());
        let resting = requests.into_iter().fold(None, |_, request| daemon.obey(&address, request));
        Ok(Written { resting, ..writing.whole() })
    }
}
