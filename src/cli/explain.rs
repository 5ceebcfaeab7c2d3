//! `esofsd explain`: describes each instruction of a program, in a table or as a program in words.

use super::failure::{Failure, Result};
use super::print;
use super::target::ProgramArguments;
use crate::lang::{ExplainedOp, Fault, Language, LoadContext, Outline, WordsLanguage};
use crate::run::{EndReason, Job, LoadedSource, inspect};
use crate::source::{SourceSpan, truncate_end};

const MAX_DIAGNOSTICS: usize = 20;
const MAX_TEXT_LEN: usize = 28;
const MAX_INDENT: usize = 20;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    program: ProgramArguments,
    /// naz, YATE and For The Worthy: print words that `esofsd assemble` turns back into the program
    #[arg(long)]
    words: bool,
}

pub fn main(Arguments { program, words }: Arguments) -> Result {
    let job = program.job()?;
    if words { print_words(&job) } else { print_table(&job) }
}

/// Passes the job's program to `parse`, prints the diagnostics, and fails if one is an error.
pub fn inspect_or_fail<T>(
    job: &Job,
    parse: impl FnOnce(&LoadedSource, &mut LoadContext) -> std::result::Result<T, Fault>,
) -> Result<T> {
    let (parsed, diagnostics) = inspect(job, MAX_DIAGNOSTICS, None, parse);
    diagnostics.iter().for_each(print::diagnostic);
    parsed.ok_or(Failure::Silent(EndReason::Failed.exit_code()))
}

pub fn words_language(language: &Language) -> Result<&'static WordsLanguage> {
    language.words_language().ok_or_else(|| {
        let message = format!("{} cannot be written in words", language.title);
        Failure::usage(message, "words are for naz, YATE and For The Worthy")
    })
}

fn print_words(job: &Job) -> Result {
    let words = inspect_or_fail(job, |LoadedSource { language, source, .. }, context| {
        Ok(match words_language(language) {
            Ok(both) if both.target == *language => Ok((both.disassemble)(source, context)?),
            Ok(_) => Err(Failure::usage(
                format!("{} is in words already", source.name()),
                "`esofsd assemble` prints its code",
            )),
            Err(failure) => Err(failure),
        })
    })?;
    print::bytes(words?)
}

fn print_table(job: &Job) -> Result {
    let (source, listing) = inspect_or_fail(job, |loaded, context| {
        let mut outline = Outline::instructions_only();
        (loaded.language.explain)(&loaded.source, context, &mut outline)?;
        Ok((loaded.source.clone(), outline.instructions))
    })?;
    let has_addresses = listing.iter().any(|row| row.address.is_some());
    let header = ["LINE", if has_addresses { "AT" } else { "" }, "TEXT", "MEANING"];
    let rows = listing.into_iter().map(|ExplainedOp { span, address, depth, description }| {
        let span = SourceSpan { source: &source, span };
        let text = truncate_end(span.text(), MAX_TEXT_LEN).into();
        let address = address.map(|address| address.to_string()).unwrap_or_default();
        [span.line().to_string(), address, text, "  ".repeat(depth.min(MAX_INDENT)) + &description]
    });
    print::table(header, rows)
}
