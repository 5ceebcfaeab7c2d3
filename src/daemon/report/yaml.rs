//! Formats `out/status` and `out/vars`. A string is quoted unless every YAML 1.1 and 1.2 parser is
//! sure to read it back unchanged.

use crate::daemon::ProgramStatus;
use crate::lang::{DebugValue, DebugVariable};
use crate::run::{Instruction, MachineSnapshot};
use crate::source::is_unprintable;

/// The longest key written as `key: value`. YAML requires the `? key` syntax for very long keys.
const MAX_SIMPLE_KEY_LEN: usize = 1000;
const NOT_TEXT: [&str; 9] = ["y", "n", "yes", "no", "on", "off", "true", "false", "null"];

fn text(text: &str) -> String {
    let is_plain = text.starts_with(|first: char| first.is_ascii_alphabetic())
        && !text.ends_with(' ')
        && text.chars().all(|c| c.is_ascii_alphanumeric() || " ._/-".contains(c))
        && !NOT_TEXT.iter().any(|word| text.eq_ignore_ascii_case(word));
    if is_plain {
        return text.into();
    }
    let escaped = text.chars().map(|character| match character {
        '"' | '\\' | '\n' | '\t' => character.escape_default().to_string(),
        _ if is_unprintable(character) => format!("\\u{:04x}", u32::from(character)),
        _ => character.into(),
    });
    format!("\"{}\"", escaped.collect::<String>())
}

fn or_null(value: Option<String>) -> String {
    value.unwrap_or_else(|| "null".into())
}

impl ProgramStatus {
    pub fn to_yaml(&self) -> String {
        let optional = |value: &Option<String>| or_null(value.as_deref().map(text));
        let fields = [
            ("program", text(&self.program)),
            ("language", optional(&self.language)),
            ("state", self.state.to_string()),
            ("runs", self.runs.to_string()),
            ("trigger", optional(&self.trigger)),
            ("steps", self.steps.to_string()),
            ("duration_ms", self.duration_ms.to_string()),
            ("exit", or_null(self.exit.map(|code| code.to_string()))),
            ("error", optional(&self.error)),
            ("writes", optional(&self.writes)),
        ];
        fields.map(|(key, value)| format!("{key}: {value}\n")).concat()
    }
}

pub fn variables(snapshot: &MachineSnapshot) -> String {
    let next = snapshot.next.as_ref();
    let lines = [
        format!("line: {}", or_null(next.map(|next| next.location.line.to_string()))),
        format!("column: {}", or_null(next.map(|next| next.location.column.to_string()))),
        format!("file: {}", or_null(next.map(|next| text(&next.location.file)))),
        format!("instruction: {}", or_null(next.map(|next| text(&next.text)))),
        format!("depth: {}", snapshot.depth),
        format!("steps: {}", snapshot.steps),
        format!("calls:{}", sequence(&snapshot.calls)),
        format!("variables:{}", mapping(&snapshot.variables)),
        format!("flags:{}", mapping(&snapshot.flags)),
    ];
    lines.join("\n") + "\n"
}

fn sequence(calls: &[Instruction]) -> String {
    let items = calls.iter().map(|call| {
        let (line, column) = (call.location.line, call.location.column);
        let (file, code) = (text(&call.location.file), text(&call.text));
        format!("\n  - {{line: {line}, column: {column}, file: {file}, instruction: {code}}}")
    });
    if calls.is_empty() { " []".into() } else { items.collect() }
}

fn mapping(variables: &[DebugVariable]) -> String {
    let entries = variables.iter().map(|DebugVariable { name, value }| {
        let value = match value {
            DebugValue::Integer(digits) => digits.clone(),
            DebugValue::Text(value) => text(value),
            DebugValue::Flag(raised) => raised.to_string(),
        };
        match text(name) {
            key if key.len() > MAX_SIMPLE_KEY_LEN => format!("\n  ? {key}\n  : {value}"),
            key => format!("\n  {key}: {value}"),
        }
    });
    if variables.is_empty() { " {}".into() } else { entries.collect() }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use proptest::prelude::{any, prop_assert_eq, proptest};

    use super::{DebugValue, DebugVariable, mapping, text};

    #[test]
    fn words_that_yaml_1_1_reads_as_other_types_are_quoted() {
        for word in ["no", "On", "null", "1_000", "12:30", "2026-01-01", "~", "", ".inf"] {
            assert_eq!(text(word), format!("\"{word}\""));
        }
        assert_eq!(text("golf/rot13.naz"), "golf/rot13.naz");
    }

    #[test]
    fn a_name_of_any_length_is_a_key() {
        for length in [1, 166, 167, 171, 240] {
            let name = "\u{1}".repeat(length);
            let variables =
                [&name, "after"].map(|name| DebugVariable::new(name, DebugValue::integer(7)));
            let yaml = mapping(&variables);
            let read: BTreeMap<String, u8> = serde_yaml::from_str(&yaml).unwrap();
            assert_eq!(read, [(name, 7), ("after".into(), 7)].into());
        }
    }

    proptest! {
        #![proptest_config(crate::lang::testing::seeded_config(512))]

        #[test]
        fn any_text_round_trips(characters in proptest::collection::vec(any::<char>(), 0..12)) {
            let original: String = characters.into_iter().collect();
            let settings = crate::settings::parse("test", format!("stdin: {}", text(&original)).as_bytes());
            prop_assert_eq!(settings.unwrap().stdin, Some(original));
        }
    }
}
