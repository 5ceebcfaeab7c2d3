//! What a run looked at and what it wrote. From this the daemon tells whether a
//! result still holds, and tells a run's own writes from other people's.

pub mod failed_access;
pub mod file_state;
pub mod listing;

use std::collections::BTreeMap;
use std::ops::Bound;
use std::path::{Path, PathBuf};

use parking_lot::{Mutex, MutexGuard};

use self::failed_access::Obstacle;
use self::file_state::{Likeness, Seen};
use self::listing::{Ignored, SeenLines};
use super::files::confine::{Sight, resolve_with};
use crate::disk::{Digest, Dir, Fingerprint, Meta, Scrutiny, unpaced};
use crate::source::Format;

#[derive(Default)]
pub(super) struct Inputs {
    pub entries: BTreeMap<PathBuf, Seen>,
    pub lines: Option<SeenLines>,
    /// What ended the run, if a file did.
    pub obstacle: Option<Obstacle>,
}

impl Inputs {
    pub fn note(&mut self, path: &Path, seen: Seen) {
        match self.entries.get_mut(path) {
            Some(earlier) => *earlier = earlier.then(seen),
            None => drop(self.entries.insert(path.into(), seen)),
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Written {
    /// The file before the run first touched it, if there was one.
    pub original: Option<(Digest, u64)>,
    /// `None` if the run has removed it.
    pub left: Option<Fingerprint>,
    pub format: Option<Format>,
    /// The last text of it that the run has executed.
    pub executed: Option<Digest>,
}

impl Written {
    pub fn digest(&self) -> Option<Digest> {
        self.left.map(|left| left.digest)
    }

    pub fn is_change(&self) -> bool {
        self.original.map(|(digest, _)| digest) != self.digest()
    }

    /// As far as its stamp tells.
    pub fn is_untouched(&self, now: Option<&Meta>) -> bool {
        self.left.map(|left| left.stamp) == now.map(|meta| meta.stamp)
    }
}

/// A file that a run left with other bytes than it found.
#[derive(Clone, Debug)]
pub struct FileChange {
    pub path: PathBuf,
    /// Whether the run has executed the new text itself.
    pub was_executed: bool,
}

/// Paths are relative to the program's folder, so they survive a move of it.
///
/// The run holds `inputs` across each look, and both locks across the moment in which a write takes
/// effect. So no other thread meets a file that the run has used and not yet recorded.
#[derive(Default)]
pub struct Footprint {
    inputs: Mutex<Inputs>,
    writes: Mutex<BTreeMap<PathBuf, Written>>,
}

impl Footprint {
    pub(super) fn inputs(&self) -> MutexGuard<'_, Inputs> {
        self.inputs.lock()
    }

    /// Never lock `inputs` while holding this.
    pub(super) fn writes(&self) -> MutexGuard<'_, BTreeMap<PathBuf, Written>> {
        self.writes.lock()
    }

    pub fn file_count(&self) -> usize {
        let inputs = self.inputs().entries.len();
        inputs + self.writes().len()
    }

    /// For a run that never starts: depends on the entries at `paths` as they are now.
    pub fn assume_files<'a>(&self, folder: &Dir, paths: impl Iterator<Item = &'a Path>) {
        let mut inputs = self.inputs();
        for path in paths {
            let _ = resolve_with(folder, path, |dir, path, name| {
                let sight = Sight::take(dir, name);
                let contents = || Fingerprint::at(dir, name);
                let read = matches!(sight, Ok(Sight::File(_))).then(contents).and_then(Result::ok);
                inputs.note(path, read.map_or(Seen::of(sight.as_ref().ok()), Seen::Contents));
                sight
            });
        }
    }

    /// The same, for the folder's lines.
    pub fn assume_lines(&self, folder: &Dir, ignored: &Ignored) {
        let mut inputs = self.inputs();
        inputs.lines = SeenLines::take(folder, ignored).ok().map(|(seen, _)| seen);
    }

    /// Whether the file at `path` holds what one of the runs wrote. Each comes with its own name
    /// for the file. Callers must agree on the order of the runs.
    pub fn is_left_by(runs: &[(&Self, &Path)], root: &Dir, path: &Path) -> bool {
        let locked: Vec<_> =
            runs.iter().map(|(footprint, name)| (footprint.writes(), name)).collect();
        let now = root.open_regular(path).ok();
        let mut records = locked.iter().filter_map(|(writes, name)| writes.get(**name));
        records.any(|written| match (written.left, &now) {
            (Some(left), Some((file, _))) => left.describes(file, &mut unpaced).unwrap_or(false),
            (left, _) => {
                left.map(|left| left.stamp.of_contents())
                    == root.find(path).map(|meta| meta.stamp.of_contents())
            }
        })
    }

    /// How an event has left the entry at `path`, and the way through it. Whatever the times say,
    /// its bytes are read.
    pub fn compare(&self, folder: &Dir, path: &Path) -> Likeness {
        let inputs = &mut *self.inputs();
        let entry = inputs.entries.get_mut(path).map(|seen| {
            if let Seen::Contents(fingerprint) = seen {
                fingerprint.distrust();
            }
            seen.compare(folder, path, Scrutiny::Bytes)
        });
        let after = inputs.entries.range_mut::<Path, _>((Bound::Excluded(path), Bound::Unbounded));
        let unreached = after
            .take_while(|(below, _)| below.starts_with(path))
            .filter(|(_, seen)| matches!(seen, Seen::Unreachable))
            .map(|(below, seen)| seen.compare(folder, below, Scrutiny::Bytes))
            .max();
        let lines = inputs.lines.as_mut().map(|lines| lines.compare(folder));
        let obstacle = inputs.obstacle.as_ref().map(|obstacle| obstacle.compare(folder));
        [entry, unreached, lines, obstacle].into_iter().flatten().max().unwrap_or(Likeness::Same)
    }

    /// Something that a new run would find different. The empty path stands for the folder's lines.
    pub fn stale_input(&self, folder: &Dir, scrutiny: Scrutiny) -> Option<PathBuf> {
        let inputs = &mut *self.inputs();
        if inputs.lines.as_mut().is_some_and(|lines| lines.compare(folder).is_stale()) {
            return Some(PathBuf::new());
        }
        if let Some(obstacle) = &inputs.obstacle
            && obstacle.compare(folder).is_stale()
        {
            return Some(obstacle.path().into());
        }
        let mut entries = inputs.entries.iter_mut();
        entries.find_map(|(path, seen)| {
            seen.compare(folder, path, scrutiny).is_stale().then(|| path.clone())
        })
    }

    pub fn changes(&self) -> Vec<FileChange> {
        let writes = self.writes();
        let changed = writes.iter().filter(|(_, written)| written.is_change());
        let change = |(path, written): (&PathBuf, &Written)| FileChange {
            path: path.clone(),
            was_executed: written.executed.is_some() && written.executed == written.digest(),
        };
        changed.map(change).collect()
    }
}
