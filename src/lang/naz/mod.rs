//! naz: one register, ten variables, ten functions, and two characters per instruction.

mod appended_bodies;
mod assemble;
mod compile;
mod complete;
mod constants;
mod errors;
mod explain;
mod lints;
mod machine;
mod register;
mod scan;
mod statement;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use num_bigint::BigInt;

use self::compile::Program;
use self::machine::Interpreter;
use self::scan::Token;
use super::words::{CommentSyntax, WordsLanguage};
use super::{Dialect, Language, Limit, LoadContext, MeteredVec};
use crate::source::Source;

/// naz's 2019 rules: a conditional calls its function rather than jumping to it, and redeclaring a
/// function appends to its body.
pub const CLASSIC: Dialect = Dialect { name: "classic" };

pub static LANGUAGE: Language = Language {
    name: "naz",
    title: "naz",
    extension: "naz",
    changes_files: false,
    dialects: &[CLASSIC],
    load: |source, context| {
        let (program, _) = parse(source, context)?;
        Ok(match context.options.unlimited {
            true => Box::new(Interpreter::<BigInt>::new(program, context)),
            false => Box::new(Interpreter::<i32>::new(program, context)),
        })
    },
    explain: |source, context, outline| {
        let (program, tokens) = parse(source, context)?;
        explain::explain(&program, &tokens, outline);
        Ok(())
    },
    complete: |before, _| complete::complete(before.text()),
};

pub static WORDS: WordsLanguage = WordsLanguage {
    words: Language {
        name: "naz.words",
        extension: "naz.words",
        load: |source, context| WORDS.load(source, context),
        explain: |source, context, outline| WORDS.explain(source, context, outline),
        complete: |before, _| WORDS.complete(before.text()),
        ..LANGUAGE
    },
    target: &LANGUAGE,
    statements: statement::SNIPPETS,
    new_assembler: || Box::<assemble::NazAssembler>::default(),
    comments: CommentSyntax::Hash,
    addresses: None,
    disassemble: |source, context| Ok(explain::disassemble(&parse(source, context)?.0)),
};

fn parse(
    source: &Arc<Source>,
    context: &mut LoadContext,
) -> Result<(Program, MeteredVec<Token>), Limit> {
    let tokens = scan::scan(source, context)?;
    let program = compile::compile(source, &tokens, context)?;
    // Skip lints after an error: the scanner dropped part of that line, so lints could be wrong.
    if context.wants_lints() && !context.report.has_errors() {
        lints::lint(&program, context);
    }
    Ok((program, tokens))
}
