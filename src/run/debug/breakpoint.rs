//! Breakpoints and watches, as the user writes them.

use std::collections::BTreeSet;
use std::fmt;
use std::path::{Component, Path, PathBuf};
use std::str::FromStr;

use super::condition::Condition;
use crate::lang::opentxt::TxtFileName;
use crate::run::{Job, resolve};
use crate::source::{Source, SourceLocation, Span, printable};

pub type Breakpoints = BTreeSet<Breakpoint>;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Breakpoint {
    At(Place, Option<Condition>),
    /// Pauses after the variable with this name has changed.
    Watch(String),
}

impl fmt::Display for Breakpoint {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::At(place, None) => write!(out, "breakpoint {place}"),
            Self::At(place, Some(condition)) => write!(out, "breakpoint {place} if {condition}"),
            Self::Watch(variable) => write!(out, "watch {}", printable(variable)),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum BreakpointEdit {
    Add(Breakpoint),
    /// Removes exactly this breakpoint. No command parses to it.
    Remove(Breakpoint),
    /// Removes the breakpoints at this place, whatever their conditions.
    DeleteAt(Place),
    DeleteWatch(String),
    Clear,
}

impl BreakpointEdit {
    pub fn apply_to(&self, breakpoints: &mut Breakpoints) {
        match self {
            Self::Add(breakpoint) => drop(breakpoints.insert(breakpoint.clone())),
            _ => breakpoints.retain(|breakpoint| !self.removes(breakpoint)),
        }
    }

    /// Returns a message if this is a `delete` that matches none of `breakpoints`.
    pub fn missing_target(&self, breakpoints: &Breakpoints) -> Option<String> {
        let missing = match self {
            _ if breakpoints.iter().any(|breakpoint| self.removes(breakpoint)) => return None,
            Self::DeleteAt(place) => format!("breakpoint {place}"),
            Self::DeleteWatch(variable) => format!("watch {}", printable(variable)),
            _ => return None,
        };
        let existing = Vec::from_iter(breakpoints.iter().map(Breakpoint::to_string)).join(", ");
        let only = if existing.is_empty() { "" } else { ", only " };
        Some(format!("there is no {missing}{only}{existing}"))
    }

    fn removes(&self, breakpoint: &Breakpoint) -> bool {
        match (self, breakpoint) {
            (Self::Clear, _) => true,
            (Self::Remove(removed), _) => removed == breakpoint,
            (Self::DeleteAt(deleted), Breakpoint::At(place, _)) => deleted == place,
            (Self::DeleteWatch(deleted), Breakpoint::Watch(variable)) => deleted == variable,
            // An rtzbf variable may be named like a line number.
            (Self::DeleteAt(deleted), Breakpoint::Watch(name)) => deleted.to_string() == *name,
            _ => false,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place {
    /// `None` for the program's main file.
    pub file: Option<String>,
    pub line: u64,
    pub column: Option<u64>,
}

impl FromStr for Place {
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

impl fmt::Display for Place {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let file = self.file.as_ref().map(|file| format!("{}:", printable(file)));
        let column = self.column.map(|column| format!(":{column}"));
        write!(out, "{}{}{}", file.unwrap_or_default(), self.line, column.unwrap_or_default())
    }
}

impl Place {
    pub(super) fn at(location: &SourceLocation) -> Self {
        let file = (!location.is_entry).then(|| location.file.clone());
        Self { file, line: location.line, column: Some(location.column) }
    }

    pub(super) fn offset_in(&self, source: &Source) -> usize {
        source.offset_of(self.line, self.column.unwrap_or(1))
    }

    /// Returns the instruction at the place's column, or else the first one that starts at or after
    /// the place. `spans` are the instructions of `source`.
    pub(super) fn resolve(&self, source: &Source, spans: &[Span]) -> Option<Span> {
        let offset = self.offset_in(source);
        let is_candidate = |span: &Span| match self.column {
            Some(_) => span.end() > offset,
            None => span.start() >= offset,
        };
        spans.iter().copied().filter(is_candidate).min_by_key(|span| span.start())
    }
}

/// Returns the path that all names of one file share: relative to the program's folder, and without
/// symlinks. `name` may start with the job's prefix and lack `.txt`, and the file need not exist.
pub(super) fn real_path(job: &Job, name: &str) -> PathBuf {
    let normalize = |name: &str| -> PathBuf {
        Path::new(name).components().filter(|&part| part != Component::CurDir).collect()
    };
    let path = normalize(name);
    let path = path.strip_prefix(normalize(&job.prefix)).unwrap_or(&path);
    let is_txt = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("txt"));
    let stem = if is_txt { path.with_extension("") } else { path.into() };
    let txt = TxtFileName::new(&stem.to_string_lossy());
    let mut names = txt.case_variants().chain([path.to_string_lossy().into()]);
    names.find_map(|name| job.find_file(&name)).unwrap_or_else(|| {
        let missing = Path::new(txt.as_str());
        resolve(&job.folder, missing).map_or_else(|_| missing.into(), |target| target.path)
    })
}

#[cfg(test)]
mod tests {
    use super::Place;

    #[test]
    fn every_place_syntax_round_trips() {
        for text in ["7", "7:3", "part.txt:7", "my part:7:3", "a:b.txt:7"] {
            assert_eq!(text.parse::<Place>().unwrap().to_string(), text);
        }
        let parsed = "7:3".parse();
        assert_eq!(parsed, Ok(Place { file: None, line: 7, column: Some(3) }));
        for text in ["", "x", ":7", "7:", "part.txt:", "-1", "7 3"] {
            assert_eq!(text.parse::<Place>(), Err(()), "{text}");
        }
    }
}
