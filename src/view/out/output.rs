//! An open `stdout`, `stderr`, `exit` or `vars` in `out/`. Each handle is bound to one run.

use std::ops::RangeInclusive;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::task::Poll;

use crate::daemon::Run;
use crate::run::OutputChannel;
use crate::view::{Handle, OutFile, OutputStream, read_at};

pub(super) struct OutputHandle {
    pub run: Arc<Run>,
    file: OutFile,
    /// The text of `out/vars`, cached so that reads agree even if the debugger advances the run.
    variables: OnceLock<String>,
    was_read: AtomicBool,
}

impl OutputHandle {
    pub fn new(run: Arc<Run>, file: OutFile) -> Self {
        Self { run, file, variables: OnceLock::new(), was_read: AtomicBool::new(false) }
    }

    fn bytes_at(&self, offset: u64, sizes: RangeInclusive<usize>) -> Poll<Vec<u8>> {
        let text = match self.file {
            OutFile::Stdout => return self.run.read(OutputChannel::Stdout, offset, sizes),
            OutFile::Stderr => return self.run.read(OutputChannel::Stderr, offset, sizes),
            OutFile::Exit => exit_text(&self.run),
            _ => self.variables(),
        };
        let Some(text) = text else { return Poll::Pending };
        Poll::Ready(read_at(text.as_bytes(), offset, *sizes.end()))
    }

    fn variables(&self) -> Option<String> {
        self.variables.get().cloned().or_else(|| {
            let text = self.run.snapshot()?.to_yaml();
            Some(self.variables.get_or_init(|| text).clone())
        })
    }
}

impl Handle for OutputHandle {
    fn stream(self: Arc<Self>) -> Option<Arc<dyn OutputStream>> {
        Some(self)
    }

    fn size(&self) -> Option<usize> {
        (self.file == OutFile::Vars).then(|| self.variables()).flatten().map(|text| text.len())
    }
}

impl OutputStream for OutputHandle {
    fn run(&self) -> &Arc<Run> {
        &self.run
    }

    fn poll(&self, offset: u64, sizes: RangeInclusive<usize>) -> Poll<Vec<u8>> {
        self.was_read.store(true, Relaxed);
        self.bytes_at(offset, sizes)
    }

    fn is_complete(&self) -> bool {
        self.bytes_at(u64::MAX, 1..=1).is_ready()
    }

    fn was_read(&self) -> bool {
        self.was_read.load(Relaxed)
    }
}

/// Returns the text of `out/exit`: empty while the run awaits input, so `cat out/*` does not block.
pub(super) fn exit_text(run: &Run) -> Option<String> {
    run.exit_code().map(|code| format!("{code}\n")).or_else(|| run.is_waiting().then(String::new))
}
