//! What a run looked at and what it wrote. From this the daemon tells whether a
//! result still holds, and tells a run's own writes from other people's.

use std::collections::BTreeMap;
use std::ops::Bound;
use std::path::{Path, PathBuf};

use parking_lot::{Mutex, MutexGuard};

use super::listing::{digest, line_names};
use crate::disk::{Digest, Dir, Kind, Meta, Stamp};
use crate::source::Format;

/// An entry as the run last saw it or left it.
#[derive(Clone, Copy, Debug)]
pub(super) enum Seen {
    /// It matters, but what it holds is not known yet.
    Unknown,
    Unreadable,
    Absent,
    /// Tested for, but not read.
    Present(Stamp),
    /// A symlink, or something else that is no regular file.
    Special(Stamp),
    Contents {
        stamp: Stamp,
        is_settled: bool,
        digest: Digest,
    },
}

impl Seen {
    pub fn contents(stamp: Stamp, digest: Digest) -> Self {
        Self::Contents { stamp, is_settled: false, digest }
    }

    pub fn digest(self) -> Option<Digest> {
        if let Self::Contents { digest, .. } = self { Some(digest) } else { None }
    }

    fn stamp(self) -> Option<Stamp> {
        match self {
            Self::Unknown | Self::Unreadable | Self::Absent => None,
            Self::Present(stamp) | Self::Special(stamp) | Self::Contents { stamp, .. } => {
                Some(stamp)
            }
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Written {
    /// The file before the run first touched it, if there was one.
    pub original: Option<(Digest, u64)>,
    pub left: Seen,
    pub format: Option<Format>,
}

impl Written {
    pub fn is_untouched(&self, now: Option<&Meta>) -> bool {
        self.left.stamp() == now.map(|meta| meta.stamp)
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Record {
    /// `None` if the result does not depend on it.
    pub input: Option<Seen>,
    pub executed: Option<Digest>,
    pub written: Option<Written>,
}

/// A file that a run left with other bytes than it found.
#[derive(Clone, Debug)]
pub struct FileChange {
    pub path: PathBuf,
    /// Whether the run has executed the new text itself.
    pub was_executed: bool,
}

#[derive(Debug, Default)]
pub(super) struct Records {
    pub files: BTreeMap<PathBuf, Record>,
    pub lines: Option<Seen>,
}

/// Paths are relative to the program's folder, so they survive a move of it.
#[derive(Debug, Default)]
pub struct Footprint(Mutex<Records>);

impl Footprint {
    /// A run holds this across each write, so no other thread sees the file without its record.
    pub(super) fn lock(&self) -> MutexGuard<'_, Records> {
        self.0.lock()
    }

    pub fn file_count(&self) -> usize {
        self.lock().files.len()
    }

    pub fn has_written(&self) -> bool {
        self.lock().files.values().any(|record| record.written.is_some())
    }

    /// Depends on the same files as `earlier`, with no claim about what they hold.
    pub fn inherit_inputs(&self, earlier: &Self) {
        let earlier = earlier.lock();
        let inputs = earlier.files.iter().filter(|(_, record)| record.input.is_some());
        self.lock().files = inputs
            .map(|(path, _)| {
                (path.clone(), Record { input: Some(Seen::Unknown), ..Record::default() })
            })
            .collect();
    }

    pub fn has_failed_read(&self) -> bool {
        self.lock().files.values().any(|record| matches!(record.input, Some(Seen::Unreadable)))
    }

    /// Whether the result depends on `path`, or on anything below it.
    pub fn depends_on(&self, path: &Path) -> bool {
        let records = self.lock();
        let from_path = records.files.range::<Path, _>((Bound::Included(path), Bound::Unbounded));
        from_path
            .take_while(|(known, _)| known.starts_with(path))
            .any(|(_, record)| record.input.is_some())
    }

    /// The stamp that `path` had when the run read it.
    pub fn stamp_of(&self, path: &Path) -> Option<Stamp> {
        self.lock().files.get(path)?.input?.stamp()
    }

    /// Whether `path` is just as this run wrote it. `look` tells how it is now.
    pub fn left_as_is(&self, path: &Path, look: impl FnOnce() -> Option<Meta>) -> bool {
        let records = self.lock();
        let written = records.files.get(path).and_then(|record| record.written);
        written.is_some_and(|written| written.is_untouched(look().as_ref()))
    }

    /// Whether the run has read `path` as it is now.
    pub fn has_seen(&self, path: &Path, folder: &Dir) -> bool {
        let mut records = self.lock();
        let seen = records.files.get_mut(path).and_then(|record| record.input.as_mut());
        seen.is_some_and(|seen| {
            matches!(seen, Seen::Absent | Seen::Contents { .. }) && still_holds(seen, path, folder)
        })
    }

    /// An input that differs now, found by looking. The empty path stands for the folder's lines.
    pub fn stale_input(&self, folder: &Dir) -> Option<PathBuf> {
        let mut records = self.lock();
        if records.lines.as_mut().is_some_and(|seen| !still_holds(seen, Path::new(""), folder)) {
            return Some(PathBuf::new());
        }
        records.files.iter_mut().find_map(|(path, record)| {
            (!still_holds(record.input.as_mut()?, path, folder)).then(|| path.clone())
        })
    }

    pub fn changes(&self) -> Vec<FileChange> {
        let records = self.lock();
        let changes = records.files.iter().filter_map(|(path, record)| {
            let Written { original, left, .. } = record.written?;
            let was_executed = record.executed.is_some() && record.executed == left.digest();
            (original.map(|(digest, _)| digest) != left.digest())
                .then(|| FileChange { path: path.clone(), was_executed })
        });
        changes.collect()
    }
}

fn still_holds(seen: &mut Seen, path: &Path, folder: &Dir) -> bool {
    match (*seen, folder.find(path)) {
        (Seen::Unknown | Seen::Unreadable, _) | (Seen::Absent, None) => true,
        (Seen::Absent, Some(_)) | (_, None) => false,
        (Seen::Present(_), Some(now)) => now.kind == Kind::RegularFile,
        (Seen::Special(stamp), Some(now)) => {
            stamp.identity == now.stamp.identity
                && (now.kind == Kind::Directory || stamp == now.stamp)
        }
        (Seen::Contents { stamp, is_settled: true, .. }, Some(now)) if stamp == now.stamp => true,
        (Seen::Contents { stamp, digest: known, .. }, Some(now)) => {
            let is_settled = now.stamp.is_settled();
            let found = match now.kind {
                Kind::Directory if path.as_os_str().is_empty() => {
                    line_names(folder).ok().map(|lines| digest(&lines))
                }
                _ if stamp.size != now.stamp.size => None,
                _ => folder.open_regular(path).and_then(|(file, _)| Digest::of_stream(file)).ok(),
            };
            // The old time stays, since it is what tells a `touch` from a `chmod`.
            if found == Some(known)
                && (stamp.modified == now.stamp.modified || now.kind == Kind::Directory)
            {
                *seen = Seen::Contents { stamp: now.stamp, is_settled, digest: known };
            }
            found == Some(known)
        }
    }
}
