//! A series of edits to one text program through its `NAME.d/`.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::time::Instant;

use super::names::{self, LineName};
use crate::disk::Digest;
use crate::source::{LineEditError, TextLines};
use crate::view::Caller;

#[derive(Default)]
pub struct EditSession {
    /// The last edit's caller and time, and the digest of the file after it.
    pub last_edit: Option<(Caller, Instant, Digest)>,
    /// The lines written since the file was last saved to the history. Overwriting one needs a new
    /// save.
    pub unsaved: HashSet<usize>,
    /// A line too long for one file name is split over several files. This keeps the parts as the
    /// user named them, because splitting the line again after an edit to one part would rename the
    /// others.
    parts: HashMap<usize, BTreeMap<u32, String>>,
}

impl EditSession {
    pub fn line_names(&self, lines: &TextLines, number: usize) -> Vec<LineName> {
        let line = lines.get(number);
        match self.parts.get(&number) {
            Some(parts) if join(parts) == line => parts
                .iter()
                .map(|(&part, text)| LineName { number, part: Some(part), text: text.clone() })
                .collect(),
            _ => names::split(number, line, names::number_width(lines.count())),
        }
    }

    /// Returns a copy of `lines` in which the line or part that `name` refers to is set to `text`.
    pub fn set(
        &mut self,
        lines: &TextLines,
        name: &LineName,
        text: &str,
    ) -> Result<TextLines, LineEditError> {
        let Some(part) = name.part else {
            self.parts.remove(&name.number);
            return lines.with_line(name.number, text);
        };
        let files = self.line_names(lines, name.number).into_iter();
        let mut parts: BTreeMap<_, _> =
            files.map(|file| (file.part.unwrap_or(1), file.text)).collect();
        parts.insert(part, text.into());
        parts.retain(|_, text| !text.is_empty());
        let edited = lines.with_line(name.number, &join(&parts))?;
        self.parts.insert(name.number, parts);
        Ok(edited)
    }
}

fn join(parts: &BTreeMap<u32, String>) -> String {
    parts.values().map(String::as_str).collect()
}
