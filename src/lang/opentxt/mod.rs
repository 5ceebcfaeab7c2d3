//! OpenTxT: an assembly language whose `.txt` files open, write and remove each other.

mod compile;
mod compile_cache;
mod complete;
mod diagnostics;
mod explain;
mod file_name;
mod lines;
mod lints;
mod machine;
mod near_miss;
mod operand;
mod syntax;
mod template;
#[cfg(test)]
mod tests;
mod traps;

use super::Language;

pub use file_name::TxtFileName;
pub use lines::{
    has_suspect_write, is_mostly_well_formed, is_partly_well_formed,
    is_well_formed_without_unused_labels, labels, may_be_part_of_program, opened_labels,
};
pub use machine::CLEAR_SCREEN;
pub use near_miss::is_near_miss;

pub static LANGUAGE: Language = Language {
    name: "opentxt",
    title: "OpenTxT",
    extension: "txt",
    changes_files: true,
    dialects: &[],
    load: |source, context| Ok(Box::new(machine::Interpreter::load(source, context)?)),
    explain: explain::explain,
    complete: |before, _| complete::complete(before.text()),
};
