//! `esofsd history`

use std::path::PathBuf;

use super::failure::Result;
use super::{mounts, print};
use crate::run::history::{Author, Cause, History};

#[derive(clap::Args)]
pub struct Arguments {
    /// A file, or a folder for all below it [default: everything]
    path: Option<PathBuf>,
}

pub fn main(Arguments { path }: Arguments) -> Result {
    let top = path.as_deref().map_or_else(|| Ok("/".into()), mounts::real_path)?;
    let versions = History::default().versions(&mounts::behind(&top))?;
    if versions.is_empty() {
        print::aside(&format!(
            "nothing at or below {} has been overwritten or removed",
            top.display()
        ));
        return Ok(());
    }
    let rows = versions.iter().map(|version| {
        let author = match version.author {
            Author::Person => "a person",
            Author::Run => "a run",
        };
        let cause = match version.cause {
            Cause::Run => "a run",
            Cause::LineEdit => "a line edit",
            Cause::Restore => "a restore",
        };
        let saved =
            humantime::format_rfc3339_seconds(version.saved.max(std::time::UNIX_EPOCH)).to_string();
        [
            version.number.to_string(),
            saved,
            version.size.to_string(),
            author.into(),
            cause.into(),
            version.path.to_string_lossy().into(),
        ]
    });
    print::table(
        [["VERSION", "SAVED", "BYTES", "WRITTEN BY", "LOST TO", "FILE"].map(String::from)]
            .into_iter()
            .chain(rows),
    )
}
