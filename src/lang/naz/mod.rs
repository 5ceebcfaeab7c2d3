//! naz: one register, ten variables, ten functions, and two characters per instruction.

mod compile;
mod errors;
mod explain;
mod extensions;
mod lints;
mod machine;
mod register;
mod scan;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use num_bigint::BigInt;

use self::compile::Program;
use self::machine::Interpreter;
use self::scan::Token;
use super::{Dialect, Language, Limit, Loader, MeteredVec};
use crate::source::Source;

/// The 2019 rules: a true comparison calls its function instead of jumping to it, and declaring a
/// function again extends it.
pub const CLASSIC: Dialect = Dialect { name: "classic" };

pub static LANGUAGE: Language = Language {
    name: "naz",
    title: "naz",
    extension: Some("naz"),
    changes_files: false,
    dialects: &[CLASSIC],
    load: |source, loader| {
        let (program, _) = parse(source, loader)?;
        Ok(match loader.options.unlimited {
            true => Box::new(Interpreter::<BigInt>::new(program, loader)),
            false => Box::new(Interpreter::<i32>::new(program, loader)),
        })
    },
    explain: |source, loader, outline| {
        let (program, tokens) = parse(source, loader)?;
        explain::explain(&program, &tokens, outline);
        Ok(())
    },
};

fn parse(source: &Arc<Source>, loader: &mut Loader) -> Result<(Program, MeteredVec<Token>), Limit> {
    let tokens = scan::scan(source, loader)?;
    let program = compile::compile(source, &tokens, loader)?;
    // The scanner drops the rest of a line after a bad character, which would cause false warnings.
    if loader.wants_lints() && !loader.report.has_errors() {
        lints::lint(&program, loader);
    }
    Ok((program, tokens))
}
