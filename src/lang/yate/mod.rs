//! YATE: one letter per command, and octal numbers spelled in letters, lowest digit first.

mod assemble;
mod complete;
mod cursor;
mod disassemble;
mod expected;
mod explain;
mod failures;
mod fast_path;
mod files;
mod heap;
mod lints;
mod literal;
mod machine;
mod names;
mod operands;
mod ops;
mod parse;
mod statement;
#[cfg(test)]
mod tests;
mod tokens;

use super::words::{CommentSyntax, WordsLanguage};
use super::{Dialect, Language};

/// The dialect that follows YATE's specification rather than its examples: the digits 0 to 7 are
/// written `rslunbez`, but `nbezrslu` in every second place of a number.
pub const ROTATING: Dialect = Dialect { name: "rotating" };

pub static LANGUAGE: Language = Language {
    name: "yate",
    title: "YATE",
    extension: "yate",
    changes_files: true,
    dialects: &[ROTATING],
    load: |source, context| {
        let (program, _) = parse::parse(source, context)?;
        Ok(Box::new(machine::Interpreter::new(program, &context.memory)?))
    },
    explain: |source, context, outline| {
        let (program, tokens) = parse::parse(source, context)?;
        program.explain(&tokens, outline);
        Ok(())
    },
    complete: complete::complete,
};

pub static WORDS: WordsLanguage = WordsLanguage {
    words: Language {
        name: "yate.words",
        extension: "yate.words",
        load: |source, context| WORDS.load(source, context),
        explain: |source, context, outline| WORDS.explain(source, context, outline),
        complete: |before, _| WORDS.complete(before.text()),
        ..LANGUAGE
    },
    target: &LANGUAGE,
    statements: statement::SNIPPETS,
    new_assembler: || Box::<assemble::YateAssembler>::default(),
    comments: CommentSyntax::Stars,
    addresses: Some(parse::addresses),
    disassemble: disassemble::disassemble,
};
