//! Chooses line numbers without changing a program's behaviour.

use std::cmp::Ordering;
use std::collections::BTreeSet;

use super::ORIGINAL;
use super::line::{Line, jump_index};
use super::names::{BULLET, LineNumber, split_line};
use crate::lang::Dialect;

/// The usual distance between line numbers.
pub const DEFAULT_STEP: u32 = 10;
const MIN_DIGITS: usize = 4;

/// Returns the index and new name of each of `lines`, which must be in execution order. Renaming in
/// the returned order keeps the lines in sequence and never needs a name that is in use.
pub fn renumber(lines: &[&str], step: u32, dialect: Option<Dialect>) -> Vec<(usize, String)> {
    let lines: Vec<_> = lines.iter().copied().filter_map(Line::parse).collect();
    let mut renames =
        Vec::from_iter(evenly_numbered(&lines, step, dialect).into_iter().enumerate());
    renames.sort_by_cached_key(|(index, name)| {
        match split_line(name).map(|(new, _)| new).cmp(&lines[*index].number()) {
            Ordering::Less => (0, *index),
            Ordering::Greater => (1, usize::MAX - index),
            Ordering::Equal => (2, *index),
        }
    });
    renames
}

/// Returns a file name for each of `lines`, with the numbers spaced by `step`.
pub fn evenly_numbered(lines: &[Line], step: u32, dialect: Option<Dialect>) -> Vec<String> {
    let number = |index: usize| (index as u64 + 1) * u64::from(step);
    let width = number(lines.len().saturating_sub(1)).to_string().len().max(MIN_DIGITS);
    let name = |(index, line): (usize, &Line)| {
        let mut fields: Vec<String> = line.fields().map(String::from).collect();
        if let Some(target) = numbered_target(*line, dialect) {
            fields[1] = number(jump_index(lines, target, dialect)).to_string();
        }
        format!("{:0width$}{BULLET}{}", number(index), fields.join("•"))
    };
    lines.iter().enumerate().map(name).collect()
}

/// Returns a file name for each of `lines`, where a line with no number gets one between its
/// neighbours. Returns `None` if there is no room.
pub fn numbered_in_gaps(lines: &[Line], dialect: Option<Dialect>) -> Option<Vec<String>> {
    let value = LineNumber::saturating_usize;
    // A new number must stay below the next line's, and below any target that a jump names in the
    // gap, or the new line would capture that jump.
    let targets = lines.iter().filter_map(|&line| numbered_target(line, dialect));
    let bounds: BTreeSet<_> =
        lines.iter().filter_map(|line| line.number()).chain(targets).map(value).collect();
    let width = lines.iter().map(|line| line.digits().len()).filter(|&width| width > 0).min();
    let width = width.unwrap_or(MIN_DIGITS);

    let (mut names, mut groups) =
        (Vec::new(), lines.chunk_by(|_, next| next.digits().is_empty()).peekable());
    while let Some(group) = groups.next() {
        let above = group[0].number();
        let (numbered, new) = group.split_at(usize::from(above.is_some()));
        names.extend(numbered.iter().map(|line| line.file_name(line.digits())));
        let low = above.map_or(0, value);
        let high = match groups.peek() {
            Some(next) if next[0].number() == above => low,
            _ => *bounds.range(low.saturating_add(numbered.len())..).next().unwrap_or(&usize::MAX),
        };
        let step = ((high - low) / (new.len() + 1)).min(DEFAULT_STEP as usize);
        if step == 0 && !new.is_empty() {
            return None;
        }
        let digits = (1..).map(|place| format!("{:0width$}", low + place * step));
        names.extend(new.iter().zip(digits).map(|(line, digits)| line.file_name(&digits)));
    }
    Some(names)
}

/// Returns the line number that `line` jumps to. The original dialect has none, as its jumps count
/// lines and ignore numbers.
fn numbered_target(line: Line<'_>, dialect: Option<Dialect>) -> Option<LineNumber<'_>> {
    line.jump_target().filter(|_| dialect != Some(ORIGINAL))
}
