//! Finds the saved versions and recorded runs for a path, even if its folders have moved since.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::iter::zip;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::error::{Result, StoreResult};
use super::index::{PathCache, PathId, PathMatch, RecordId, RecordedRun, StepEnd, WriteStep};
use super::index::{Timestamp, Version};
use super::save::index_stray_versions;
use super::store::CachedConnection;
use super::{History, VersionFile, prune};
use crate::disk::{Dir, differ_only_in_case, no_progress, rebase_path, split_path};
use crate::os::mount_table::resolve_symlinks;

/// Runs are read in batches of this size, so that finding the newest does not load them all.
const RUNS_PER_QUERY: u64 = 64;

/// The part of the history that concerns one path and everything below it.
///
/// Never access the path on disk while holding the history's lock. The path may be in a mount whose
/// daemon is waiting for the same lock, which would deadlock.
pub struct PathHistory {
    pub(super) history: Arc<History>,
    _open_index: Arc<CachedConnection>,
    /// The path with symlinks resolved. For a path in a mount, this is the underlying path on disk.
    pub real: PathBuf,
    /// The path as given. Older versions are stored under it if part of it has become a symlink.
    as_written: Option<PathBuf>,
    real_folders: HashMap<PathBuf, PathBuf>,
}

/// A saved version, with the path at or below [`PathHistory::real`] where its file is or was.
pub struct ListedVersion {
    pub path: PathBuf,
    pub version: Version,
    /// Where the file is now, if a folder move has taken it away from `path`.
    pub moved_to: Option<PathBuf>,
}

impl PathHistory {
    pub fn new(history: History, real: PathBuf, as_written: Option<PathBuf>) -> Self {
        let (_open_index, real_folders) = (history.index_cache(), HashMap::new());
        Self { history: Arc::new(history), _open_index, real, as_written, real_folders }
    }

    /// Returns the versions at or below the path, oldest first.
    pub fn versions(&mut self) -> Result<Vec<ListedVersion>> {
        let mut found = self.indexed_versions()?;
        self.history.with_store(|store| {
            found.retain(|(_, listed)| store.dir.stat(&listed.version.file).is_some());
            Ok(())
        })?;
        found.sort_by_key(|(_, listed)| (listed.version.saved, listed.version.id));
        // Different files may have had the same path, each numbered from 1. Make numbers unique.
        let mut last: HashMap<PathBuf, (u64, PathId, bool)> = HashMap::new();
        for (id, ListedVersion { path, version, .. }) in &mut found {
            let (highest, first, is_mixed) = last.entry(path.clone()).or_insert((0, *id, false));
            *is_mixed |= id != first;
            if *is_mixed {
                version.number = version.number.max(*highest + 1);
            }
            *highest = version.number.max(*highest);
        }
        Ok(found.into_iter().map(|(_, listed)| listed).collect())
    }

    fn indexed_versions(&mut self) -> Result<Vec<(PathId, ListedVersion)>> {
        let tops = self.matches()?;
        self.history.read(|_, index| {
            let (mut found, cache) = (Vec::new(), &mut PathCache::new());
            for entry in index.with_descendants(tops.clone())? {
                let moved_to =
                    (!entry.is_current()).then(|| index.path(entry.id, cache)).transpose()?;
                found.extend(index.versions(entry.id, entry.until)?.into_iter().map(|version| {
                    let (path, moved_to) = (entry.path.clone(), moved_to.clone());
                    (entry.id, ListedVersion { path, version, moved_to })
                }));
            }
            Ok(found)
        })
    }

    /// Opens version `number` of the file, and returns it with its number. `None` selects the
    /// newest, preferring the file that is at the path now over any that has moved away.
    pub fn open(&mut self, number: Option<u64>) -> Result<Option<(u64, VersionFile)>> {
        let mut found = None;
        // Fast path: only one file has ever had this path, so a single query finds the version.
        if let [PathMatch { id, until: Timestamp::MAX, ref path, .. }] = self.matches()?[..]
            && *path == self.real
        {
            found = self.history.read(|store, index| {
                Ok(index
                    .numbered(id, number)?
                    .filter(|found| store.dir.stat(&found.file).is_some()))
            })?;
        }
        if found.is_none() {
            let versions = self.own_versions()?.into_iter();
            let wanted = versions.filter(|own| number.is_none_or(|n| own.version.number == n));
            let best = wanted.max_by_key(|own| (own.moved_to.is_none(), own.version.number));
            found = best.map(|own| own.version);
        }
        found.map(|version| Ok((version.number, self.open_file(&version)?))).transpose()
    }

    fn own_versions(&mut self) -> Result<Vec<ListedVersion>> {
        Ok(self.versions()?.into_iter().filter(|listed| listed.path == self.real).collect())
    }

    fn open_file(&self, version: &Version) -> Result<VersionFile> {
        self.history.with_store(|store| Ok(VersionFile::open(&store.dir, &version.file)?))
    }

    /// Whether one of the file's versions is a symlink.
    pub fn has_symlink(&mut self) -> Result<bool> {
        Ok(self.own_versions()?.iter().any(|own| {
            self.open_file(&own.version).is_ok_and(|file| file.properties.link_target.is_some())
        }))
    }

