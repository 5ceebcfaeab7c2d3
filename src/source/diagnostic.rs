//! Errors and warnings about a program, as data.

use std::fmt;

use serde::Serialize;

use super::printable;

/// Characters of a line that are shown on each side of the marked part.
const CONTEXT: usize = 40;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    Error,
    Warning,
    Note,
}

/// Where a diagnostic points, with enough of the line to show it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Site {
    pub file: String,
    pub line: u64,
    pub column: u64,
    /// What stands before, under and after the caret.
    pub(super) excerpt: [String; 3],
    is_entry: bool,
}

impl Site {
    pub(super) fn new(file: String, line: u64, parts: [&str; 3], is_entry: bool) -> Self {
        let [before, marked, after] = parts;
        let column = before.chars().count() as u64 + 1;
        let head = |text: &str| match text.char_indices().nth(CONTEXT) {
            Some((cut, _)) => (format!("{}…", &text[..cut]), true),
            None => (text.to_owned(), false),
        };
        let before = match before.char_indices().nth_back(CONTEXT) {
            Some((cut, _)) if cut > 0 => format!("…{}", &before[cut..]),
            _ => before.to_owned(),
        };
        let (marked, was_cut) = head(marked);
        let after = if was_cut { String::new() } else { head(after).0 };
        Self { file, line, column, excerpt: [before, marked, after], is_entry }
    }
}

impl fmt::Display for Site {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&printable(&self.file))?;
        if self.is_entry { Ok(()) } else { write!(out, ":{}:{}", self.line, self.column) }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic {
    pub severity: Severity,
    pub message: String,
    pub site: Option<Site>,
    pub expected: Option<String>,
    pub help: Option<String>,
    pub notes: Vec<String>,
}

impl Diagnostic {
    fn new(severity: Severity, message: String) -> Self {
        Self { severity, message, site: None, expected: None, help: None, notes: Vec::new() }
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

    pub fn at(self, site: Site) -> Self {
        Self { site: Some(site), ..self }
    }

    pub fn expected(self, what: impl Into<String>) -> Self {
        Self { expected: Some(what.into()), ..self }
    }

    pub fn help(self, remedy: impl Into<String>) -> Self {
        Self { help: Some(remedy.into()), ..self }
    }

    pub fn suggest(self, word: Option<&str>) -> Self {
        match word {
            Some(word) => self.help(format!("did you mean `{word}`?")),
            None => self,
        }
    }

    /// The place and the message on one line.
    pub fn summary(&self) -> String {
        match &self.site {
            Some(site) => format!("{site}: {}", printable(&self.message)),
            None => printable(&self.message).into_owned(),
        }
    }
}

/// The diagnostics of one load. Past its capacity it only counts, so that a
/// file of a million bad lines costs no more than reading it.
#[derive(Debug, Default)]
pub struct Report {
    capacity: usize,
    kept: Vec<Diagnostic>,
    errors: usize,
    warnings: usize,
}

impl Report {
    /// Keeps up to `capacity` errors and as many warnings.
    pub fn new(capacity: usize) -> Self {
        Self { capacity, ..Self::default() }
    }

    pub fn error(&mut self, describe: impl FnOnce() -> Diagnostic) {
        self.errors += 1;
        if self.errors <= self.capacity {
            self.kept.push(Diagnostic { severity: Severity::Error, ..describe() });
        }
    }

    pub fn warn(&mut self, describe: impl FnOnce() -> Diagnostic) {
        self.warnings += 1;
        if self.warnings <= self.capacity {
            self.kept.push(Diagnostic { severity: Severity::Warning, ..describe() });
        }
    }

    pub fn has_errors(&self) -> bool {
        self.errors > 0
    }

    /// In the order of the text, with a last note on what was left out.
    pub fn into_diagnostics(self) -> Vec<Diagnostic> {
        let mut all = self.kept;
        let omitted = self.errors + self.warnings - all.len();
        all.sort_by_key(|found| found.site.as_ref().map(|site| (site.line, site.column)));
        if omitted > 0 {
            all.push(Diagnostic::note(format!("{omitted} more problems are not shown")));
        }
        all
    }
}
