//! `esofsd assemble`: prints the code for a program in words.

use super::explain::{inspect_or_fail, words_language};
use super::failure::{Failure, Result};
use super::print;
use super::target::ProgramArguments;
use crate::lang::Style;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    program: ProgramArguments,
    /// Print the shortest spelling, with no comments
    #[arg(long)]
    compact: bool,
    /// naz: allow numbers of any size, and any character in a text
    #[arg(short, long)]
    unlimited: bool,
}

pub fn main(Arguments { program, compact, unlimited }: Arguments) -> Result {
    let style = if compact { Style::Compact } else { Style::Readable };
    let mut job = program.job()?;
    job.options.lang_options.unlimited |= unlimited;
    // The input is always words, so `--lang naz` means naz in words.
    if let Some(language) = job.options.language {
        job.options.language = Some(&words_language(language)?.words);
    }
    let code = inspect_or_fail(&job, |loaded, context| {
        Ok(match words_language(loaded.language) {
            Ok(language) if language.words == *loaded.language => {
                Ok(language.assemble(&loaded.source, style, context)?)
            }
            Ok(language) => Err(Failure::usage(
                format!("{} is {} code already", loaded.source.name(), language.target.title),
                format!("name a .{} file; `explain --words` makes one", language.words.extension),
            )),
            Err(failure) => Err(failure),
        })
    })?;
    print::bytes(code?)
}
