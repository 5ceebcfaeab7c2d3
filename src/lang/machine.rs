//! The interface for loading, running and debugging a program in any language.

use std::time::Duration;

use super::{AccessPurpose, Budget, Fault, Host, Limit, TrapRules};
use crate::source::{Diagnostic, DiagnosticReport, SourceSpan, Span};

/// A variant of a language's rules, as selected by `--dialect` or esofs.yaml.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Dialect {
    pub name: &'static str,
}

/// Options that change a program's meaning.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct LanguageOptions {
    pub dialect: Option<Dialect>,
    /// naz only: allow integers of any size.
    pub unlimited: bool,
    /// naz only: append U+0000 to the input.
    pub null_byte: bool,
}

/// A parser's options, memory budget and diagnostics. A program with errors is never run.
pub struct LoadContext {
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

impl LoadContext {
    pub(super) fn wants_lints(&self) -> bool {
        self.mode == LoadMode::Inspect
    }

    /// Adds a lint (a warning about valid code), unless the program is being loaded for a run.
    pub(super) fn lint(&mut self, describe: impl FnOnce() -> Diagnostic) {
        if self.wants_lints() {
            self.report.warn(describe);
        }
    }

    /// Adds a lint for an instruction that will fail if it is reached.
    pub(super) fn lint_runtime_error(&mut self, describe: impl FnOnce() -> Diagnostic) {
        let note = "a run fails if it gets here";
        self.lint(|| Diagnostic { notes: vec![note.into()], ..describe() });
    }
}

/// Why [`Machine::run`] returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Yield {
    Finished,
    OutOfFuel,
    Sleep(Duration),
    /// Something that the [`TrapRules`] describe is next, or has just happened.
    Trap,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum DebugValue {
    /// Held as decimal text, because the integer may be of any size.
    Integer(String),
    Text(String),
    Flag(bool),
}

impl DebugValue {
    /// The most bytes of a value to show. A variable can hold hundreds of megabytes.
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

/// Identifies a variable or flag. Each machine has its own numbering.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct DebugVariableId(pub(super) usize);

/// A loaded program and its state.
pub trait Machine: Send {
    /// Executes until the step budget `fuel` runs out. The caller handles limits, cancellation and
    /// the debugger between calls, so they cost nothing per step. After a [`Fault`], `current_span`
    /// is the failed instruction.
    fn run(&mut self, host: &mut dyn Host, fuel: &mut i64) -> Result<Yield, Fault>;

    /// Makes `run` stop before the instructions that `rules` select, unless `fuel` is 1.
    fn set_traps(&mut self, rules: &TrapRules, memory: &Budget) -> Result<(), Limit>;

    /// How many more steps than instructions have been executed. In naz, `2x1v` is two steps.
    fn extra_steps(&self) -> u64 {
        0
    }

    /// The position of the next instruction in [`Self::spans`].
    fn instruction_index(&self) -> usize;

    /// The instruction that runs next, if any.
    fn current_span(&self) -> Option<SourceSpan<'_>>;

    /// Whether the next instruction continues a statement of a program in words. The debugger does
    /// not stop there, so that one step is one statement.
    fn is_inside_statement(&self) -> bool {
        false
    }

    /// The spans of all instructions in the source that is currently executing.
    fn spans(&self) -> Box<dyn Iterator<Item = Span> + '_>;

    fn variables(&self) -> Vec<DebugVariable>;

    /// Finds a variable or flag, by any name that the language has for it.
    fn find_variable(&self, name: &str) -> Option<DebugVariableId>;

    /// Returns `None` if the variable has no value yet.
    fn value(&self, variable: DebugVariableId) -> Option<DebugValue>;

    fn flags(&self) -> Vec<DebugVariable> {
        Vec::new()
    }

    fn call_depth(&self) -> usize {
        0
    }

    /// Like `call_depth`, but includes the calls that a backtrace leaves out. The debugger's `next`
    /// and `finish` go by this.
    fn return_depth(&self) -> usize {
        self.call_depth()
    }

    /// Whether the next instruction is a call that also ends the current call.
    fn is_at_tail_call(&self) -> bool {
        false
    }

    /// The location of the call at `level`. The outermost call is level 0.
    fn call_site(&self, _level: usize) -> Option<SourceSpan<'_>> {
        None
    }

    /// Up to `_max` files that the program may read or test for existence, judging by its source
    /// alone.
    fn files_read(&self, _max: usize) -> Vec<(String, AccessPurpose)> {
        Vec::new()
    }

    /// The files that the program may write, judging by its source alone.
    fn files_written(&self) -> Vec<String> {
        Vec::new()
    }
}
