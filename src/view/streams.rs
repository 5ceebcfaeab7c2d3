//! The open files of `out/`.

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, OnceLock};
use std::task::Poll;

use super::NodeId;
use super::generated::OutFile;
use crate::catalog::Program;
use crate::daemon::{Run, variables_yaml};
use crate::run::Channel;

/// An open file that stays with one run.
pub struct Tap {
    pub run: Arc<Run>,
    file: OutFile,
    /// So that several reads see one text, even if the run is stepped in between.
    variables: OnceLock<String>,
}

impl Tap {
    pub(super) fn new(run: Arc<Run>, file: OutFile) -> Self {
        Self { run, file, variables: OnceLock::new() }
    }

    pub fn read(&self, offset: u64, size: usize) -> Poll<Vec<u8>> {
        let text = match self.file {
            OutFile::Stdout => return self.run.read(Channel::Stdout, offset, size),
            OutFile::Stderr => return self.run.read(Channel::Stderr, offset, size),
            OutFile::Exit => exit_text(&self.run),
            _ => self.variables.get().cloned().or_else(|| {
                let text = variables_yaml(&self.run.snapshot()?);
                Some(self.variables.get_or_init(|| text).clone())
            }),
        };
        text.map_or(Poll::Pending, |text| Poll::Ready(slice(text.as_bytes(), offset, size)))
    }
}

/// Empty while the run waits for input, so that `cat out/*` ends.
pub(super) fn exit_text(run: &Run) -> Option<String> {
    run.exit_code().map(|code| format!("{code}\n")).or_else(|| run.is_waiting().then(String::new))
}

/// An open `stdin` or `ctl`. It stays with its program, even if the folder moves.
pub(super) struct Inlet {
    pub folder: NodeId,
    pub program: Program,
    pub was_written: AtomicBool,
    pub was_resized: AtomicBool,
}

pub(super) fn slice(bytes: &[u8], offset: u64, size: usize) -> Vec<u8> {
    let rest = bytes.get(offset as usize..).unwrap_or_default();
    rest[..rest.len().min(size)].into()
}
