//! naz: one register, ten variables, ten functions, and two characters per instruction.

mod compile;
mod explain;
mod machine;
mod register;
mod scan;
#[cfg(test)]
mod tests;

use num_bigint::BigInt;

use self::machine::Interpreter;
use super::{Dialect, Language};

/// The 2019 reading, in which a comparison that holds calls its function.
pub const CLASSIC: Dialect = Dialect { name: "classic" };

pub static LANGUAGE: Language = Language {
    name: "naz",
    title: "naz",
    extension: Some("naz"),
    changes_files: false,
    dialects: &[CLASSIC],
    load: |source, loader| {
        let program = compile::compile(source, loader)?;
        Ok(match loader.options.unlimited {
            true => Box::new(Interpreter::<BigInt>::new(program, loader)),
            false => Box::new(Interpreter::<i32>::new(program, loader)),
        })
    },
    explain: |source, loader| Ok(compile::compile(source, loader)?.explain()),
};
