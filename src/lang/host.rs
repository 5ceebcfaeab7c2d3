//! Everything that a program can ask of the world.

use std::sync::Arc;

use super::{Fault, MeteredVec, OutputBuffer};
use crate::source::{Diagnostic, SourceSpan};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StdStream {
    /// As a terminal, it comes a line at a time.
    Input,
    Output,
}

/// Why a file is looked at.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AccessPurpose {
    Execute,
    Data,
    /// It is about to be written, so the result does not depend on it.
    Write,
}

/// Any call may end the run, by a limit or by cancellation.
pub trait Host {
    fn print(&mut self, bytes: &[u8]) -> Result<(), Fault>;

    /// Adding to this is the same as [`Self::print`].
    fn output_buffer(&mut self) -> &mut OutputBuffer;

    /// Shows a warning or a note, once for each place.
    fn report(&mut self, diagnostic: Diagnostic);

    /// Comes before each read of one value. If that is [`Fault::Starved`] halfway, the input goes
    /// back to this point.
    fn start_read(&mut self);

    /// Input that has not been consumed, waiting for more if there is none. Empty at its end.
    fn fill_input(&mut self) -> Result<&[u8], Fault>;

    fn consume_input(&mut self, bytes: usize);

    /// How many bytes have been consumed.
    fn input_position(&self) -> usize;

    /// Tells where the input comes from, for a run that has used it up.
    fn input_remedy(&self) -> &'static str;

    fn is_terminal(&self, stream: StdStream) -> bool;

    /// Declares work on about this many bytes, so that slow instructions can be stopped too.
    fn charge_work(&mut self, bytes: usize) -> Result<(), Fault>;

    fn random(&mut self) -> u64;

    fn seconds_since_epoch(&self) -> i64;

    /// What goes before a file's name in messages.
    fn folder_prefix(&self) -> &str;

    fn file_exists(&mut self, name: &str, purpose: AccessPurpose) -> Result<bool, Fault>;

    /// `None` if there is no such file.
    fn read_file(
        &mut self,
        name: &str,
        purpose: AccessPurpose,
    ) -> Result<Option<Arc<MeteredVec<u8>>>, Fault>;

    fn replace_file(&mut self, name: &str, bytes: &[u8]) -> Result<(), Fault>;

    /// An append may be put off, and so fail in a later call. That error then points `at` it.
    fn append_bytes(&mut self, name: &str, bytes: &[u8], at: SourceSpan) -> Result<(), Fault>;

    /// Appends whole lines in the file's own encoding and with its line ends.
    fn append_lines(&mut self, name: &str, lines: &str, at: SourceSpan) -> Result<(), Fault>;

    /// A missing file is no error.
    fn remove_file(&mut self, name: &str) -> Result<(), Fault>;
}
