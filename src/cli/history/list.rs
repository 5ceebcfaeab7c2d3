//! `esofsd history`: lists the saved versions of files.

use std::path::PathBuf;

use super::{diff, open_history};
use crate::cli::failure::Result;
use crate::cli::mounts::MountAwarePath;
use crate::cli::print;
use crate::history::path_history::{NumberedVersion, PathHistory};
use crate::history::{Author, Cause};

#[derive(clap::Args)]
pub struct Arguments {
    /// A file, or a folder for everything in it [default: everything]
    path: Option<PathBuf>,
    /// With --diff, the version to compare [default: the newest]
    #[arg(requires = "diff")]
    version: Option<u64>,
    /// Show what restoring the file would change
    #[arg(long, requires = "path")]
    diff: bool,
}

pub fn main(Arguments { path, version, diff }: Arguments) -> Result {
    let (mut path_history, resolved) = match &path {
        Some(path) if diff => return diff::show(path, version),
        Some(path) => open_history(path)?,
        None => {
            let history =
                MountAwarePath::new(std::env::current_dir().unwrap_or_default()).history();
            (PathHistory::new(history, "/".into(), None)?, MountAwarePath::new("/".into()))
        }
    };
    let versions = path_history.versions()?;
    if versions.is_empty() {
        let root = resolved.path.display();
        print::info(&format!("nothing at or below {root} has been overwritten or removed"));
        return Ok(());
    }
    let rows = versions.iter().map(|NumberedVersion { path, number, version }| {
        let author = match version.author {
            Author::Person => "a person",
            Author::Run => "a run",
        };
        let cause = match version.cause {
            Cause::Run(_) => "a run",
            Cause::LineEdit => "a line edit",
            Cause::Restore => "a restore",
        };
        let saved = humantime::format_rfc3339_seconds(version.saved.max(std::time::UNIX_EPOCH));
        let (size, file) = (version.size.to_string(), path.to_string_lossy().into());
        [number.to_string(), saved.to_string(), size, author.into(), cause.into(), file]
    });
    print::table(["VERSION", "SAVED", "BYTES", "WRITTEN BY", "LOST TO", "FILE"], rows)
}
