//! An open `vars@N`, `profile` or `tests` in `out/`. Each is computed while it is being opened.

use std::sync::{Arc, OnceLock};

use rustix::io::Errno;

use crate::catalog::ProgramPath;
use crate::daemon::{Daemon, ReplayFile, ReplayFileError, Run};
use crate::run::{ReplayError, RunControl};
use crate::view::{ComputedFile, Handle, NewHandle, PendingOpen, Result, read_at};

pub(super) enum Computation {
    Replay(Arc<Run>, ReplayFile),
    Tests(ProgramPath),
}

struct ComputedHandle {
    daemon: Arc<Daemon>,
    computation: Computation,
    text: OnceLock<String>,
}

impl Computation {
    pub fn open(self, daemon: Arc<Daemon>) -> NewHandle {
        let handle = Arc::new(ComputedHandle { daemon, computation: self, text: OnceLock::new() });
        NewHandle {
            pending: Some(PendingOpen::Contents(handle.clone())),
            ..NewHandle::uncached(handle)
        }
    }
}

impl ComputedFile for ComputedHandle {
    fn compute(&self, interrupt: &Arc<RunControl>) -> Result<()> {
        let text = match &self.computation {
            Computation::Replay(run, file) => {
                file.text(&self.daemon, run, interrupt).map_err(errno)?
            }
            Computation::Tests(program) => self.daemon.test_report(program, interrupt)?,
        };
        self.text.get_or_init(|| text);
        Ok(())
    }
}

fn errno(error: ReplayFileError) -> Errno {
    match error {
        ReplayFileError::NoSuchStep | ReplayFileError::Replay(ReplayError::NotStarted) => {
            Errno::NOENT
        }
        ReplayFileError::Replay(ReplayError::Interrupted) => Errno::INTR,
        ReplayFileError::Replay(_) => Errno::NODATA,
    }
}

impl Handle for ComputedHandle {
    fn read(&self, offset: u64, size: usize) -> Result<Vec<u8>> {
        Ok(read_at(self.text.get().map_or(&[], String::as_bytes), offset, size))
    }

    fn size(&self) -> Option<usize> {
        self.text.get().map(String::len)
    }
}
