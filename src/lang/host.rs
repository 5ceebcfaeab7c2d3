//! The interface through which a running program does all its I/O.

use std::sync::Arc;

use super::{Fault, MeteredVec, OutputBuffer};
use crate::source::{Diagnostic, SourceSpan};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StdStream {
    /// Standard input. If it is a terminal, its data arrives one line at a time.
    Input,
    Output,
}

/// Why a program accesses a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AccessPurpose {
    Execute,
    Data,
    /// The program will write or remove the file, so the file is not an input of the run.
    Write,
}

/// The I/O available to a running program. A call may fail if the run hits a limit or is cancelled.
pub trait Host {
    fn print(&mut self, bytes: &[u8]) -> Result<(), Fault>;

    /// Appending to this buffer is equivalent to [`Self::print`].
    fn output_buffer(&mut self) -> &mut OutputBuffer;

    /// Shows a warning or a note, at most once per source location.
    fn report(&mut self, diagnostic: Diagnostic);

    /// Call this before reading each value. If the read fails partway with [`Fault::WouldBlock`],
    /// the input is rewound to this point.
    fn start_read(&mut self);

    /// Returns the unconsumed input, waiting for more if there is none. Empty at end of input.
    fn fill_input(&mut self) -> Result<&[u8], Fault>;

    fn consume_input(&mut self, bytes: usize);

    /// The number of bytes consumed so far.
    fn input_position(&self) -> usize;

    /// Help text on how to supply more input, for the end-of-input error.
    fn input_remedy(&self) -> &'static str;

    fn is_terminal(&self, stream: StdStream) -> bool;

    /// Records that an instruction processed about `bytes` bytes. Periodically checks the time
    /// limits and cancellation, so that slow instructions cannot delay those checks for long.
    fn charge_work(&mut self, bytes: usize) -> Result<(), Fault>;

    fn random(&mut self) -> u64;

    fn seconds_since_epoch(&mut self) -> Result<i64, Fault>;

    /// The folder path, possibly empty, to put before file names in messages.
    fn folder_prefix(&self) -> &str;

    fn file_exists(&mut self, name: &str, purpose: AccessPurpose) -> Result<bool, Fault>;

    /// Reads the whole file. Returns `None` if it does not exist.
    fn read_file(
        &mut self,
        name: &str,
        purpose: AccessPurpose,
    ) -> Result<Option<Arc<MeteredVec<u8>>>, Fault>;

    fn replace_file(&mut self, name: &str, bytes: &[u8]) -> Result<(), Fault>;

    /// Appends `bytes` to the file. The write may be buffered, so its error may come from a later
    /// call. `at` is the appending instruction, which such a delayed error points to.
    fn append_bytes(&mut self, name: &str, bytes: &[u8], at: SourceSpan) -> Result<(), Fault>;

    /// Appends whole lines, using the file's existing encoding and line endings.
    fn append_lines(&mut self, name: &str, lines: &str, at: SourceSpan) -> Result<(), Fault>;

    /// Removes the file. A missing file is not an error.
    fn remove_file(&mut self, name: &str) -> Result<(), Fault>;
}
