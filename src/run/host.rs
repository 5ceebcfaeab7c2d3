//! The [`Host`] for real runs: buffered output, input, warnings and file access.

use std::collections::HashSet;
use std::hash::{BuildHasher, RandomState};
use std::ops::DerefMut;
use std::path::Path;
use std::sync::Arc;
use std::time::SystemTime;

use super::files::append_buffer::AppendBuffer;
use super::files::writes::FileEdit;
use super::files::{ReadResult, RunFiles};
use super::random::SplitMix64;
use super::time_limits::TimeLimits;
use super::{OutputChannel, Recording, RunIo};
use crate::lang::{AccessPurpose, Fault, Host, Limit, OutputBuffer, StdStream};
use crate::source::{Diagnostic, Severity, SourceLocation, SourceSpan};

const OUTPUT_BUFFER_BYTES: u64 = 32 << 10;
pub const MAX_WARNINGS: usize = 20;

/// The cost of a system call for [`Host::charge_work`], as an equivalent number of bytes processed.
const SYSCALL_COST: usize = 4096;

/// Gives an interpreter its streams and file access. `S` is a pointer to the run's [`RunIo`].
pub struct RunHost<S> {
    pub clock: TimeLimits,
    pub files: RunFiles,
    pub io: S,
    /// Buffered file appends. They came before `output` was printed, so they are flushed first.
    appends: Option<AppendBuffer>,
    /// An error from flushing `appends` in `show`, which cannot return it. The next flush does.
    append_error: Option<Fault>,
    output: OutputBuffer,
    /// What remains of the output limit, with the bytes in `output` not yet subtracted.
    stdout_left: u64,
    /// How many more bytes of warnings and notes may be shown. `None` once a message did not fit.
    stderr_left: Option<u64>,
    input: Vec<u8>,
    consumed: usize,
    /// How many bytes the read in progress has consumed.
    current_read_len: usize,
    /// How many bytes all earlier reads have consumed.
    current_read_start: usize,
    reported: HashSet<Option<SourceLocation>>,
    pub random: SplitMix64,
    pub recording: Option<Arc<Recording>>,
    /// How many bytes of input were pushed back after they had been recorded.
    unread_len: usize,
}

impl<S: DerefMut<Target: RunIo>> RunHost<S> {
    pub fn new(clock: TimeLimits, files: RunFiles, io: S) -> Self {
        let seed = files.job.options.seed.unwrap_or_else(|| RandomState::new().hash_one(()));
        let mut host = Self {
            stdout_left: clock.limits.output,
            stderr_left: Some(clock.limits.output),
            random: SplitMix64(seed),
            recording: None,
            unread_len: 0,
            clock,
            files,
            io,
            appends: None,
            append_error: None,
            output: OutputBuffer::default(),
            input: Vec::new(),
            consumed: 0,
            current_read_len: 0,
            current_read_start: 0,
            reported: HashSet::new(),
        };
        host.record_printed(0);
        host
    }

    pub fn flush(&mut self) -> Result<(), Fault> {
        self.flush_appends()?;
        self.flush_output()
    }

    /// Writes the buffered file appends. If that fails, discards the buffered stdout too, because
    /// the program would have ended at the failed append, before printing it.
    pub fn flush_appends(&mut self) -> Result<(), Fault> {
        let written = match (self.append_error.take(), self.appends.take()) {
            (Some(failure), _) => Err(failure),
            (None, Some(appends)) => appends.flush(&mut self.files, &mut self.clock),
            (None, None) => Ok(()),
        };
        written.inspect_err(|_| self.record_printed(0))
    }

    fn flush_output(&mut self) -> Result<(), Fault> {
        let pending = self.output.bytes();
        if pending.is_empty() {
            return Ok(());
        }
        let written = self.io.write(OutputChannel::Stdout, pending);
        self.record_printed(pending.len());
        written
    }

    fn record_printed(&mut self, bytes: usize) {
        self.stdout_left -= bytes as u64;
        self.output.reset(self.stdout_left.min(OUTPUT_BUFFER_BYTES) as usize);
    }

    pub fn checkpoint(&mut self) -> Result<(), Fault> {
        self.flush()?;
        self.clock.check()
    }

    /// Writes `diagnostic` to stderr. Errors are always shown. Warnings and notes are shown up to
    /// the output limit, where one note says that the rest are omitted.
    pub fn show(&mut self, diagnostic: &Diagnostic) {
        let colours = self.io.colour_mode();
        let mut text = diagnostic.render(colours);
        if diagnostic.severity != Severity::Error {
            let Some(left) = self.stderr_left else { return };
            self.stderr_left = left.checked_sub(text.len() as u64);
            if self.stderr_left.is_none() {
                let message = "warnings are left out, since they would exceed the output limit";
                text = omitted_warnings_note(message).render(colours);
            }
        }
        if let Err(failure) = self.flush_appends() {
            self.append_error = Some(failure);
            return;
        }
        // Ignore errors: a warning must not end a run, and the next print reports a broken stream.
        let _ = self.flush_output();
        let _ = self.io.write(OutputChannel::Stderr, text.as_bytes());
    }

    /// Pushes back the input consumed by a read that ended in [`Fault::WouldBlock`].
    pub fn undo_read(&mut self) {
        self.unread_len = std::mem::take(&mut self.current_read_len);
        self.io.unread(self.unread_len);
    }

    fn record(&self, add: impl FnOnce(&Recording)) {
        if let Some(recording) = &self.recording {
            add(recording);
        }
    }

