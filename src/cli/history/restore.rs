//! `esofsd restore`

use std::fs;
use std::path::PathBuf;

use super::{choose, history_of, restore_failure};
use crate::cli::failure::{Doing, Failure, Result};
use crate::cli::print;
use crate::disk::{Dir, split};
use crate::history::path_history::{NumberedVersion, PathHistory};
use crate::history::restore_target::RestoreTarget;

#[derive(clap::Args)]
pub struct Arguments {
    /// The file to bring back
    path: PathBuf,
    /// As `esofsd history` numbers them [default: the newest]
    version: Option<u64>,
}

pub fn main(Arguments { path, version }: Arguments) -> Result {
    let (mut archive, _) = history_of(&path)?;
    let NumberedVersion { number, version, .. } = choose(&mut archive, &path, version)?;
    let PathHistory { history, real, .. } = &archive;
    if path.is_symlink() && version.path.file_name() != real.file_name() {
        let message = format!("{} is a symlink now, and leads to another file", path.display());
        return Err(Failure::usage(message, "remove the link, and restore again"));
    }
    // Opened first, since saving the present bytes may prune it.
    let (_, text) = history.open(&version.path, version.number)?;

    let (folder, _) = split(real);
    let dir =
        fs::create_dir_all(folder).and_then(|()| Dir::open(folder)).doing("create", folder)?;
    let failure = |error| restore_failure(error, &path);
    let spot = RestoreTarget::open_and_save(history, dir, real).map_err(failure)?;
    spot.put(&text, version.author, version.cause.rerun()).map_err(failure)?;
    let undo = if spot.present.is_some() { "; restoring it again undoes this" } else { "" };
    print::line(&format!("restored version {number} of {}{undo}", path.display()))
}
