//! A line written to `out/ctl`.

use std::str::FromStr;

use crate::run::ControlCommand;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum CtlLine {
    Run,
    Interactive,
    Eof,
    Retract,
    Command(ControlCommand),
}

impl CtlLine {
    pub const KNOWN: &str = "run, stop, pause, step, continue, break [FILE:]LINE[:COLUMN], clear, \
        interactive, eof or retract";

    /// Whether `start` could be the beginning of a valid line.
    pub fn may_start_with(start: &str) -> bool {
        const WORDS: [&str; 10] = [
            "run",
            "stop",
            "pause",
            "step",
            "continue",
            "break",
            "clear",
            "interactive",
            "eof",
            "retract",
        ];
        let start = start.trim_start();
        start.starts_with("break ") || WORDS.iter().any(|word| word.starts_with(start))
    }
}

impl FromStr for CtlLine {
    type Err = ();

    fn from_str(line: &str) -> Result<Self, ()> {
        match line.trim() {
            "run" => Ok(Self::Run),
            "interactive" => Ok(Self::Interactive),
            "eof" => Ok(Self::Eof),
            "retract" => Ok(Self::Retract),
            command => command.parse().map(Self::Command),
        }
    }
}
