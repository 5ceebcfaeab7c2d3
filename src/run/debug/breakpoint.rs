//! A breakpoint as the user writes it, and the instruction that it resolves to.

use std::fmt;
use std::path::{Component, Path, PathBuf};
use std::str::FromStr;

use crate::lang::Machine;
use crate::source::{Source, SourceLocation, Span, printable};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Breakpoint {
    /// The file to stop in, or `None` for the program's main file.
    pub file: Option<String>,
    pub line: u64,
    pub column: Option<u64>,
}

impl FromStr for Breakpoint {
    type Err = ();

    /// Parses `[FILE:]LINE[:COLUMN]`.
    fn from_str(text: &str) -> Result<Self, ()> {
        let (prefix, last) = split_number(text).ok_or(())?;
        let (file, line, column) = match prefix.and_then(split_number) {
            Some((file, line)) => (file, line, Some(last)),
            None => (prefix, last, None),
        };
        if file == Some("") {
            return Err(());
        }
        Ok(Self { file: file.map(String::from), line, column })
    }
}

/// Splits `[PREFIX:]NUMBER` at its last colon.
fn split_number(text: &str) -> Option<(Option<&str>, u64)> {
    match text.rsplit_once(':') {
        Some((prefix, number)) => Some((Some(prefix), number.parse().ok()?)),
        None => Some((None, text.parse().ok()?)),
    }
}

impl fmt::Display for Breakpoint {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let file = self.file.as_ref().map(|file| format!("{}:", printable(file)));
        let column = self.column.map(|column| format!(":{column}"));
        write!(out, "{}{}{}", file.unwrap_or_default(), self.line, column.unwrap_or_default())
    }
}

impl Breakpoint {
    pub fn at(location: &SourceLocation) -> Self {
        let file = (!location.is_entry).then(|| location.file.clone());
        Self { file, line: location.line, column: Some(location.column) }
    }

    pub fn offset_in(&self, source: &Source) -> usize {
        source.offset_of(self.line, self.column.unwrap_or(1))
    }

    /// Returns the instruction at the breakpoint's column, or else the first one that starts at or
    /// after the breakpoint. `machine` must be executing `source`.
    pub(in crate::run) fn resolve(&self, source: &Source, machine: &dyn Machine) -> Option<Span> {
        let offset = self.offset_in(source);
        let is_candidate = |span: &Span| match self.column {
            Some(_) => span.end() > offset,
            None => span.start() >= offset,
        };
        machine.spans().filter(is_candidate).min_by_key(|span| span.start())
    }
}

/// A file name normalised for comparison, without `Job::prefix`, `./` or a `.txt` extension.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct FileKey(pub(in crate::run) PathBuf);

impl FileKey {
    /// Normalises `name`. `prefix` is the folder that error messages put before file names.
    pub fn new(name: &str, prefix: &str) -> Self {
        let normalize = |name: &str| -> PathBuf {
            Path::new(name).components().filter(|&part| part != Component::CurDir).collect()
        };
        let path = normalize(name);
        let mut path = path.strip_prefix(normalize(prefix)).unwrap_or(&path).to_owned();
        if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("txt")) {
            path.set_extension("");
        }
        Self(path)
    }
}

#[cfg(test)]
mod tests {
    use super::{Breakpoint, FileKey};

    #[test]
    fn every_breakpoint_syntax_round_trips() {
        for text in ["7", "7:3", "part.txt:7", "my part:7:3", "a:b.txt:7"] {
            assert_eq!(text.parse::<Breakpoint>().unwrap().to_string(), text);
        }
        let parsed = "7:3".parse();
        assert_eq!(parsed, Ok(Breakpoint { file: None, line: 7, column: Some(3) }));
        for text in ["", "x", ":7", "7:", "part.txt:", "-1", "7 3"] {
            assert_eq!(text.parse::<Breakpoint>(), Err(()), "{text}");
        }
    }

    #[test]
    fn equivalent_file_names_have_the_same_key() {
        let keys = ["part", "./part.TXT", "app/part.txt"].map(|name| FileKey::new(name, "./app/"));
        assert!(keys.iter().all(|key| *key == keys[0]), "{keys:?}");
        assert_ne!(FileKey::new("sub/part", ""), keys[0]);
    }
}
