//! Where each folder was last seen, and the steps by which the history can follow it from there.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::ops::Bound::{Included, Unbounded};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use crate::disk::{FolderId, rebased};

const MOST_DISPLACED: usize = 64;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Move {
    pub from: PathBuf,
    pub to: PathBuf,
}

/// A move, and the time before which a version must have been filed to go along.
pub type Step = (Move, SystemTime);

#[derive(Default)]
pub struct Whereabouts {
    /// These two are each other's inverse.
    marks: BTreeMap<Arc<Path>, FolderId>,
    paths: HashMap<FolderId, Arc<Path>>,
    /// Folders whose path another has taken, each moved to a siding. They may be gone for good, and
    /// then their versions stay with the path. So the history hears of this only if they turn up.
    displaced: VecDeque<Step>,
    sidings: u64,
}

impl Whereabouts {
    pub fn path_of(&self, mark: FolderId) -> Option<Arc<Path>> {
        self.paths.get(&mark).cloned()
    }

    pub fn is_taken(&self, path: &Path) -> bool {
        self.marks.contains_key(path)
    }

    pub fn forget(&mut self, path: &Path) {
        if let Some(mark) = self.marks.remove(path) {
            self.paths.remove(&mark);
        }
    }

    /// The folder is at `path`, wherever it was before.
    pub fn found(&mut self, mark: FolderId, path: &Path) -> Vec<Step> {
        self.displace(path);
        let Some(former) = self.path_of(mark) else {
            self.put(mark, path);
            return Vec::new();
        };
        let departure = self.displaced.iter().find(|(aside, _)| former.starts_with(&aside.to));
        let departure = departure.map(|(aside, time)| {
            let from = rebased(&former, &aside.to, &aside.from);
            (Move { from, to: former.to_path_buf() }, *time)
        });
        let arrival = self.shift(Move { from: former.to_path_buf(), to: path.into() });
        departure.into_iter().chain([arrival]).collect()
    }

    /// Several go by way of sidings, since one may end where another starts.
    pub fn moved_at_once(&mut self, moves: &[Move]) -> Vec<Step> {
        let (mut steps, mut arrivals) = (Vec::new(), moves.to_vec());
        if moves.len() > 1 {
            for arrival in &mut arrivals {
                let siding = self.new_siding();
                let from = std::mem::replace(&mut arrival.from, siding.clone());
                steps.push(self.shift(Move { from, to: siding }));
            }
        }
        for arrival in arrivals {
            self.displace(&arrival.to);
            steps.push(self.shift(arrival));
        }
        steps
    }

    /// A path that no real folder has.
    fn new_siding(&mut self) -> PathBuf {
        self.sidings += 1;
        format!("\0{}", self.sidings).into()
    }

    fn displace(&mut self, path: &Path) {
        if !self.is_taken(path) {
            return;
        }
        let to = self.new_siding();
        let step = self.shift(Move { from: path.into(), to });
        self.displaced.push_back(step);
        if self.displaced.len() > MOST_DISPLACED
            && let Some((oldest, _)) = self.displaced.pop_front()
        {
            self.within(&oldest.to).iter().for_each(|(path, _)| self.forget(path));
        }
    }

    /// The folders below go along.
    fn shift(&mut self, moved: Move) -> Step {
        for (path, mark) in self.within(&moved.from) {
            self.forget(&path);
            self.put(mark, &rebased(&path, &moved.from, &moved.to));
        }
        (moved, SystemTime::now())
    }

    fn within(&self, top: &Path) -> Vec<(Arc<Path>, FolderId)> {
        let onward = self.marks.range::<Path, _>((Included(top), Unbounded));
        let within = onward.take_while(|(path, _)| path.starts_with(top));
        within.map(|(path, &mark)| (path.clone(), mark)).collect()
    }

    fn put(&mut self, mark: FolderId, path: &Path) {
        self.forget(path);
        let path: Arc<Path> = path.into();
        self.paths.insert(mark, path.clone());
        self.marks.insert(path, mark);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FOLDERS: [&str; 4] = ["a", "a b", "a/k", "b"];

    fn mark(inode: usize) -> FolderId {
        FolderId { inode: crate::disk::Identity { device: 1, inode: inode as u64 }, born: None }
    }

    /// Where the steps that `act` gives take the versions of each of the `FOLDERS`.
    fn followed(act: impl FnOnce(&mut Whereabouts) -> Vec<Step>) -> [PathBuf; 4] {
        let mut known = Whereabouts::default();
        for (inode, path) in FOLDERS.iter().enumerate() {
            assert_eq!(known.found(mark(inode), Path::new(path)), []);
        }
        let mut steps = act(&mut known);
        assert_eq!(known.marks.len(), known.paths.len());
        steps.sort_by_key(|&(_, time)| time);
        let follow = |path: PathBuf, (Move { from, to }, _): &Step| {
            if path.starts_with(from) { rebased(&path, from, to) } else { path }
        };
        FOLDERS.map(|path| steps.iter().fold(path.into(), follow))
    }

    #[test]
    fn versions_follow_their_folder_in_whatever_order_folders_are_found() {
        for (sightings, places) in [
            (&[(0, "b"), (3, "c")][..], ["b", "a b", "b/k", "c"]),
            (&[(3, "c"), (0, "b")], ["b", "a b", "b/k", "c"]),
            (&[(0, "b"), (3, "a")], ["b", "a b", "b/k", "a"]),
            (&[(9, "a"), (2, "k"), (0, "z")], ["z", "a b", "k", "b"]),
            (&[(9, "a"), (0, "a/old")], ["a/old", "a b", "a/old/k", "b"]),
            (&[(2, "a")], ["a", "a b", "a", "b"]),
            (&[(9, "a")], FOLDERS),
        ] {
            let find = |known: &mut Whereabouts| {
                let steps = |&(inode, path)| known.found(mark(inode), Path::new::<str>(path));
                sightings.iter().flat_map(steps).collect()
            };
            assert_eq!(followed(find), places.map(PathBuf::from), "{sightings:?}");
        }
    }

    #[test]
    fn moves_made_at_once_do_not_run_into_each_other() {
        let moves =
            [("a", "b"), ("b", "c")].map(|(from, to)| Move { from: from.into(), to: to.into() });
        let places = followed(|known| known.moved_at_once(&moves));
        assert_eq!(places, ["b", "a b", "b/k", "c"].map(PathBuf::from));
    }

    #[test]
    fn only_the_latest_displaced_folders_are_remembered() {
        let mut known = Whereabouts::default();
        for inode in 0..1000 {
            known.found(mark(inode), Path::new("a"));
        }
        assert_eq!(known.paths.len(), MOST_DISPLACED + 1);
    }
}
