//! The errors and limits that interrupt a run.

use std::time::Duration;

use humantime::format_duration;

use crate::source::Diagnostic;

pub const MAX_NESTING: usize = 1000;
pub const MAX_CALL_DEPTH: usize = 1_000_000;

#[derive(Debug)]
pub enum Fault {
    /// An error in the program. Without a location, it is reported at the current instruction.
    Error(Box<Diagnostic>),
    Limit(Limit),
    Stopped,
    /// The process that was reading the output has closed the pipe.
    PipeClosed,
    /// No input is available yet. The instruction had no effect and is retried when input arrives.
    WouldBlock,
}

impl From<Diagnostic> for Fault {
    fn from(error: Diagnostic) -> Self {
        Self::Error(Box::new(error))
    }
}

impl From<Limit> for Fault {
    fn from(limit: Limit) -> Self {
        Self::Limit(limit)
    }
}

impl Fault {
    pub fn division_by_zero() -> Self {
        Self::division_by_zero_diagnostic().into()
    }

    pub(super) fn division_by_zero_diagnostic() -> Diagnostic {
        Diagnostic::error("division by zero").expected("a divisor other than 0")
    }
}

/// A limit that a run reached. A variant's field is the maximum that was allowed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Limit {
    Cpu(Duration),
    Wall(Duration),
    Output(u64),
    Memory(u64),
    Files(u64),
    Disk(u64),
    Chain(u64),
    Nesting,
    CallDepth,
    Heap,
    SourceSize,
    Lines(usize),
    /// The limit on the total memory of all of a daemon's runs.
    SharedMemory(u64),
    /// The most runs that a daemon may have at one time.
    ConcurrentRuns(usize),
}

impl Limit {
    pub fn diagnostic(self) -> Diagnostic {
        let configurable = |key: &str, value: String| {
            let flag = format!(", or with `esofsd run --{key}`");
            let flag = if matches!(self, Self::Chain(_)) { "" } else { &flag };
            Diagnostic::error(format!("the {key} limit of {value} was reached"))
                .help(format!("raise `{key}` under `limits:` in esofs.yaml{flag}"))
        };
        let fixed = |what: String, remedy: &str| {
            Diagnostic::error(format!("the limit of {what} was reached")).help(remedy)
        };
        match self {
            Self::Cpu(time) => configurable("cpu", format_duration(time).to_string()),
            Self::Wall(time) => configurable("wall", format_duration(time).to_string()),
            Self::Output(bytes) => configurable("output", format_size(bytes)),
            Self::Memory(bytes) => configurable("memory", format_size(bytes)),
            Self::Files(count) => configurable("files", format!("{count} new files")),
            Self::Disk(bytes) => {
                let note =
                    "a file that is replaced or removed counts too, since the history keeps it";
                Diagnostic { notes: vec![note.into()], ..configurable("disk", format_size(bytes)) }
            }
            Self::Chain(links) => configurable("chain", format!("{links} links")),
            Self::Nesting => fixed(format!("{MAX_NESTING} levels of nesting"), "nest less deeply"),
            Self::CallDepth => fixed(
                format!("{MAX_CALL_DEPTH} in call depth"),
                "look for a call that never returns",
            ),
            Self::Heap => fixed("4 MiB for the heap".into(), "use shorter arrays"),
            Self::SourceSize => fixed("16 MiB for a source file".into(), "split the program"),
            Self::Lines(count) => fixed(format!("{count} lines"), "use fewer lines"),
            Self::SharedMemory(bytes) => fixed(
                format!("{} of memory for all runs together", format_size(bytes)),
                "stop other programs, then write `run` to out/ctl",
            ),
            Self::ConcurrentRuns(count) => fixed(
                format!("{count} runs at a time"),
                "this was the oldest; stop other programs, then write `run` to out/ctl",
            ),
        }
    }
}

/// Formats `bytes` in the largest unit that divides it exactly. `ByteSize`'s formatter is avoided
/// because it rounds and needs libm, which esofsd would then have to load at every startup.
fn format_size(bytes: u64) -> String {
    let power = (bytes.trailing_zeros() / 10).min(4) * u32::from(bytes > 0);
    format!("{} {}", bytes >> (10 * power), ["B", "KiB", "MiB", "GiB", "TiB"][power as usize])
}
