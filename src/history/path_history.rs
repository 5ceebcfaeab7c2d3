//! Finds the history of a path, even if its folders have moved since.

use std::collections::HashMap;
use std::iter::zip;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use super::{History, Moves, Result, Version};
use crate::disk::{Dir, differ_only_in_case, rebase_path, split_path};
use crate::os::mount_table::resolve_symlinks;

/// The part of the history that concerns one path and everything below it.
pub struct PathHistory {
    pub history: History,
    /// The path with symlinks resolved. A path in a mount is mapped to the mount's source.
    pub real: PathBuf,
    /// The path as given. Also searched, because its symlinks may be newer than a saved version.
    as_written: Option<PathBuf>,
    moves: Moves,
    real_folders: HashMap<PathBuf, PathBuf>,
}

/// A version with its current path and number, which folder moves can change.
pub struct NumberedVersion {
    pub path: PathBuf,
    pub number: u64,
    pub version: Version,
}

impl PathHistory {
    pub fn new(history: History, real: PathBuf, as_written: Option<PathBuf>) -> Result<Self> {
        let moves = history.moves()?;
        Ok(Self { history, real, as_written, moves, real_folders: HashMap::new() })
    }

    pub fn has_symlink(&mut self) -> Result<bool> {
        Ok(self.versions()?.iter().any(|NumberedVersion { path, version, .. }| {
            let text = || self.history.open(&version.path, version.number);
            *path == self.real
                && text().is_ok_and(|(_, text)| text.properties.link_target.is_some())
        }))
    }

    /// Returns where the file that was at `path` at `time` is now. Symlinks in the result are
    /// resolved only if they lead to or below `self.real`.
    pub fn current_path(&mut self, path: &Path, time: SystemTime) -> PathBuf {
        let moved = self.moves.follow(path, time);
        self.place(&moved, SystemTime::now()).unwrap_or(moved)
    }

    /// Returns the latest path at or below `self.real` of the file that was at `path` at `time`.
    pub fn place(&mut self, path: &Path, time: SystemTime) -> Option<PathBuf> {
        let mut places = self.moves.places(path, time);
        let (folder, name) = split_path(places.last()?);
        let resolve = || resolve_symlinks(folder.into());
        let resolved = self.real_folders.entry(folder.into()).or_insert_with(resolve).join(name);
        places.push(resolved);
        let tops = || [&self.real].into_iter().chain(&self.as_written);
        places.iter().rev().find_map(|place| {
            tops().find(|top| lies_in(place, top)).map(|top| rebase_path(place, top, &self.real))
        })
    }

    /// Returns the versions at or below the path, oldest first.
    pub fn versions(&mut self) -> Result<Vec<NumberedVersion>> {
        let mut versions = Vec::new();
        for version in self.history.versions()? {
            if let Some(path) = self.place(&version.path, version.saved) {
                versions.push(NumberedVersion { path, number: version.number, version });
            }
        }
        // Moves can merge the versions of several old paths, so renumber to avoid duplicates.
        let mut last: HashMap<PathBuf, (u64, PathBuf, bool)> = HashMap::new();
        for NumberedVersion { path, number, version } in &mut versions {
            let (highest, first_filed, is_mixed) =
                last.entry(path.clone()).or_insert_with(|| (0, version.path.clone(), false));
            *is_mixed |= version.path != *first_filed;
            if *is_mixed {
                *number = version.number.max(*highest + 1);
            }
            *highest = (*highest).max(*number);
        }
        Ok(versions)
    }
}

/// Whether `path` is at or below `top`, ignoring letter case where the file system does.
fn lies_in(path: &Path, top: &Path) -> bool {
    let is_alike = path.iter().count() >= top.iter().count()
        && zip(path, top).all(|(own, other)| differ_only_in_case(own, other));
    let respelled = zip(path, top).position(|(own, other)| own != other);
    is_alike
        && respelled.is_none_or(|depth| ignores_case(&PathBuf::from_iter(top.iter().take(depth))))
}

/// Whether names in `folder` are case-insensitive. An empty or missing one is like its parent.
fn ignores_case(folder: &Path) -> bool {
    folder.ancestors().find_map(|above| Dir::open(above).ok()?.ignores_case()).unwrap_or(false)
}
