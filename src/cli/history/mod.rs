//! The `history`, `restore` and `undo` commands, and the helpers that they share.

mod diff;
pub mod list;
pub mod restore;
pub mod undo;

use std::path::{Component, Path};

use super::failure::{ErrorContext, Failure, Result};
use super::mounts::{MountAwarePath, real_path};
use crate::disk::{Conflict, split_path};
use crate::history::path_history::{NumberedVersion, PathHistory};
use crate::history::restore_target::RestoreError;

/// Opens the history of `path`. For a symlink, that is its target's history, unless the history has
/// saved a symlink at `path` itself.
fn open_history(path: &Path) -> Result<(PathHistory, MountAwarePath)> {
    let absolute = std::path::absolute(path).context("find", path)?;
    if absolute.is_symlink() {
        let (folder, name) = split_path(&absolute);
        let resolved = MountAwarePath::new(real_path(folder)?.join(name));
        let mut link = PathHistory::new(resolved.history(), resolved.source_path(), None)?;
        if link.has_symlink()? {
            return Ok((link, resolved));
        }
    }
    let resolved = MountAwarePath::new(real_path(path)?);
    let is_normalized = absolute.components().all(|part| part != Component::ParentDir);
    let as_written = (is_normalized && absolute != resolved.path)
        .then(|| MountAwarePath::new(absolute).source_path());
    Ok((PathHistory::new(resolved.history(), resolved.source_path(), as_written)?, resolved))
}

/// Selects version `number` of the file, or the newest. `label` is its path in error messages.
fn select_version(
    history: &mut PathHistory,
    label: &Path,
    number: Option<u64>,
) -> Result<NumberedVersion> {
    let versions = history.versions()?.into_iter();
    let selected = versions
        .filter(|entry| entry.path == history.real && number.is_none_or(|n| entry.number == n))
        .max_by_key(|entry| entry.number);
    selected.ok_or_else(|| {
        let which =
            number.map_or_else(|| "saved version".into(), |number| format!("version {number}"));
        let remedy = "`esofsd history` lists the saved versions, \
            each under the last known path of its file";
        Failure::usage(format!("there is no {which} of {}", label.display()), remedy)
    })
}

fn restore_failure(error: RestoreError, label: &Path) -> Failure {
    match error {
        RestoreError::Io(verb, error) => Failure::from_io(error, verb, label),
        RestoreError::History(error) => error.into(),
        RestoreError::Conflict(conflict) => {
            let message = format!("{} was not changed, because {conflict}", label.display());
            let remedy = match conflict {
                Conflict::Modified => "check its contents, and try again",
                Conflict::InUse => "close it in that process, and try again",
            };
            Failure::runtime(message, remedy)
        }
    }
}
