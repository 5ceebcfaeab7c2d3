//! The `history`, `restore` and `undo` commands, and the helpers that they share.

pub mod list;
pub mod restore;
mod show;
pub mod undo;

use std::path::{Component, Path, PathBuf};

use super::failure::{ErrorContext, Failure, Result};
use super::mounts::{MountAwarePath, real_path};
use crate::disk::{Conflict, split_path};
use crate::history::{PathHistory, RestoreError, VersionFile};

/// A path from the command line, and its history.
struct OpenedPath {
    history: PathHistory,
    resolved: MountAwarePath,
    /// Whether the path's daemon has runs or folder moves that it could not yet record in the
    /// history.
    is_behind: bool,
}

impl OpenedPath {
    fn new(resolved: MountAwarePath, as_written: Option<PathBuf>) -> Self {
        let history = PathHistory::new(resolved.history(), resolved.source_path(), as_written);
        Self { history, is_behind: resolved.is_history_behind(), resolved }
    }
}

/// Opens the history of `path`. For a symlink, that is its target's history, unless the history has
/// saved a symlink at `path` itself.
fn open_history(path: &Path) -> Result<OpenedPath> {
    let absolute = std::path::absolute(path).context("find", path)?;
    if absolute.is_symlink() {
        let (folder, name) = split_path(&absolute);
        let mut link = OpenedPath::new(MountAwarePath::new(real_path(folder)?.join(name)), None);
        if link.history.has_symlink()? {
            return Ok(link);
        }
    }
    let resolved = MountAwarePath::new(real_path(path)?).expect_known_source()?;
    let is_normalized = absolute.components().all(|part| part != Component::ParentDir);
    let as_written = (is_normalized && absolute != resolved.path)
        .then(|| MountAwarePath::new(absolute).source_path());
    Ok(OpenedPath::new(resolved, as_written))
}

fn open_folder_history(dir: &Path) -> Result<OpenedPath> {
    if dir.exists() && !dir.is_dir() {
        let message = format!("{} is not a folder", dir.display());
        return Err(Failure::usage(message, "`esofsd restore` brings back one file"));
    }
    open_history(dir)
}

/// Opens the history of all paths. If the current folder is in a mount, uses that mount's history.
fn open_whole_history() -> OpenedPath {
    let history = MountAwarePath::new(std::env::current_dir().unwrap_or_default()).history();
    let history = PathHistory::new(history, "/".into(), None);
    OpenedPath { history, resolved: MountAwarePath::new("/".into()), is_behind: false }
}

/// Rewrites `path` for display. `dir` is a folder as the user typed it, and replaces `real`, its
/// real path.
fn display_path(path: &Path, real: &Path, dir: &Path) -> PathBuf {
    match path.strip_prefix(real) {
        Ok(relative) if relative.as_os_str().is_empty() => dir.into(),
        Ok(relative) if dir == Path::new(".") => relative.into(),
        Ok(relative) => dir.join(relative),
        Err(_) => path.into(),
    }
}

/// Opens version `number` of the file, or the newest. `label` is its path in error messages.
fn open_version(
    history: &mut PathHistory,
    label: &Path,
    number: Option<u64>,
) -> Result<(u64, VersionFile)> {
    history.open(number)?.ok_or_else(|| {
        let which =
            number.map_or_else(|| "saved version".into(), |number| format!("version {number}"));
        let remedy = "`esofsd history` lists the saved versions, \
            each under the last known path of its file";
        Failure::usage(format!("there is no {which} of {}", label.display()), remedy)
    })
}

fn restore_failure(error: RestoreError, label: &Path) -> Failure {
    let (cause, remedy) = match error {
        RestoreError::Io(verb, error) => return Failure::from_io(error, verb, label),
        RestoreError::History(error) => (error.to_string(), error.remedy()),
        RestoreError::Conflict(conflict) => {
            let remedy = match conflict {
                Conflict::Modified => "check its contents, and try again",
                Conflict::InUse => "close it in that process, and try again",
            };
            (conflict.to_string(), remedy.into())
        }
    };
    Failure::runtime(format!("{} was not changed, because {cause}", label.display()), remedy)
}
