//! `esofsd unpack`: creates an rtzbf program's line files from a listing.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use super::edit::{checked, read_listing, replace};
use super::failure::{ErrorContext, Result, expect_folder};
use crate::editor::folder::new_names;

#[derive(clap::Args)]
pub struct Arguments {
    /// The listing, or `-` for standard input
    file: PathBuf,
    /// The folder for the program. It is created if it is missing
    dir: PathBuf,
    /// Replace the folder's lines, as `esofsd edit` does. `esofsd undo` takes this back
    #[arg(long)]
    replace: bool,
}

/// Creates a file for each name in the listing, but only after validating all the names.
pub fn main(arguments: Arguments) -> Result {
    let (listing, dir): (_, &Path) = (read_listing(&arguments.file)?, &arguments.dir);
    expect_folder(dir)?;
    if arguments.replace {
        let is_new =
            !dir.exists() && fs::create_dir_all(dir).context("create", dir).map(|()| true)?;
        // `remove_dir` fails unless the folder is still empty.
        return replace(dir, &listing, None)
            .inspect_err(|_| drop(is_new.then(|| fs::remove_dir(dir))));
    }
    let names = checked(|report| new_names(&listing, dir, report))?;
    fs::create_dir_all(dir).context("create", dir)?;
    let mut paths = names.iter().map(|name| dir.join(name));
    paths.try_for_each(|path| File::create_new(&path).map(drop).context("create", &path))
}
