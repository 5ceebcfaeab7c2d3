//! A log of folder moves, used to find history that was saved under a folder's old path.

use std::io;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use serde::{Deserialize, Serialize};

use super::store::{append_line, json_line, read_lines, write_small};
use crate::disk::{Dir, Durability, StoredPath, rebase_path};

const FILE: &str = "moves";

#[derive(Serialize, Deserialize)]
struct Move {
    time: SystemTime,
    from: StoredPath,
    to: StoredPath,
}

/// All recorded moves, oldest first.
pub struct Moves(Vec<Move>);

impl Moves {
    pub(super) fn read(store: &Dir) -> Self {
        let mut moves: Vec<Move> = read_lines(store, FILE).collect();
        // Sort, because a move that was detected late is out of order in the file.
        moves.sort_by_key(|moved| moved.time);
        Self(moves)
    }

    pub(super) fn size(store: &Dir) -> u64 {
        store.stat(FILE).map_or(0, |meta| meta.stamp.size)
    }

    /// Appends a move without taking the store's lock, because a rename must not wait for pruning.
    pub(super) fn note(store: &Dir, from: &Path, to: &Path, time: SystemTime) -> io::Result<()> {
        let (from, to) = (StoredPath(from.into()), StoredPath(to.into()));
        append_line(store, FILE, &Move { time, from, to }).map(drop)
    }

    /// Returns the current path of the entry that was at `path` at `time`.
    pub fn follow(&self, path: &Path, time: SystemTime) -> PathBuf {
        self.trail(path, time).last().map_or_else(|| path.into(), |(_, place)| place)
    }

    /// Returns `path`, followed by each path that the file there has had since `time`.
    pub fn places(&self, path: &Path, time: SystemTime) -> Vec<PathBuf> {
        [path.into()].into_iter().chain(self.trail(path, time).map(|(_, place)| place)).collect()
    }

    /// Yields the index of each move since `time` that affected `path`, and the resulting path.
    fn trail(&self, path: &Path, time: SystemTime) -> impl Iterator<Item = (usize, PathBuf)> {
        let mut place = path.to_owned();
        let later = self.0.iter().enumerate().filter(move |(_, moved)| moved.time >= time);
        later.filter_map(move |(index, Move { from, to, .. })| {
            place = place.starts_with(&from.0).then(|| rebase_path(&place, &from.0, &to.0))?;
            Some((index, place.clone()))
        })
    }

    /// Drops the moves that affect none of `filed`, the paths and times that the history refers to.
    pub(super) fn prune<'a>(
        store: &Dir,
        filed: impl Iterator<Item = (&'a Path, SystemTime)>,
    ) -> io::Result<()> {
        let (size, moves) = (Self::size(store), Self::read(store));
        let mut is_needed = vec![false; moves.0.len()];
        for (index, _) in filed.flat_map(|(path, time)| moves.trail(path, time)) {
            is_needed[index] = true;
        }
        if !is_needed.contains(&false) || Self::size(store) != size {
            return Ok(());
        }
        let kept = moves.0.iter().zip(is_needed).filter(|&(_, is_needed)| is_needed);
        let lines = kept.map(|(moved, _)| json_line(moved)).collect::<io::Result<Vec<_>>>()?;
        write_small(store, FILE, &lines.concat(), Durability::Synced)
    }
}
