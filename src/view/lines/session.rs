//! A series of edits to one text program through its `NAME.d/`.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::time::Instant;

use super::names::{self, LineName, LinePosition};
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
                .map(|(&part, text)| LineName {
                    number,
                    place: LinePosition::Part(part),
                    text: text.clone(),
                })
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
        let part = match name.place {
            LinePosition::Part(part) => part,
            LinePosition::After => return lines.with_line_after(name.number, text),
            LinePosition::Whole => {
                self.parts.remove(&name.number);
                return lines.with_line(name.number, text);
            }
        };
        let numbered = |file: LineName| match file.place {
            LinePosition::Part(part) => (part, file.text),
            LinePosition::Whole | LinePosition::After => (1, file.text),
        };
        let files = self.line_names(lines, name.number).into_iter();
        let mut parts: BTreeMap<_, _> = files.map(numbered).collect();
        parts.insert(part, text.into());
        parts.retain(|_, text| !text.is_empty());
        let edited = lines.with_line(name.number, &join(&parts))?;
        self.parts.insert(name.number, parts);
        Ok(edited)
    }

    /// Settles what a new file's `name` means. Four digits after the point number a part only in a
    /// line so long that it has used up those with three.
    pub fn resolve(&self, lines: &TextLines, name: &LineName) -> LineName {
        let is_insertion = matches!(name.place, LinePosition::Part(1000..))
            && self.line_names(lines, name.number).len() < 999;
        LineName {
            place: if is_insertion { LinePosition::After } else { name.place },
            ..name.clone()
        }
    }

    /// Records that `name` was written since the last save to the history.
    pub fn mark_unsaved(&mut self, name: &LineName) {
        let is_insertion = name.place == LinePosition::After;
        if is_insertion {
            let moved = |number: usize| number + usize::from(number > name.number);
            self.unsaved = self.unsaved.drain().map(moved).collect();
        }
        self.unsaved.insert(name.number + usize::from(is_insertion));
    }
}

fn join(parts: &BTreeMap<u32, String>) -> String {
    parts.values().map(String::as_str).collect()
}
