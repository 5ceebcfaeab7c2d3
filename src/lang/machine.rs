//! What every language gives to the code that runs it.

use std::time::Duration;

use super::{AccessPurpose, Budget, Fault, Host};
use crate::source::{Diagnostic, DiagnosticReport, SourceSpan, Span};

/// Another reading of a language's rules. Each language defines its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Dialect {
    pub name: &'static str,
}

/// Choices that change what a program means.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct LanguageOptions {
    pub dialect: Option<Dialect>,
    /// naz: integers of any size.
    pub unlimited: bool,
    /// naz: U+0000 follows the input.
    pub null_byte: bool,
}

/// What a parser works with. A program whose report has errors is never run.
pub struct Loader {
    pub options: LanguageOptions,
    pub memory: Budget,
    pub report: DiagnosticReport,
    pub mode: LoadMode,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LoadMode {
    Run,
    Inspect,
}

impl Loader {
    pub(super) fn wants_lints(&self) -> bool {
        self.mode == LoadMode::Inspect
    }

    /// Warns of what is legal and sometimes meant, and so is no business of a run.
    pub(super) fn lint(&mut self, describe: impl FnOnce() -> Diagnostic) {
        if self.wants_lints() {
            self.report.warn(describe);
        }
    }

    /// Warns of an instruction that fails if it is reached. A run says so itself when it gets
    /// there.
    pub(super) fn lint_runtime_error(&mut self, describe: impl FnOnce() -> Diagnostic) {
        let note = "a run fails if it gets here";
        self.lint(|| Diagnostic { notes: vec![note.into()], ..describe() });
    }
}

/// Why a machine has handed control back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Yield {
    Finished,
    OutOfFuel,
    Sleep(Duration),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum DebugValue {
    /// In decimal, since it may be of any size.
    Integer(String),
    Text(String),
    Flag(bool),
}

impl DebugValue {
    /// A variable can hold hundreds of megabytes, and is shown only up to this length.
    pub const MAX_LEN: usize = 4096;

    pub fn integer(number: impl Into<i64>) -> Self {
        Self::Integer(number.into().to_string())
    }

    pub fn text(bytes: &[u8]) -> Self {
        let shown = String::from_utf8_lossy(&bytes[..bytes.len().min(Self::MAX_LEN)]);
        Self::Text(if bytes.len() > Self::MAX_LEN { format!("{shown}…") } else { shown.into() })
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DebugVariable {
    pub name: String,
    pub value: DebugValue,
}

impl DebugVariable {
    pub fn new(name: impl ToString, value: DebugValue) -> Self {
        Self { name: name.to_string(), value }
    }
}

/// A loaded program and its state.
pub trait Machine: Send {
    /// Executes until `fuel`, which each step lowers, is used up. Limits, cancellation
    /// and the debugger all act between such calls, and so cost nothing inside one.
    /// After a fault, the current instruction is the one that failed.
    fn run(&mut self, host: &mut dyn Host, fuel: &mut i64) -> Result<Yield, Fault>;

    /// The instruction that runs next, if any.
    fn current_span(&self) -> Option<SourceSpan<'_>>;

    /// All instructions of the text that it is executing now.
    fn spans(&self) -> Box<dyn Iterator<Item = Span> + '_>;

    fn variables(&self) -> Vec<DebugVariable>;

    fn flags(&self) -> Vec<DebugVariable> {
        Vec::new()
    }

    /// How many calls are in progress.
    fn call_depth(&self) -> usize {
        0
    }

    /// Where the call at `level` was made. The outermost is 0.
    fn call_site(&self, _level: usize) -> Option<SourceSpan<'_>> {
        None
    }

    /// The files that the program's text says it may read or look for, up to `_most` of them.
    fn files_read(&self, _max: usize) -> Vec<(String, AccessPurpose)> {
        Vec::new()
    }

    /// The files that the program's text says it may write.
    fn files_written(&self) -> Vec<String> {
        Vec::new()
    }
}
