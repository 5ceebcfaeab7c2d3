//! `esofsd history`, `restore` and `undo`.

mod diff;
pub mod list;
pub mod restore;
pub mod undo;

use std::path::{Component, Path};

use super::failure::{Doing, Failure, Result};
use super::mounts::{Seen, real_path};
use crate::disk::{Hindrance, split};
use crate::history::path_history::{NumberedVersion, PathHistory};
use crate::history::restore_target::RestoreError;
use crate::source::Diagnostic;

/// A symlink stands for its target, unless the history has a symlink of that name.
fn history_of(path: &Path) -> Result<(PathHistory, Seen)> {
    let absolute = std::path::absolute(path).doing("find", path)?;
    if absolute.is_symlink() {
        let (folder, name) = split(&absolute);
        let seen = Seen::at(real_path(folder)?.join(name));
        let mut link = PathHistory::new(seen.history(), seen.behind(), None)?;
        if link.has_symlink()? {
            return Ok((link, seen));
        }
    }
    let seen = Seen::at(real_path(path)?);
    let is_plain = absolute.components().all(|part| part != Component::ParentDir);
    let as_written = (is_plain && absolute != seen.path).then(|| Seen::at(absolute).behind());
    Ok((PathHistory::new(seen.history(), seen.behind(), as_written)?, seen))
}

/// A version of the file itself, which the user calls `shown`. The newest by default.
fn choose(archive: &mut PathHistory, shown: &Path, number: Option<u64>) -> Result<NumberedVersion> {
    let filings = archive.versions()?.into_iter().filter(|filing| filing.path == archive.real);
    let chosen = filings
        .filter(|filing| number.is_none_or(|number| filing.number == number))
        .max_by_key(|filing| filing.number);
    chosen.ok_or_else(|| {
        let which =
            number.map_or_else(|| "saved version".into(), |number| format!("version {number}"));
        let remedy = "`esofsd history` lists what there is, \
            each under the last path that esofsd saw it at";
        Failure::usage(format!("there is no {which} of {}", shown.display()), remedy)
    })
}

fn restore_failure(error: RestoreError, shown: &Path) -> Failure {
    match error {
        RestoreError::Io(verb, error) => Failure::of_io(error, verb, shown),
        RestoreError::History(error) => error.into(),
        RestoreError::Conflict(why) => {
            let message = format!("{} stays as it is, because {why}", shown.display());
            Failure::failed(Diagnostic::error(message).help(match why {
                Hindrance::Overtaken => "look at it, and try again",
                Hindrance::InUse => "close it there, and try again",
            }))
        }
    }
}
