//! YATE: one letter per command, and numbers in backward octal letters.

mod cursor;
mod explain;
mod files;
mod heap;
mod machine;
mod operands;
mod ops;
mod parse;
#[cfg(test)]
mod tests;

use super::{Dialect, Language};

/// The description's rule that every second digit has a rotated alphabet.
pub const ROTATING: Dialect = Dialect { name: "rotating" };

pub static LANGUAGE: Language = Language {
    name: "yate",
    title: "YATE",
    extension: Some("yate"),
    changes_files: true,
    dialects: &[ROTATING],
    load: |source, loader| {
        Ok(Box::new(machine::Interpreter::new(parse::parse(source, loader)?, &loader.memory)))
    },
    explain: |source, loader| Ok(parse::parse(source, loader)?.explain()),
};
