//! Tracks each folder's last known path, and works out which moves to record in the history.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::ops::Bound::{Included, Unbounded};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use crate::disk::{FolderId, rebase_path};

const MAX_DISPLACED: usize = 64;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FolderMove {
    pub from: PathBuf,
    pub to: PathBuf,
}

/// A move and its time. It applies only to versions saved before that time.
pub type TimedMove = (FolderMove, SystemTime);

#[derive(Default)]
pub struct FolderIndex {
    /// `ids` and `paths` are inverses of each other.
    ids: BTreeMap<Arc<Path>, FolderId>,
    paths: HashMap<FolderId, Arc<Path>>,
    /// When a folder's path is taken by another folder, the old one is moved to a made-up path
    /// here. The history records that move only if the folder is found again. If it was deleted,
    /// its versions stay under the original path.
    displaced: VecDeque<TimedMove>,
    temp_paths: u64,
}

impl FolderIndex {
    pub fn path_of(&self, id: FolderId) -> Option<Arc<Path>> {
        self.paths.get(&id).cloned()
    }

    pub fn is_taken(&self, path: &Path) -> bool {
        self.ids.contains_key(path)
    }

    pub fn forget(&mut self, path: &Path) {
        if let Some(id) = self.ids.remove(path) {
            self.paths.remove(&id);
        }
    }

    /// Records that the folder `id` is at `path`, and returns the moves that brought it there.
    pub fn found(&mut self, id: FolderId, path: &Path) -> Vec<TimedMove> {
        self.displace(path);
        let Some(former) = self.path_of(id) else {
            self.put(id, path);
            return Vec::new();
        };
        let departure = self.displaced.iter().find(|(aside, _)| former.starts_with(&aside.to));
        let departure = departure.map(|(aside, time)| {
            let from = rebase_path(&former, &aside.to, &aside.from);
            (FolderMove { from, to: former.to_path_buf() }, *time)
        });
        let arrival = self.shift(FolderMove { from: former.to_path_buf(), to: path.into() });
        departure.into_iter().chain([arrival]).collect()
    }

    /// Applies simultaneous moves, such as a swap. Each goes via a temporary path, because the
    /// destination of one may be the source of another.
    pub fn moved_at_once(&mut self, moves: &[FolderMove]) -> Vec<TimedMove> {
        let (mut steps, mut arrivals) = (Vec::new(), moves.to_vec());
        if moves.len() > 1 {
            for arrival in &mut arrivals {
                let temp = self.new_temp_path();
                let from = std::mem::replace(&mut arrival.from, temp.clone());
                steps.push(self.shift(FolderMove { from, to: temp }));
            }
        }
        for arrival in arrivals {
            self.displace(&arrival.to);
            steps.push(self.shift(arrival));
        }
        steps
    }

    /// Returns a path that starts with NUL, so that no real folder can have it.
    fn new_temp_path(&mut self) -> PathBuf {
        self.temp_paths += 1;
        format!("\0{}", self.temp_paths).into()
    }

    fn displace(&mut self, path: &Path) {
        if !self.is_taken(path) {
            return;
        }
        let to = self.new_temp_path();
        let step = self.shift(FolderMove { from: path.into(), to });
        self.displaced.push_back(step);
        if self.displaced.len() > MAX_DISPLACED
            && let Some((oldest, _)) = self.displaced.pop_front()
        {
            self.within(&oldest.to).iter().for_each(|(path, _)| self.forget(path));
        }
    }

    /// Moves a folder and its descendants in the index.
    fn shift(&mut self, moved: FolderMove) -> TimedMove {
        for (path, id) in self.within(&moved.from) {
            self.forget(&path);
            self.put(id, &rebase_path(&path, &moved.from, &moved.to));
        }
        (moved, SystemTime::now())
    }

    fn within(&self, top: &Path) -> Vec<(Arc<Path>, FolderId)> {
        let onward = self.ids.range::<Path, _>((Included(top), Unbounded));
        let within = onward.take_while(|(path, _)| path.starts_with(top));
        within.map(|(path, &id)| (path.clone(), id)).collect()
    }

    fn put(&mut self, id: FolderId, path: &Path) {
        self.forget(path);
        let path: Arc<Path> = path.into();
        self.paths.insert(id, path.clone());
        self.ids.insert(path, id);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FOLDERS: [&str; 4] = ["a", "a b", "a/k", "b"];

    fn folder_id(inode: usize) -> FolderId {
        FolderId { inode: crate::disk::FileId { device: 1, inode: inode as u64 }, btime: None }
    }

    /// Returns where the versions in each of the `FOLDERS` end up after the moves made by `act`.
    fn followed(act: impl FnOnce(&mut FolderIndex) -> Vec<TimedMove>) -> [PathBuf; 4] {
        let mut known = FolderIndex::default();
        for (inode, path) in FOLDERS.iter().enumerate() {
            assert_eq!(known.found(folder_id(inode), Path::new(path)), []);
        }
        let mut steps = act(&mut known);
        assert_eq!(known.ids.len(), known.paths.len());
        steps.sort_by_key(|&(_, time)| time);
        let follow = |path: PathBuf, (FolderMove { from, to }, _): &TimedMove| {
            if path.starts_with(from) { rebase_path(&path, from, to) } else { path }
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
            let find = |known: &mut FolderIndex| {
                let steps = |&(inode, path)| known.found(folder_id(inode), Path::new::<str>(path));
                sightings.iter().flat_map(steps).collect()
            };
            assert_eq!(followed(find), places.map(PathBuf::from), "{sightings:?}");
        }
    }

    #[test]
    fn moves_made_at_once_do_not_run_into_each_other() {
        let moves = [("a", "b"), ("b", "c")]
            .map(|(from, to)| FolderMove { from: from.into(), to: to.into() });
        let places = followed(|known| known.moved_at_once(&moves));
        assert_eq!(places, ["b", "a b", "b/k", "c"].map(PathBuf::from));
    }

    #[test]
    fn only_the_latest_displaced_folders_are_remembered() {
        let mut known = FolderIndex::default();
        for inode in 0..1000 {
            known.found(folder_id(inode), Path::new("a"));
        }
        assert_eq!(known.paths.len(), MAX_DISPLACED + 1);
    }
}
