//! `esofsd restore`: replaces a file with one of its saved versions.

use std::path::PathBuf;

use super::{open_history, open_version, restore_failure};
use crate::cli::failure::{Failure, Result};
use crate::cli::print;
use crate::history::RestoreOutcome;

#[derive(clap::Args)]
pub struct Arguments {
    /// The file to bring back
    path: PathBuf,
    /// The version number that `esofsd history` shows [default: the newest]
    version: Option<u64>,
}

pub fn main(Arguments { path, version }: Arguments) -> Result {
    let mut history = open_history(&path)?.history;
    let (number, version) = open_version(&mut history, &path, version)?;
    if path.is_symlink() && version.path.file_name() != history.real.file_name() {
        let message = format!("{} is a symlink now, and leads to another file", path.display());
        return Err(Failure::usage(message, "remove the link, and restore again"));
    }
    let undo = match history.restore(&version).map_err(|error| restore_failure(error, &path))? {
        RestoreOutcome::Replaced => "; restoring it again undoes this",
        RestoreOutcome::Created => "",
    };
    print::line(&format!("restored version {number} of {}{undo}", path.display()))
}
