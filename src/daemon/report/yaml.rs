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
