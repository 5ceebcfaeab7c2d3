//! `esofsd restore`: replaces a file with one of its saved versions.

use std::fs;
use std::path::PathBuf;

use super::{open_history, restore_failure, select_version};
use crate::cli::failure::{ErrorContext, Failure, Result};
use crate::cli::print;
use crate::disk::{Dir, split_path};
use crate::history::path_history::{NumberedVersion, PathHistory};
use crate::history::restore_target::RestoreTarget;

#[derive(clap::Args)]
pub struct Arguments {
    /// The file to bring back
    path: PathBuf,
    /// The version number that `esofsd history` shows [default: the newest]
    version: Option<u64>,
}

pub fn main(Arguments { path, version }: Arguments) -> Result {
    let (mut history, _) = open_history(&path)?;
    let NumberedVersion { number, version, .. } = select_version(&mut history, &path, version)?;
    let PathHistory { history, real, .. } = &history;
    if path.is_symlink() && version.path.file_name() != real.file_name() {
        let message = format!("{} is a symlink now, and leads to another file", path.display());
        return Err(Failure::usage(message, "remove the link, and restore again"));
    }
    // Open the version first, because saving the current contents may prune it.
    let (_, text) = history.open(&version.path, version.number)?;

    let (folder, _) = split_path(real);
    let dir =
        fs::create_dir_all(folder).and_then(|()| Dir::open(folder)).context("create", folder)?;
    let failure = |error| restore_failure(error, &path);
    let target = RestoreTarget::open_and_save(history, dir, real).map_err(failure)?;
    target.put(&text, version.author, version.cause.rerun()).map_err(failure)?;
    let undo = if target.present.is_some() { "; restoring it again undoes this" } else { "" };
    print::line(&format!("restored version {number} of {}{undo}", path.display()))
}