    /// Records the input that has just arrived, except what arrives again after `undo_read`.
    fn record_input(&mut self) {
        let repeated = self.unread_len.min(self.input.len());
        self.unread_len -= repeated;
        if repeated < self.input.len() || self.input.is_empty() {
            self.record(|recording| recording.add_input(&self.input[repeated..]));
        }
    }

    #[cold]
    fn print_unbuffered(&mut self, bytes: &[u8]) -> Result<(), Fault> {
        self.flush()?;
        let allowed = bytes.len().min(self.stdout_left.try_into().unwrap_or(usize::MAX));
        self.record_printed(allowed);
        self.io.write(OutputChannel::Stdout, &bytes[..allowed])?;
        if allowed < bytes.len() {
            return Err(Limit::Output(self.clock.limits.output).into());
        }
        self.clock.check()
    }

    fn append(&mut self, name: &str, edit: FileEdit, at: SourceSpan) -> Result<(), Fault> {
        let is_buffered = self.output.bytes().is_empty()
            && self.appends.as_mut().is_some_and(|appends| appends.try_push(name, edit, at));
        if is_buffered { Ok(()) } else { self.edit(name, edit) }
    }

    fn edit(&mut self, name: &str, edit: FileEdit) -> Result<(), Fault> {
        self.flush()?;
        self.files.edit(Path::new(name), edit, &mut self.clock)?;
        if let Some(warning) = self.files.journal.take_warning() {
            self.show(&warning);
        }
        self.appends = AppendBuffer::after(edit, name, &self.files);
        Ok(())
    }
}

fn omitted_warnings_note(message: &str) -> Diagnostic {
    Diagnostic::note(message).help("`esofsd check` lists them")
}

impl<S: DerefMut<Target: RunIo>> Host for RunHost<S> {
    fn print(&mut self, bytes: &[u8]) -> Result<(), Fault> {
        self.output.put_growing(bytes).or_else(|_| self.print_unbuffered(bytes))
    }

    fn output_buffer(&mut self) -> &mut OutputBuffer {
        &mut self.output
    }

    fn report(&mut self, diagnostic: Diagnostic) {
        let location = diagnostic.location.clone().map(SourceLocation::without_span);
        if self.reported.len() > MAX_WARNINGS || !self.reported.insert(location) {
            return;
        }
        match self.reported.len() > MAX_WARNINGS {
            true => self.show(&omitted_warnings_note("further warnings are not shown")),
            false => self.show(&diagnostic),
        }
    }

    fn start_read(&mut self) {
        self.current_read_start += std::mem::take(&mut self.current_read_len);
    }

    fn fill_input(&mut self) -> Result<&[u8], Fault> {
        if self.consumed == self.input.len() {
            self.flush()?;
            self.input.clear();
            self.consumed = 0;
            self.io.read(&mut self.input, self.clock.deadline())?;
            self.clock.check()?;
            self.record_input();
        }
        Ok(&self.input[self.consumed..])
    }

    fn consume_input(&mut self, bytes: usize) {
        self.consumed += bytes;
        self.current_read_len += bytes;
    }

    fn input_position(&self) -> usize {
        self.current_read_start + self.current_read_len
    }

    fn input_remedy(&self) -> &'static str {
        self.io.input_remedy()
    }

    fn is_terminal(&self, stream: StdStream) -> bool {
        self.io.is_terminal(stream)
    }

    fn charge_work(&mut self, bytes: usize) -> Result<(), Fault> {
        if self.clock.add_work(bytes) { self.checkpoint() } else { Ok(()) }
    }

    fn random(&mut self) -> u64 {
        self.random.next()
    }

    fn seconds_since_epoch(&mut self) -> Result<i64, Fault> {
        let seconds = SystemTime::UNIX_EPOCH.elapsed().map_or(0, |time| time.as_secs() as i64);
        self.record(|recording| recording.add_time(seconds));
        Ok(seconds)
    }

    fn folder_prefix(&self) -> &str {
        &self.files.job.prefix
    }

    fn file_exists(&mut self, name: &str, purpose: AccessPurpose) -> Result<bool, Fault> {
        self.charge_work(SYSCALL_COST)?;
        let has_appends = self.appends.as_ref().is_some_and(|appends| appends.name == name);
        let exists = (has_appends && purpose == AccessPurpose::Write)
            || self.files.exists(Path::new(name), purpose)?;
        self.record(|recording| recording.add_exists(exists));
        Ok(exists)
    }

    fn read_file(&mut self, name: &str, purpose: AccessPurpose) -> ReadResult {
        self.flush_appends()?;
        let bytes = self.files.read(Path::new(name), purpose)?;
        self.charge_work(SYSCALL_COST + bytes.as_ref().map_or(0, |bytes| bytes.len()))?;
        self.record(|recording| recording.add_file(name, bytes.as_ref().map(|bytes| &bytes[..])));
        Ok(bytes)
    }

    fn replace_file(&mut self, name: &str, bytes: &[u8]) -> Result<(), Fault> {
        self.edit(name, FileEdit::Replace(bytes))
    }

    fn append_bytes(&mut self, name: &str, bytes: &[u8], at: SourceSpan) -> Result<(), Fault> {
        self.append(name, FileEdit::Append(bytes), at)
    }

    fn append_lines(&mut self, name: &str, lines: &str, at: SourceSpan) -> Result<(), Fault> {
        self.append(name, FileEdit::AppendLines(lines), at)
    }

    fn remove_file(&mut self, name: &str) -> Result<(), Fault> {
        self.edit(name, FileEdit::Remove)
    }
}
