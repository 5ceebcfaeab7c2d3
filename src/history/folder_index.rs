//! Tracks each folder's last known path, and works out which moves to record in the history.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::ops::Bound::{Included, Unbounded};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::unique_id::unique_id;
use crate::disk::{FolderId, rebase_path};

const MAX_DISPLACED: usize = 64;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FolderMove {
    pub from: PathBuf,
    pub to: PathBuf,
}

#[derive(Default)]
pub struct FolderIndex {
    /// `ids` and `paths` are inverses of each other.
    ids: BTreeMap<Arc<Path>, FolderId>,
    paths: HashMap<FolderId, Arc<Path>>,
    /// Made-up paths for folders whose path another folder has taken, oldest first. The history
    /// lists such a folder's saved files under the old path until the folder is found at a new one.
    displaced: VecDeque<PathBuf>,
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
    pub fn found(&mut self, id: FolderId, path: &Path) -> Vec<FolderMove> {
        let mut sequence = Vec::from_iter(self.displace(path));
        match self.path_of(id) {
            Some(former) => sequence.push(self.move_subtree(former.to_path_buf(), path.into())),
            None => self.put(id, path),
        }
        sequence
    }

    /// Applies simultaneous moves, such as a swap, and returns them as a sequence. Each folder
    /// first moves to a made-up path, because one move's destination may be another's source.
    pub fn moved_at_once(&mut self, moves: &[FolderMove]) -> Vec<FolderMove> {
        let (mut sequence, mut final_moves) = (Vec::new(), moves.to_vec());
        if moves.len() > 1 {
            for final_move in &mut final_moves {
                let from = std::mem::replace(&mut final_move.from, new_placeholder());
                sequence.push(self.move_subtree(from, final_move.from.clone()));
            }
        }
        for FolderMove { from, to } in final_moves {
            sequence.extend(self.displace(&to));
            sequence.push(self.move_subtree(from, to));
        }
        sequence
    }

    fn displace(&mut self, path: &Path) -> Option<FolderMove> {
        let step =
            self.is_taken(path).then(|| self.move_subtree(path.into(), new_placeholder()))?;
        self.displaced.push_back(step.to.clone());
        if self.displaced.len() > MAX_DISPLACED
            && let Some(oldest) = self.displaced.pop_front()
        {
            self.within(&oldest).iter().for_each(|(path, _)| self.forget(path));
        }
        Some(step)
    }

    /// Changes the known paths of a folder and its descendants.
    fn move_subtree(&mut self, from: PathBuf, to: PathBuf) -> FolderMove {
        for (path, id) in self.within(&from) {
            self.forget(&path);
            self.put(id, &rebase_path(&path, &from, &to));
        }
        FolderMove { from, to }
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

/// Returns a unique made-up path. It contains a NUL, so no real folder can have it. It is absolute,
/// so joining it to the daemon's root leaves it the same even if that root moves.
fn new_placeholder() -> PathBuf {
    format!("/\0{}", unique_id()).into()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::history::index::{Index, NewRun, RunChainId, RunKind, Timestamp};

    const FOLDERS: [&str; 4] = ["a", "a b", "a/k", "b"];

    fn folder_id(inode: usize) -> FolderId {
        FolderId { inode: crate::disk::FileId { device: 1, inode: inode as u64 }, btime: None }
    }

    /// Returns where the history has each of the `FOLDERS` after the moves made by `act`.
    fn followed(act: impl FnOnce(&mut FolderIndex) -> Vec<FolderMove>) -> [PathBuf; 4] {
        let (mut known, root) = (FolderIndex::default(), Path::new("/root"));
        let (index, chain, time) =
            (Index::in_memory().unwrap(), RunChainId::new(), Timestamp::now());
        index.create_tables().unwrap();
        for (inode, path) in FOLDERS.into_iter().enumerate() {
            assert_eq!(known.found(folder_id(inode), Path::new(path)), []);
            let (key, chain, program) = (path.into(), chain.clone(), root.join(path).into());
            let run = NewRun { key, kind: RunKind::Run, chain, program, time, undoing: None };
            index.ensure_run(&run).unwrap();
        }
        for FolderMove { from, to } in act(&mut known) {
            index.move_folder(&root.join(from), &root.join(to), time).unwrap();
        }
        assert_eq!(known.ids.len(), known.paths.len());
        let runs = index.runs_in(&chain).unwrap();
        std::array::from_fn(|run| runs[run].program.strip_prefix(root).unwrap().into())
    }

    #[test]
    fn versions_follow_their_folder_in_whatever_order_folders_are_found() {
        for (found_at, places) in [
            (&[(0, "b"), (3, "c")][..], ["b", "a b", "b/k", "c"]),
            (&[(3, "c"), (0, "b")], ["b", "a b", "b/k", "c"]),
            (&[(0, "b"), (3, "a")], ["b", "a b", "b/k", "a"]),
            (&[(9, "a"), (2, "k"), (0, "z")], ["z", "a b", "k", "b"]),
            (&[(9, "a"), (0, "a/old")], ["a/old", "a b", "a/old/k", "b"]),
            (&[(2, "a")], ["a", "a b", "a", "b"]),
            (&[(9, "a")], FOLDERS),
        ] {
            let find = |known: &mut FolderIndex| {
                let sequence =
                    |&(inode, path)| known.found(folder_id(inode), Path::new::<str>(path));
                found_at.iter().flat_map(sequence).collect()
            };
            assert_eq!(followed(find), places.map(PathBuf::from), "{found_at:?}");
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
