//! An open `out/stdin`, and what it shares with `out/ctl`.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rustix::io::Errno;

use crate::catalog::{Address, Program};
use crate::daemon::{Daemon, StdinEdit};
use crate::disk::FolderId;
use crate::view::backing::Backing;
use crate::view::handles::{Handle, Written, slice};
use crate::view::{Caller, Error, NodeId, Result, Writing};

const LARGEST_STDIN: usize = 64 << 20;

/// It stays with its program, even if the folder moves.
pub(super) struct Inlet {
    pub backing: Arc<Backing>,
    folder: NodeId,
    /// A folder that is made after this one was removed may get its node.
    identity: Option<FolderId>,
    program: Program,
}

impl Inlet {
    pub fn new(backing: Arc<Backing>, folder: NodeId, program: Program) -> Result<Self> {
        Ok(Self { identity: backing.folder(folder)?.dir.identity(), backing, folder, program })
    }

    pub fn address(&self) -> Result<Address> {
        let folder = self.backing.folder(self.folder)?;
        if folder.dir.identity() != self.identity {
            return Err(Errno::STALE.into());
        }
        Ok(Address::new(&folder.path, self.program.clone()))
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

    fn flush(&self, _: Caller) -> Result<()> {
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
