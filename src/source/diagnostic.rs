//! Errors, warnings and notes about a program, as structured data.

use std::fmt;

use serde::Serialize;

use super::quoting::{truncate_end, truncate_start, unusual_space_name};
use super::{Span, printable};

/// How many characters of a source line are shown on each side of the underlined part.
const CONTEXT_CHARS: usize = 40;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    Error,
    Warning,
    Note,
}

/// Where a diagnostic points, with enough of the line to show it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct SourceLocation {
    pub file: String,
    pub line: u64,
    pub column: u64,
    /// The UTF-16 code units before the column, which is what editors count.
    pub utf16_offset: u64,
    /// The part to underline, which lies within one line.
    pub span: Span,
    /// The line's text before, within and after `span`.
    pub(super) excerpt: [String; 3],
    /// Whether `file` is a file name that is itself a line of the program, as in rtzbf.
    pub is_entry: bool,
}

impl SourceLocation {
    pub(super) fn new(
        file: String,
        line: u64,
        span: Span,
        parts: [&str; 3],
        is_entry: bool,
    ) -> Self {
        let [before, marked, after] = parts;
        let column = before.chars().count() as u64 + 1;
        let utf16_offset = before.encode_utf16().count() as u64;
        let is_truncated = marked.chars().nth(CONTEXT_CHARS).is_some();
        let before = truncate_start(before, CONTEXT_CHARS).into();
        let after =
            if is_truncated { String::new() } else { truncate_end(after, CONTEXT_CHARS).into() };
        let marked = truncate_end(marked, CONTEXT_CHARS).into();
        Self { file, line, column, utf16_offset, span, excerpt: [before, marked, after], is_entry }
    }

    /// Clears the byte offsets, so that the location compares equal after edits to other lines.
    pub fn without_span(self) -> Self {
        Self { span: Span::default(), ..self }
    }
}

impl fmt::Display for SourceLocation {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&printable(&self.file))?;
        if self.is_entry { Ok(()) } else { write!(out, ":{}:{}", self.line, self.column) }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic {
    pub severity: Severity,
    pub message: String,
    pub location: Option<SourceLocation>,
    pub expected: Option<String>,
    pub help: Option<String>,
    /// The text that `help` suggests in place of the location's span.
    pub replacement: Option<String>,
    pub notes: Vec<String>,
}

impl Diagnostic {
    fn new(severity: Severity, message: String) -> Self {
        let (location, expected, help, replacement, notes) = Default::default();
        Self { severity, message, location, expected, help, replacement, notes }
    }

    pub fn error(message: impl Into<String>) -> Self {
        Self::new(Severity::Error, message.into())
    }

    pub fn warning(message: impl Into<String>) -> Self {
        Self::new(Severity::Warning, message.into())
    }

    pub fn note(message: impl Into<String>) -> Self {
        Self::new(Severity::Note, message.into())
    }

    pub fn at(self, location: SourceLocation) -> Self {
        Self { location: Some(location), ..self }
    }

    pub fn expected(self, what: impl Into<String>) -> Self {
        Self { expected: Some(what.into()), ..self }
    }

    pub fn help(self, remedy: impl Into<String>) -> Self {
        Self { help: Some(remedy.into()), replacement: None, ..self }
    }

    /// Sets help text along with a replacement that an editor can apply.
    pub fn fix(self, remedy: impl Into<String>, replacement: impl Into<String>) -> Self {
        Self { replacement: Some(replacement.into()), ..self.help(remedy) }
    }

    pub fn suggest(self, word: Option<&str>) -> Self {
        match word {
            Some(word) => self.fix(format!("did you mean `{word}`?"), word),
            None => self,
        }
    }

    /// If `marked` has an invisible character or an unusual space, adds a fix that removes or
    /// replaces it.
    pub fn hint_unusual_spaces(self, marked: &str) -> Self {
        let is_unusual = |character| unusual_space_name(character).is_some();
        let Some(name) = marked.chars().find_map(unusual_space_name) else { return self };
        let is_invisible = |character: char| is_unusual(character) && !character.is_whitespace();
        let replacement = marked.replace(is_invisible, "").replace(is_unusual, " ");
        self.fix(format!("replace the {name}, which is not a plain space"), replacement)
    }

    pub fn summary(&self) -> String {
        match &self.location {
            Some(location) => format!("{location}: {}", printable(&self.message)),
            None => printable(&self.message).into_owned(),
        }
    }
}

/// Collects the diagnostics from parsing one program. Those beyond `capacity` are counted but not
/// built, so that checking a file with a million bad lines takes little more than reading it.
#[derive(Debug, Default)]
pub struct DiagnosticReport {
    capacity: usize,
    diagnostics: Vec<Diagnostic>,
    errors: usize,
    warnings: usize,
}

impl DiagnosticReport {
    /// Keeps up to `capacity` errors and as many warnings.
    pub fn new(capacity: usize) -> Self {
        Self { capacity, ..Self::default() }
    }

    pub fn error(&mut self, describe: impl FnOnce() -> Diagnostic) {
        self.errors += 1;
        if self.errors <= self.capacity {
            self.diagnostics.push(Diagnostic { severity: Severity::Error, ..describe() });
        }
    }

    pub fn warn(&mut self, describe: impl FnOnce() -> Diagnostic) {
        self.warnings += 1;
        if self.warnings <= self.capacity {
            self.diagnostics.push(Diagnostic { severity: Severity::Warning, ..describe() });
        }
    }

    pub fn has_errors(&self) -> bool {
        self.errors > 0
    }

    /// Returns the diagnostics in source order, followed by a note if any were omitted.
    pub fn into_diagnostics(self) -> Vec<Diagnostic> {
        let mut all = self.diagnostics;
        let omitted = self.errors + self.warnings - all.len();
        all.sort_by_key(|diagnostic| diagnostic.location.as_ref().map(|at| (at.line, at.column)));
        if omitted > 0 {
            all.push(Diagnostic::note(format!("{omitted} more problems are not shown")));
        }
        all
    }
}
