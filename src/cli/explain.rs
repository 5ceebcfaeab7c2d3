//! `esofsd explain`: prints a table that describes each instruction of a program.

use super::failure::{Failure, Result};
use super::print;
use super::target::ProgramArguments;
use crate::lang::{ExplainedOp, Outline};
use crate::run::{EndReason, inspect};
use crate::source::{SourceSpan, truncate_end};

const MAX_DIAGNOSTICS: usize = 20;
const MAX_TEXT_LEN: usize = 28;
const MAX_INDENT: usize = 20;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    program: ProgramArguments,
}

pub fn main(Arguments { program }: Arguments) -> Result {
    let job = program.job()?;
    let (listing, diagnostics) = inspect(&job, MAX_DIAGNOSTICS, None, |loaded, context| {
        let mut outline = Outline::instructions_only();
        (loaded.language.explain)(&loaded.source, context, &mut outline)?;
        Ok((loaded.source.clone(), outline.instructions))
    });
    diagnostics.iter().for_each(print::diagnostic);
    let (source, listing) = listing.ok_or(Failure::Silent(EndReason::Failed.exit_code()))?;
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
