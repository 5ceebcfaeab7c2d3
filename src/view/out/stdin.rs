//! An open `out/stdin`, and [`ControlledProgram`], which `out/ctl` uses too.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rustix::io::Errno;

use crate::catalog::{ProgramName, ProgramPath};
use crate::daemon::{Daemon, StdinEdit};
use crate::disk::FolderId;
use crate::view::{
    BackingTree, Caller, Error, Handle, NodeId, Result, WriteRequest, WriteResponse, read_at,
};

const MAX_STDIN_BYTES: usize = 64 << 20;

/// The program that an open `out/stdin` or `out/ctl` controls, even after its folder is moved.
pub(super) struct ControlledProgram {
    pub backing: Arc<BackingTree>,
    folder: NodeId,
    /// The folder's identity, to detect a new folder that has reused a removed one's node ID.
    identity: Option<FolderId>,
    program: ProgramName,
}

impl ControlledProgram {
    pub fn new(backing: Arc<BackingTree>, folder: NodeId, program: ProgramName) -> Result<Self> {
        Ok(Self { identity: backing.folder(folder)?.dir.id(), backing, folder, program })
    }

    pub fn program_path(&self) -> Result<ProgramPath> {
        let folder = self.backing.folder(self.folder)?;
        if folder.dir.id() != self.identity {
            return Err(Errno::STALE.into());
        }
        Ok(ProgramPath::new(&folder.path, self.program.clone()))
    }
}

pub(super) struct StdinHandle {
    target: ControlledProgram,
    was_written: AtomicBool,
    pub was_resized: AtomicBool,
}

impl StdinHandle {
    pub fn new(target: ControlledProgram) -> Self {
        Self { target, was_written: false.into(), was_resized: false.into() }
    }

    fn close(&self) -> Result<()> {
        self.target.program_path().map(|program| self.target.backing.daemon.stdin_closed(&program))
    }
}

impl Handle for StdinHandle {
    fn read(&self, offset: u64, size: usize) -> Result<Vec<u8>> {
        let input = self.target.backing.daemon.stdin(&self.target.program_path()?);
        Ok(read_at(&input, offset, size))
    }

    fn write(&self, request: WriteRequest) -> Result<WriteResponse> {
        let offset = request.offset.map(|offset| offset.try_into().unwrap_or(usize::MAX));
        let edit = StdinEdit::Write(offset, request.bytes);
        edit_stdin(&self.target.backing.daemon, &self.target.program_path()?, edit)?;
        self.was_written.store(true, Relaxed);
        Ok(request.accept_all())
    }

    fn flush(&self, _: Caller) -> Result<()> {
        if self.was_written.swap(false, Relaxed) { self.close() } else { Ok(()) }
    }

    fn release(&self) {
        if self.was_resized.load(Relaxed) {
            // Report the input as closed. This fails harmlessly if the folder was removed.
            let _ = self.close();
        }
    }
}

pub(super) fn edit_stdin(daemon: &Daemon, program: &ProgramPath, edit: StdinEdit) -> Result<()> {
    if edit.length_after(daemon.stdin(program).len()) > MAX_STDIN_BYTES {
        return Err(Error::with_cause(Errno::FBIG, "out/stdin holds at most 64 MiB"));
    }
    daemon.edit_stdin(program, edit).map_err(|limit| {
        let cause = limit.diagnostic().message;
        let cause = format!("out/stdin cannot grow, because {cause}; empty another program's");
        Error::with_cause(Errno::NOSPC, cause)
    })
}
