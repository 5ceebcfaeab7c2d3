//! rtzbf: the names of a folder's entries are the program.

mod explain;
mod machine;
pub mod names;
mod number;
mod parse;
mod renumber;
#[cfg(test)]
mod tests;
mod value;
mod words;

use super::{Dialect, Language};

pub use renumber::renumber;

/// The habits of the author's interpreter.
pub const ORIGINAL: Dialect = Dialect { name: "original" };

pub static LANGUAGE: Language = Language {
    name: "rtzbf",
    title: "rtzbf",
    extension: None,
    changes_files: false,
    dialects: &[ORIGINAL],
    load: |source, loader| Ok(Box::new(machine::Interpreter::load(source, loader)?)),
    explain: |source, loader| Ok(parse::parse(source, loader)?.explain()),
};
