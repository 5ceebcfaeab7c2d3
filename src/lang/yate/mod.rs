//! YATE: one letter per command, and numbers in backward octal letters.

mod cursor;
mod expected;
mod explain;
mod failures;
mod fast_path;
mod files;
mod heap;
mod lints;
mod literal;
mod machine;
mod operands;
mod ops;
mod parse;
#[cfg(test)]
mod tests;
mod tokens;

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
        let (program, _) = parse::parse(source, loader)?;
        Ok(Box::new(machine::Interpreter::new(program, &loader.memory)?))
    },
    explain: |source, loader, outline| {
        let (program, tokens) = parse::parse(source, loader)?;
        program.explain(&tokens, outline);
        Ok(())
    },
};
