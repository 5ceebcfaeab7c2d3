//! Spaces a program's line numbers evenly without changing its behaviour.

use std::cmp::Ordering;

use super::ORIGINAL;
use super::names::{BULLET, LineNumber, split_line};
use super::opcodes::Opcode;
use crate::lang::Dialect;

/// Returns the index and new name of each of `lines`, which must be in execution order. Renaming in
/// the returned order keeps the lines in sequence and never needs a name that is in use.
pub fn renumber(lines: &[&str], step: u32, dialect: Option<Dialect>) -> Vec<(usize, String)> {
    let lines: Vec<_> = lines.iter().filter_map(|name| split_line(name)).collect();
    let number = |index: usize| (index as u64 + 1) * u64::from(step);
    let width = number(lines.len().saturating_sub(1)).to_string().len().max(4);
    let mut renames = Vec::new();
    for (index, &(_, body)) in lines.iter().enumerate() {
        let mut fields: Vec<String> = body.split(BULLET).map(String::from).collect();
        // Update jump targets, except in the original dialect, whose jumps count lines and ignore
        // numbers.
        if dialect != Some(ORIGINAL)
            && Opcode::parse(&fields[0]) == Some(Opcode::Jmp)
            && let Some(target) = fields.get(1).and_then(|field| LineNumber::parse(field))
        {
            fields[1] = number(lines.partition_point(|&(line, _)| line < target)).to_string();
        }
        renames.push((index, format!("{:0width$}{BULLET}{}", number(index), fields.join("•"))));
    }
    renames.sort_by_cached_key(|(index, name)| {
        match split_line(name).map(|(new, _)| new.cmp(&lines[*index].0)) {
            Some(Ordering::Less) => (0, *index),
            Some(Ordering::Greater) => (1, usize::MAX - index),
            _ => (2, *index),
        }
    });
    renames
}
