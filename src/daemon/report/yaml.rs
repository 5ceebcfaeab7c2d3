//! Formats `out/status`.

use crate::daemon::ProgramStatus;
use crate::source::yaml_text as text;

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

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use proptest::prelude::{any, prop_assert_eq, proptest};

    use super::text;
    use crate::lang::{DebugValue, DebugVariable};
    use crate::run::MachineSnapshot;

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
            let snapshot = MachineSnapshot { variables: variables.into(), ..Default::default() };
            let all: serde_yaml::Value = serde_yaml::from_str(&snapshot.to_yaml()).unwrap();
            let read: BTreeMap<String, u8> =
                serde_yaml::from_value(all["variables"].clone()).unwrap();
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
