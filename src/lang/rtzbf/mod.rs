//! rtzbf: a program is a folder, and each file name in it is a line.

mod explain;
mod fast_path;
mod lints;
mod machine;
mod malformed;
pub mod names;
mod number;
mod opcodes;
mod parse;
mod renumber;
#[cfg(test)]
mod tests;
mod value;

use std::sync::Arc;

use self::parse::Program;
use super::{Dialect, Fault, Language, LoadContext};
use crate::source::Source;

pub use renumber::renumber;

/// The dialect that jumps, reads input and parses numbers as rtzbf's original interpreter does.
pub const ORIGINAL: Dialect = Dialect { name: "original" };

pub static LANGUAGE: Language = Language {
    name: "rtzbf",
    title: "rtzbf",
    extension: "rtzbf",
    changes_files: false,
    dialects: &[ORIGINAL],
    load: |source, context| {
        Ok(Box::new(machine::Interpreter::new(parse(source, context)?, context)?))
    },
    explain: |source, context, outline| {
        outline.instructions = parse(source, context)?.explain(context.options.dialect);
        Ok(())
    },
};

fn parse(source: &Arc<Source>, context: &mut LoadContext) -> Result<Program, Fault> {
    let program = parse::parse(source, context)?;
    // Skip lints after an error: `program` may lack the bad lines, so the lints could be false.
    if context.wants_lints() && !context.report.has_errors() {
        lints::lint(&program, context);
    }
    Ok(program)
}
