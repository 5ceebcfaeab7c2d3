//! Finding what the history has for a path, however its folders have moved since.

use std::collections::HashMap;
use std::iter::zip;
use std::path::{Component, Path, PathBuf};
use std::time::SystemTime;

use crate::cli::failure::{Doing, Failure, Result};
use crate::cli::mounts::{Seen, real_path};
use crate::disk::{Dir, differ_only_in_case, rebased, split};
use crate::history::{History, Moves, Version};

/// The history, as it bears on one path and all below it.
pub struct Archive {
    pub history: History,
    pub seen: Seen,
    /// The path in a mount's source, through no symlink.
    pub real: PathBuf,
    /// The same through the symlinks that it has now, and may not have had then.
    as_written: Option<PathBuf>,
    moves: Moves,
    real_folders: HashMap<PathBuf, PathBuf>,
}

/// A version under the path and number by which it is found now.
pub struct Filing {
    pub path: PathBuf,
    pub number: u64,
    pub version: Version,
}

impl Archive {
    /// A symlink stands for its target, unless the history has a symlink of that name.
    pub fn of(path: &Path) -> Result<Self> {
        let absolute = std::path::absolute(path).doing("find", path)?;
        if absolute.is_symlink() {
            let (folder, name) = split(&absolute);
            let seen = Seen::at(real_path(folder)?.join(name));
            let mut link = Self::new(seen.history(), seen, None)?;
            if link.has_symlink()? {
                return Ok(link);
            }
        }
        let seen = Seen::at(real_path(path)?);
        let is_plain = absolute.components().all(|part| part != Component::ParentDir);
        let as_written = (is_plain && absolute != seen.path).then(|| Seen::at(absolute).behind());
        Self::new(seen.history(), seen, as_written)
    }

    /// All of the store that applies here.
    pub fn whole() -> Result<Self> {
        let history = Seen::at(std::env::current_dir().unwrap_or_default()).history();
        Self::new(history, Seen::at("/".into()), None)
    }

    fn new(history: History, seen: Seen, as_written: Option<PathBuf>) -> Result<Self> {
        let (moves, real) = (history.moves()?, seen.behind());
        Ok(Self { history, seen, real, as_written, moves, real_folders: HashMap::new() })
    }

    fn has_symlink(&mut self) -> Result<bool> {
        Ok(self.filings()?.iter().any(|Filing { path, version, .. }| {
            let text = || self.history.open(&version.path, version.number);
            *path == self.real
                && text().is_ok_and(|(_, text)| text.properties.link_target.is_some())
        }))
    }

    /// Where what was filed under `path` at that time is now. A symlink counts only if it leads here.
    pub fn whereabouts(&mut self, path: &Path, time: SystemTime) -> PathBuf {
        let moved = self.moves.follow(path, time);
        self.place(&moved, SystemTime::now()).unwrap_or(moved)
    }

    /// The latest of the paths that it has had at or below ours, as a real path.
    pub fn place(&mut self, path: &Path, time: SystemTime) -> Option<PathBuf> {
        let mut places = self.moves.places(path, time);
        let (folder, name) = split(places.last()?);
        let resolve = || real_path(folder).unwrap_or_else(|_| folder.into());
        let resolved = self.real_folders.entry(folder.into()).or_insert_with(resolve).join(name);
        places.push(resolved);
        let tops = || [&self.real].into_iter().chain(&self.as_written);
        places.iter().rev().find_map(|place| {
            tops().find(|top| lies_in(place, top)).map(|top| rebased(place, top, &self.real))
        })
    }

    /// The oldest first.
    pub fn filings(&mut self) -> Result<Vec<Filing>> {
        let mut filings = Vec::new();
        for version in self.history.versions()? {
            if let Some(path) = self.place(&version.path, version.saved) {
                filings.push(Filing { path, number: version.number, version });
            }
        }
        // Versions that have come together from several paths must not share a number.
        let mut last: HashMap<PathBuf, (u64, PathBuf, bool)> = HashMap::new();
        for Filing { path, number, version } in &mut filings {
            let (highest, first_filed, is_mixed) =
                last.entry(path.clone()).or_insert_with(|| (0, version.path.clone(), false));
            *is_mixed |= version.path != *first_filed;
            if *is_mixed {
                *number = version.number.max(*highest + 1);
            }
            *highest = (*highest).max(*number);
        }
        Ok(filings)
    }

    /// A version of the file itself, which the user calls `shown`. The newest by default.
    pub fn choose(&mut self, shown: &Path, number: Option<u64>) -> Result<Filing> {
        let filings = self.filings()?.into_iter().filter(|filing| filing.path == self.real);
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
}

/// Whether `path` is `top` or below it, in any spelling that the disk takes for the same.
fn lies_in(path: &Path, top: &Path) -> bool {
    let is_alike = path.iter().count() >= top.iter().count()
        && zip(path, top).all(|(own, other)| differ_only_in_case(own, other));
    let respelled = zip(path, top).position(|(own, other)| own != other);
    is_alike
        && respelled.is_none_or(|depth| ignores_case(&PathBuf::from_iter(top.iter().take(depth))))
}

/// An empty or missing folder is taken to be like the one above it.
fn ignores_case(folder: &Path) -> bool {
    folder.ancestors().find_map(|above| Dir::open(above).ok()?.ignores_case()).unwrap_or(false)
}