    /// Deletes all saved versions at or below the path, and returns how many there were. Versions
    /// of files whose folder has moved elsewhere are kept, because they now belong to the new path.
    pub fn forget(&mut self) -> Result<usize> {
        self.history.with_writable_store(|store| {
            store.transaction(&mut no_progress, |index| index_stray_versions(store, index))
        })?;
        let found = self.indexed_versions()?.into_iter().map(|(_, listed)| listed);
        let own = found.filter(|listed| listed.moved_to.is_none());
        let versions: Vec<_> = own.map(|listed| listed.version).collect();
        self.history.with_writable_store(|store| prune::forget(store, &versions))?;
        Ok(versions.len())
    }

    /// Returns up to `count` of the newest runs whose program is at or below the path. If the path
    /// no longer exists, its folder may have moved, so programs that used to be there are included.
    pub(super) fn runs(&mut self, count: usize) -> Result<Vec<RecordedRun>> {
        let mut former = HashMap::new();
        if !self.real.exists() {
            let tops = self.matches()?;
            let below = self.history.read(|_, index| index.with_descendants(tops.clone()))?;
            former.extend(below.into_iter().map(|entry| (entry.id, entry.until)));
        }
        let (mut runs, mut before) = (Vec::new(), RecordId(i64::MAX));
        while runs.len() < count {
            let older = self.history.read(|_, index| index.runs_before(before, RUNS_PER_QUERY))?;
            let Some(oldest) = older.last() else { break };
            before = oldest.id;
            let is_ours = |run: &RecordedRun| {
                self.locate(&run.program).is_some()
                    || former.get(&run.program_id).is_some_and(|&until| run.time <= until)
            };
            runs.extend(older.into_iter().filter(is_ours).take(count - runs.len()));
        }
        Ok(runs)
    }

    /// Returns the runs at or below the path, newest first, each with the files that it changed.
    pub fn runs_with_files(&mut self) -> Result<Vec<(RecordedRun, Vec<PathBuf>)>> {
        let is_change =
            |step: &WriteStep| step.end != StepEnd::Known(step.before.map(|before| before.digest));
        let mut listed = Vec::new();
        for runs in self.runs(usize::MAX)?.chunks(1024) {
            for (run, steps) in zip(runs, self.steps(runs)?) {
                let mut files: Vec<_> =
                    steps.into_iter().filter(is_change).map(|step| step.path).collect();
                files.sort();
                files.dedup();
                let program = self.current_path(&run.program);
                listed.push((RecordedRun { program, ..run.clone() }, files));
            }
        }
        Ok(listed)
    }

    /// Returns each run's recorded writes, with their paths resolved by [`Self::current_path`].
    pub(super) fn steps(&mut self, runs: &[RecordedRun]) -> Result<Vec<Vec<WriteStep>>> {
        let mut steps: Vec<Vec<WriteStep>> = self.history.read(|_, index| {
            let cache = &mut PathCache::new();
            runs.iter().map(|run| index.steps(run, cache)).collect()
        })?;
        steps.iter_mut().flatten().for_each(|step| step.path = self.current_path(&step.path));
        Ok(steps)
    }

    /// Returns the database's entries that are or were at `self.real`, plus any entry whose stored
    /// path now leads to `self.real` or below it once symlinks are resolved.
    fn matches(&mut self) -> Result<Vec<PathMatch>> {
        let is_folder = self.real.is_dir();
        let (candidates, named) = self.history.read(|_, index| {
            let ids = match is_folder {
                true => index.paths_with_versions()?,
                false => index.paths_named(split_path(&self.real).1)?,
            };
            let cache = &mut PathCache::new();
            let paths = ids.into_iter().map(|id| Ok((id, index.path(id, cache)?)));
            let named = self.tops().map(|top| index.lookup(top));
            Ok((paths.collect::<StoreResult<Vec<_>>>()?, named.collect::<StoreResult<Vec<_>>>()?))
        })?;
        let located = |(id, path): (_, PathBuf)| Some(PathMatch::current(id, self.locate(&path)?));
        let mut matches: Vec<_> = candidates.into_iter().filter_map(located).collect();
        for (top, found) in zip(self.tops(), named) {
            for mut found in found.into_iter().filter(|found| lies_in(&found.path, top)) {
                found.path.clone_from(&self.real);
                matches.push(found);
            }
        }
        // Keep the most recent match for each entry. The sort is stable, so the first wins a tie.
        matches.sort_by_key(|found| (found.id, Reverse(found.until)));
        matches.dedup_by_key(|found| found.id);
        Ok(matches)
    }

    fn tops(&self) -> impl Iterator<Item = &PathBuf> {
        [&self.real].into_iter().chain(&self.as_written)
    }

    /// Like [`Self::locate`], but returns `path` unchanged if it lies outside `self.real`.
    pub(super) fn current_path(&mut self, path: &Path) -> PathBuf {
        self.locate(path).unwrap_or_else(|| path.into())
    }

    /// Resolves symlinks in a stored path. Returns `None` unless it is at or below `self.real`.
    fn locate(&mut self, path: &Path) -> Option<PathBuf> {
        let (folder, name) = split_path(path);
        let resolve = || match folder.ancestors().any(Path::is_symlink) {
            true => resolve_symlinks(folder.into()),
            false => folder.into(),
        };
        let resolved = self.real_folders.entry(folder.into()).or_insert_with(resolve).join(name);
        [&resolved, path].into_iter().find_map(|path| {
            let top = self.tops().find(|top| lies_in(path, top))?;
            Some(rebase_path(path, top, &self.real))
        })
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

/// Whether `folder` ignores case. If it has no names to test with, its parent is tested instead.
fn ignores_case(folder: &Path) -> bool {
    folder.ancestors().find_map(|above| Dir::open(above).ok()?.ignores_case()).unwrap_or(false)
}
