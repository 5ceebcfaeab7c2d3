//! An open `vars@N` or `profile` in `out/`.

use std::sync::{Arc, OnceLock};

use rustix::io::Errno;

use crate::daemon::{Daemon, ReplayFile, ReplayFileError, Run};
use crate::run::{ReplayError, RunControl};
use crate::view::{ComputedFile, Handle, Result, read_at};

pub(super) struct ReplayHandle {
    daemon: Arc<Daemon>,
    run: Arc<Run>,
    file: ReplayFile,
    text: OnceLock<String>,
}

impl ReplayHandle {
    pub fn new(daemon: Arc<Daemon>, run: Arc<Run>, file: ReplayFile) -> Self {
        Self { daemon, run, file, text: OnceLock::new() }
    }
}

impl ComputedFile for ReplayHandle {
    fn compute(&self, interrupt: &Arc<RunControl>) -> Result<()> {
        let text =
            self.file.text(&self.daemon, &self.run, interrupt).map_err(|error| match error {
                ReplayFileError::NoSuchStep | ReplayFileError::Replay(ReplayError::NotStarted) => {
                    Errno::NOENT
                }
                ReplayFileError::Replay(ReplayError::Interrupted) => Errno::INTR,
                ReplayFileError::Replay(_) => Errno::NODATA,
            })?;
        self.text.get_or_init(|| text);
        Ok(())
    }
}

impl Handle for ReplayHandle {
    fn read(&self, offset: u64, size: usize) -> Result<Vec<u8>> {
        Ok(read_at(self.text.get().map_or(&[], String::as_bytes), offset, size))
    }

    fn size(&self) -> Option<usize> {
        self.text.get().map(String::len)
    }
}
