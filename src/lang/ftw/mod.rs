//! For The Worthy: a program is a string of `0`s and `1`s, and all other characters are ignored.

mod assemble;
mod bits;
mod compile;
mod complete;
mod decode;
mod explain;
mod fast_path;
mod field;
mod lints;
mod machine;
mod operator;
mod statement;
#[cfg(test)]
mod tests;

use super::words::{CommentSyntax, WordsLanguage};
use super::{Budget, Language};
use crate::source::Source;

pub use decode::may_start_program;

pub static LANGUAGE: Language = Language {
    name: "ftw",
    title: "For The Worthy",
    extension: "ftw",
    changes_files: false,
    dialects: &[],
    load: |source, context| {
        Ok(Box::new(machine::Interpreter::new(
            compile::compile(source, context)?,
            &context.memory,
        )?))
    },
    explain: explain::explain,
    complete: |before, context| complete::complete(before, &context.memory),
};

pub static WORDS: WordsLanguage = WordsLanguage {
    words: Language {
        name: "ftw.words",
        extension: "ftw.words",
        load: |source, context| WORDS.load(source, context),
        explain: |source, context, outline| WORDS.explain(source, context, outline),
        complete: |before, _| WORDS.complete(before.text()),
        ..LANGUAGE
    },
    target: &LANGUAGE,
    statements: statement::SNIPPETS,
    new_assembler: || Box::<assemble::FtwAssembler>::default(),
    comments: CommentSyntax::HashLine,
    addresses: Some(assemble::addresses),
    disassemble: explain::disassemble,
};

/// Whether `source` decodes to at least one instruction, with no error and no bits left over.
pub fn decodes_completely(source: &Source, memory: &Budget) -> bool {
    decode::decode(source, memory).is_ok_and(|decoded| !decoded.statements.is_empty())
}
