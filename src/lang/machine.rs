//! What every language gives to the code that runs it.

use std::time::Duration;

use super::{Budget, Fault, Host, Purpose};
use crate::source::{Diagnostic, Place, Report, Span};

/// Another reading of a language's rules. Each language defines its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Dialect {
    pub name: &'static str,
}

/// Choices that change what a program means.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Options {
    pub dialect: Option<Dialect>,
    /// naz: integers of any size.
    pub unlimited: bool,
    /// naz: U+0000 follows the input.
    pub null_byte: bool,
}

/// What a parser works with. A program whose report has errors is never run.
pub struct Loader {
    pub options: Options,
    pub memory: Budget,
    pub report: Report,
    pub intent: Intent,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Intent {
    Run,
    Inspect,
}

impl Loader {
    pub(super) fn wants_advice(&self) -> bool {
        self.intent == Intent::Inspect
    }

    /// Warns of what is legal and sometimes meant, and so is no business of a run.
    pub(super) fn advise(&mut self, describe: impl FnOnce() -> Diagnostic) {
        if self.wants_advice() {
            self.report.warn(describe);
        }
    }

    /// Warns of an instruction that fails if it is reached. A run says so itself when it gets
    /// there.
    pub(super) fn foresee(&mut self, describe: impl FnOnce() -> Diagnostic) {
        self.advise(|| Diagnostic {
            notes: vec!["a run fails if it gets here".into()],
            ..describe()
        });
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
pub enum Value {
    /// In decimal, since it may be of any size.
    Integer(String),
    Text(String),
    Flag(bool),
}

impl Value {
    /// A variable can hold hundreds of megabytes, and is shown only up to this length.
    pub const LONGEST: usize = 4096;

    pub fn integer(number: impl Into<i64>) -> Self {
        Self::Integer(number.into().to_string())
    }

    pub fn text(bytes: &[u8]) -> Self {
        let shown = String::from_utf8_lossy(&bytes[..bytes.len().min(Self::LONGEST)]);
        Self::Text(if bytes.len() > Self::LONGEST { format!("{shown}…") } else { shown.into() })
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Variable {
    pub name: String,
    pub value: Value,
}

impl Variable {
    pub fn new(name: impl ToString, value: Value) -> Self {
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
    fn place(&self) -> Option<Place<'_>>;

    /// All instructions of the text that it is executing now.
    fn spans(&self) -> Box<dyn Iterator<Item = Span> + '_>;

    fn variables(&self) -> Vec<Variable>;

    fn flags(&self) -> Vec<Variable> {
        Vec::new()
    }

    /// How many calls are in progress.
    fn depth(&self) -> usize {
        0
    }

    /// Where the call at `level` was made. The outermost is 0.
    fn call_site(&self, _level: usize) -> Option<Place<'_>> {
        None
    }

    /// The files that the program's text says it may read or look for, up to `_most` of them.
    fn files_read(&self, _most: usize) -> Vec<(String, Purpose)> {
        Vec::new()
    }

    /// The files that the program's text says it may write.
    fn files_written(&self) -> Vec<String> {
        Vec::new()
    }
}
