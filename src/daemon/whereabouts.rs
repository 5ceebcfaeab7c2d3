//! Where each folder was last seen, so that it is known again under another path.

use std::collections::{BTreeMap, HashMap};
use std::ops::Bound::{Included, Unbounded};
use std::path::Path;
use std::sync::Arc;
use std::time::SystemTime;

use crate::disk::{Identity, Meta, rebased};

/// An inode's number alone would not do, since a new folder may get that of a removed one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Birthmark(Identity, SystemTime);

impl Birthmark {
    pub fn of(folder: &Meta) -> Option<Self> {
        Some(Self(folder.stamp.identity, folder.born?))
    }
}

/// Each map is the other's inverse.
#[derive(Default)]
pub struct Whereabouts {
    marks: BTreeMap<Arc<Path>, Birthmark>,
    paths: HashMap<Birthmark, Arc<Path>>,
}

impl Whereabouts {
    pub fn path_of(&self, mark: Birthmark) -> Option<Arc<Path>> {
        self.paths.get(&mark).cloned()
    }

    pub fn put(&mut self, mark: Birthmark, path: &Path) {
        self.forget(path);
        let path: Arc<Path> = path.into();
        if let Some(former) = self.paths.insert(mark, path.clone()) {
            self.marks.remove(&former);
        }
        self.marks.insert(path, mark);
    }

    pub fn forget(&mut self, path: &Path) {
        if let Some(mark) = self.marks.remove(path) {
            self.paths.remove(&mark);
        }
    }

    /// The folders below `from` go along.
    pub fn shift(&mut self, from: &Path, to: &Path) {
        let onward = self.marks.range::<Path, _>((Included(from), Unbounded));
        let moved: Vec<_> = onward
            .take_while(|(path, _)| path.starts_with(from))
            .map(|(path, &mark)| (mark, rebased(path, from, to)))
            .collect();
        for (mark, path) in moved {
            self.put(mark, &path);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn mark(inode: u64) -> Birthmark {
        Birthmark(Identity { device: 1, inode }, SystemTime::UNIX_EPOCH)
    }

    fn paths(known: &Whereabouts, count: u64) -> Vec<String> {
        assert_eq!(known.marks.len(), known.paths.len());
        let shown = |path: Arc<Path>| path.display().to_string();
        (0..count).map(|inode| known.path_of(mark(inode)).map_or("-".into(), shown)).collect()
    }

    #[test]
    fn a_move_takes_the_folders_below_and_displaces_what_was_there() {
        let mut known = Whereabouts::default();
        for (inode, path) in (0..).zip(["a", "a b", "a/b", "ab", "c"]) {
            known.put(mark(inode), Path::new(path));
        }
        known.shift(Path::new("a"), Path::new("c"));
        assert_eq!(paths(&known, 5), ["c", "a b", "c/b", "ab", "-"]);
        known.forget(Path::new("ab"));
        assert_eq!(paths(&known, 5), ["c", "a b", "c/b", "-", "-"]);
    }
}
