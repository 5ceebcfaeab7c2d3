//! `esofsd explain`

use super::failure::{Failure, Result};
use super::print;
use super::target::Selection;
use crate::lang::{Explained, Outline};
use crate::run::{Ending, inspect};
use crate::source::{Place, shortened};

const MOST_PROBLEMS: usize = 20;
const LONGEST_TEXT: usize = 28;
const DEEPEST_INDENT: usize = 20;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    selection: Selection,
}

pub fn main(Arguments { selection }: Arguments) -> Result {
    let (listing, diagnostics) =
        inspect(&selection.job()?, MOST_PROBLEMS, None, |loaded, loader| {
            let mut outline = Outline::listing();
            (loaded.language.explain)(&loaded.source, loader, &mut outline)?;
            Ok((loaded.source.clone(), outline.instructions))
        });
    diagnostics.iter().for_each(print::diagnostic);
    let (source, listing) = listing.ok_or(Failure::Silent(Ending::Failed.exit_code()))?;
    let has_addresses = listing.iter().any(|row| row.address.is_some());
    let header = ["LINE", if has_addresses { "AT" } else { "" }, "TEXT", "MEANING"];
    let rows = listing.into_iter().map(|Explained { span, address, depth, meaning }| {
        let place = Place { source: &source, span };
        let text = shortened(place.text(), LONGEST_TEXT).into();
        let address = address.map(|address| address.to_string()).unwrap_or_default();
        [place.line().to_string(), address, text, "  ".repeat(depth.min(DEEPEST_INDENT)) + &meaning]
    });
    print::table(header, rows)
}
