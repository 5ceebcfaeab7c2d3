//! rtzbf: a program is a folder, and each file name in it is a line. A listing has the same lines
//! in a text file.

mod complete;
mod explain;
mod fast_path;
mod line;
mod lints;
mod machine;
mod malformed;
pub mod names;
mod number;
mod opcodes;
mod parse;
mod renumber;
mod short_replace;
mod syntax;
#[cfg(test)]
mod tests;
mod value;

use std::sync::Arc;

use self::parse::Program;
use super::{Dialect, Fault, Language, LoadContext};
use crate::source::Source;

pub use line::{Line, listing_lines, read_lines};
pub use renumber::{DEFAULT_STEP, evenly_numbered, numbered_in_gaps, renumber};

/// The dialect that jumps, reads input and parses numbers as rtzbf's original interpreter does.
pub const ORIGINAL: Dialect = Dialect { name: "original" };

pub static LANGUAGE: Language = Language {
    name: "rtzbf",
    title: "rtzbf",
    extension: "rtzbf",
    changes_files: false,
    dialects: &[ORIGINAL],
    load: |source, context| {
        Ok(Box::new(machine::Interpreter::new(parse(source, context)?.0, context)?))
    },
    explain: |source, context, outline| {
        let ((program, lines), dialect) = (parse(source, context)?, context.options.dialect);
        program.explain(&lines, dialect, outline);
        syntax::outline(source, &lines, dialect, outline);
        Ok(())
    },
    complete: |before, context| complete::complete(before.text(), context.options.dialect),
};

fn parse<'a>(
    source: &'a Arc<Source>,
    context: &mut LoadContext,
) -> Result<(Program, Vec<Line<'a>>), Fault> {
    let (program, lines) = parse::parse(source, context)?;
    // Skip lints after an error: `program` may lack the bad lines, so the lints could be false.
    if context.wants_lints() && !context.report.has_errors() {
        lints::lint(&program, &lines, context);
    }
    Ok((program, lines))
}
