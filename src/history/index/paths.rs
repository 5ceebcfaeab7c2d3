//! The tree of paths. Other tables refer to a path by its ID, which is kept if an ancestor moves.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap, HashSet};
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use super::{Index, Timestamp};
use crate::disk::fold_case;
use crate::history::error::{StoreError, StoreResult};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PathId(pub(super) i64);

pub(super) const ROOT: PathId = PathId(0);

/// Remembers the results of [`Index::path`].
pub type PathCache = HashMap<PathId, PathBuf>;

/// A file or folder that is at `path` now, or was there until it moved.
#[derive(Clone, Debug)]
pub struct PathMatch {
    pub id: PathId,
    pub path: PathBuf,
    since: Timestamp,
    /// When the entry was moved away from `path`, or [`Timestamp::MAX`] if it is still there.
    pub until: Timestamp,
}

/// A folder entry as `(id, name, since, until)`. `until` is `None` if it still has that name.
type NameRow = (PathId, Vec<u8>, Timestamp, Option<Timestamp>);

fn select_names(condition: &str) -> String {
    format!(
        "SELECT id, name, since, NULL FROM paths WHERE {condition} UNION ALL
        SELECT path, name, since, until FROM former_names WHERE {condition}"
    )
}

impl PathMatch {
    pub fn current(id: PathId, path: PathBuf) -> Self {
        Self { id, path, since: SystemTime::UNIX_EPOCH.into(), until: Timestamp::MAX }
    }

    pub fn is_current(&self) -> bool {
        self.until == Timestamp::MAX
    }

    /// Returns the row's child, or `None` if it was never here while this folder had this path.
    fn child(&self, (id, name, since, until): NameRow) -> Option<Self> {
        let (since, until) = (since.max(self.since), until.unwrap_or(self.until).min(self.until));
        let path = self.path.join(OsStr::from_bytes(&name));
        (since < until).then_some(Self { id, path, since, until })
    }
}

pub(super) fn names(path: &Path) -> impl Iterator<Item = &[u8]> {
    path.iter().filter(|&name| name != "/").map(OsStr::as_bytes)
}

impl Index {
    /// Returns the child called `name`. If there are several, returns the one moved there last.
    fn child(&self, parent: PathId, name: &[u8]) -> StoreResult<Option<PathId>> {
        let sql = "SELECT id FROM paths WHERE parent = ? AND name = ? AND placeholder IS NULL
            ORDER BY since DESC LIMIT 1";
        self.optional_value(sql, (parent, name))
    }

    fn ensure_child(&self, parent: PathId, name: &[u8]) -> StoreResult<PathId> {
        let sql = "INSERT INTO paths (parent, name, folded) VALUES (?, ?, ?) RETURNING id";
        self.child(parent, name)?
            .map_or_else(|| self.value(sql, (parent, name, fold_case(name))), Ok)
    }

    pub fn path_id(&self, path: &Path) -> StoreResult<Option<PathId>> {
        names(path).try_fold(Some(ROOT), |parent, name| match parent {
            Some(parent) => self.child(parent, name),
            None => Ok(None),
        })
    }

    pub(super) fn ensure_path(&self, path: &Path) -> StoreResult<PathId> {
        names(path).try_fold(ROOT, |parent, name| self.ensure_child(parent, name))
    }

    pub fn path(&self, id: PathId, cache: &mut PathCache) -> StoreResult<PathBuf> {
        let (mut above, mut below) = (id, Vec::new());
        while above != ROOT && !cache.contains_key(&above) {
            let row = self.rows("SELECT parent, name FROM paths WHERE id = ?", [above])?.pop();
            let is_cycle = below.iter().any(|&(seen, _)| seen == above);
            let Some((parent, name)): Option<(_, Vec<u8>)> = row.filter(|_| !is_cycle) else {
                return Err(StoreError::Damaged("a path has no folder".into()));
            };
            below.push((above, name));
            above = parent;
        }
        let mut path = cache.get(&above).cloned().unwrap_or_else(|| "/".into());
        for (id, name) in below.into_iter().rev() {
            path.push(OsStr::from_bytes(&name));
            cache.insert(id, path.clone());
        }
        Ok(path)
    }

    /// Finds the entries that are or were at `path`, ignoring case. Each keeps its stored spelling.
    pub fn lookup(&self, path: &Path) -> StoreResult<Vec<PathMatch>> {
        let sql = select_names("parent = ?1 AND folded = ?2");
        let mut matches = vec![PathMatch::current(ROOT, "/".into())];
        for name in names(path) {
            for folder in std::mem::take(&mut matches) {
                let rows = self.rows(&sql, (folder.id, fold_case(name)))?.into_iter();
                matches.extend(rows.filter_map(|row| folder.child(row)));
            }
        }
        Ok(matches)
    }

    /// Returns `tops` and their current and former descendants. An entry that matches under several
    /// paths is returned once, under the most recent. Ties go to the earliest in `tops`.
    pub fn with_descendants(&self, tops: Vec<PathMatch>) -> StoreResult<Vec<PathMatch>> {
        let sql = select_names("parent = ?1");
        let (mut queue, mut seen, mut found) = (BTreeMap::new(), HashSet::new(), Vec::new());
        let mut order = 0..;
        let mut keyed = |entry: PathMatch| ((Reverse(entry.until), order.next()), entry);
        queue.extend(tops.into_iter().map(&mut keyed));
        while let Some((_, entry)) = queue.pop_first() {
            if seen.insert(entry.id) {
                let children = self.rows(&sql, [entry.id])?.into_iter();
                queue.extend(children.filter_map(|row| entry.child(row)).map(&mut keyed));
                found.push(entry);
            }
        }
        Ok(found)
    }

    /// Returns the entries that are called `name`, in any letter case and any folder.
    pub fn paths_named(&self, name: &OsStr) -> StoreResult<Vec<PathId>> {
        self.values("SELECT id FROM paths WHERE folded = ?", [fold_case(name.as_bytes())])
    }

    /// Deletes the unreferenced paths among `ids`, then any parents that become unreferenced.
    pub(super) fn delete_unused_paths(&self, mut ids: Vec<PathId>) -> StoreResult {
        let delete = "DELETE FROM paths WHERE id = ?1
            AND NOT EXISTS (SELECT 1 FROM versions WHERE path = ?1)
            AND NOT EXISTS (SELECT 1 FROM steps WHERE path = ?1)
            AND NOT EXISTS (SELECT 1 FROM runs WHERE program = ?1)
            AND NOT EXISTS (SELECT 1 FROM paths WHERE parent = ?1)
            AND NOT EXISTS (SELECT 1 FROM former_names WHERE parent = ?1 AND path != ?1)
            RETURNING parent";
        while let Some(id) = ids.pop() {
            if let Some(parent) = self.optional_value(delete, [id])? {
                ids.push(parent);
                let names = "DELETE FROM former_names WHERE path = ? RETURNING parent";
                ids.extend(self.values::<PathId>(names, [id])?);
            }
        }
        Ok(())
    }
}
