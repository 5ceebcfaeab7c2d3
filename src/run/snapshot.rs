//! The state of a run's interpreter at a pause or at the end, and how it is shown.

use std::fmt::{self, Display};

use crate::lang::{DebugValue, DebugVariable, Machine};
use crate::source::{SourceLocation, SourceSpan, printable, yaml_text};

const MAX_INSTRUCTION_CHARS: usize = 200;
const MAX_CALLS: usize = 100;
/// The longest key written as `key: value`. YAML requires the `? key` syntax for very long keys.
const MAX_SIMPLE_KEY_LEN: usize = 1000;

#[derive(Clone, Debug)]
pub struct Instruction {
    pub location: SourceLocation,
    pub text: String,
}

impl Instruction {
    pub(super) fn at(span: SourceSpan) -> Self {
        let text = span.text().chars().take(MAX_INSTRUCTION_CHARS).collect();
        Self { location: span.location(), text }
    }
}

impl Display for Instruction {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}> {}", self.location, printable(&self.text))
    }
}

#[derive(Clone, Debug, Default)]
pub struct MachineSnapshot {
    /// The instruction that runs next, or the one that failed.
    pub next: Option<Instruction>,
    /// Up to [`MAX_CALLS`] of the calls in progress, innermost first.
    pub calls: Vec<Instruction>,
    pub depth: usize,
    pub steps: u64,
    pub variables: Vec<DebugVariable>,
    pub flags: Vec<DebugVariable>,
    /// The lines around `next`, as the run loaded them. `None` at the end of the run.
    pub listing: Option<String>,
    pub cause: Option<PauseCause>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum PauseCause {
    Breakpoint,
    Watch(Vec<VariableChange>),
}

/// A value is `None` while the variable is unset.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct VariableChange {
    pub name: String,
    pub old: Option<DebugValue>,
    pub new: Option<DebugValue>,
}

impl Display for VariableChange {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let [old, new] = [&self.old, &self.new].map(|value| value.as_ref().map(yaml_value));
        let (name, new) = (printable(&self.name), new.unwrap_or_default());
        match old {
            Some(old) => write!(out, "{name} changed from {old} to {new}"),
            None => write!(out, "{name} was set to {new}"),
        }
    }
}

impl MachineSnapshot {
    pub(super) fn capture(machine: &dyn Machine, steps: u64) -> Self {
        Self {
            next: machine.current_span().map(Instruction::at),
            calls: call_sites(machine, MAX_CALLS).map(Instruction::at).collect(),
            depth: machine.call_depth(),
            steps,
            variables: machine.variables(),
            flags: machine.flags(),
            listing: None,
            cause: None,
        }
    }

    /// Returns the changes of watched variables that led to this pause.
    pub fn changes(&self) -> &[VariableChange] {
        if let Some(PauseCause::Watch(changes)) = &self.cause { changes } else { &[] }
    }

    pub(super) fn backtrace(&self) -> String {
        let Some(next) = &self.next else { return "no call is in progress\n".into() };
        let frames = std::iter::once(next).chain(&self.calls).enumerate();
        let frames = frames.map(|(level, frame)| format!("#{level} {frame}\n"));
        let rest = match self.depth - self.calls.len() {
            0 => String::new(),
            1 => "and 1 more call\n".into(),
            more => format!("and {more} more calls\n"),
        };
        frames.chain([rest]).collect()
    }

    /// Returns the text of `out/vars`.
    pub fn to_yaml(&self) -> String {
        let next =
            |field: fn(&Instruction) -> String| self.next.as_ref().map_or("null".into(), field);
        let lines = [
            format!("line: {}", next(|next| next.location.line.to_string())),
            format!("column: {}", next(|next| next.location.column.to_string())),
            format!("file: {}", next(|next| yaml_text(&next.location.file))),
            format!("instruction: {}", next(|next| yaml_text(&next.text))),
            format!("depth: {}", self.depth),
            format!("steps: {}", self.steps),
            format!("calls:{}", yaml_sequence(&self.calls)),
            format!("variables:{}", yaml_mapping(&self.variables)),
            format!("flags:{}", yaml_mapping(&self.flags)),
        ];
        lines.join("\n") + "\n"
    }
}

/// Returns the call sites of the innermost `max` calls, innermost first.
pub fn call_sites(machine: &dyn Machine, max: usize) -> impl Iterator<Item = SourceSpan<'_>> {
    (0..machine.call_depth()).rev().take(max).filter_map(|level| machine.call_site(level))
}

fn yaml_sequence(calls: &[Instruction]) -> String {
    let items = calls.iter().map(|call| {
        let (line, column) = (call.location.line, call.location.column);
        let (file, code) = (yaml_text(&call.location.file), yaml_text(&call.text));
        format!("\n  - {{line: {line}, column: {column}, file: {file}, instruction: {code}}}")
    });
    if calls.is_empty() { " []".into() } else { items.collect() }
}

fn yaml_mapping(variables: &[DebugVariable]) -> String {
    let entries = variables.iter().map(|DebugVariable { name, value }| match yaml_text(name) {
        key if key.len() > MAX_SIMPLE_KEY_LEN => format!("\n  ? {key}\n  : {}", yaml_value(value)),
        key => format!("\n  {key}: {}", yaml_value(value)),
    });
    if variables.is_empty() { " {}".into() } else { entries.collect() }
}

pub fn yaml_value(value: &DebugValue) -> String {
    match value {
        DebugValue::Integer(digits) => digits.clone(),
        DebugValue::Text(text) => yaml_text(text),
        DebugValue::Flag(is_set) => is_set.to_string(),
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::{DebugValue, DebugVariable, MachineSnapshot};

    #[test]
    fn a_name_of_any_length_is_a_key() {
        for length in [1, 166, 167, 171, 240] {
            let name = "\u{1}".repeat(length);
            let variables =
                [&name, "after"].map(|name| DebugVariable::new(name, DebugValue::integer(7)));
            let snapshot = MachineSnapshot { variables: variables.into(), ..Default::default() };
            let all: serde_yaml::Value = serde_yaml::from_str(&snapshot.to_yaml()).unwrap();
            let read: BTreeMap<String, u8> =
                serde_yaml::from_value(all["variables"].clone()).unwrap();
            assert_eq!(read, [(name, 7), ("after".into(), 7)].into());
        }
    }
}
