//! The state in which a run found a file or folder, and how to compare that with the disk later.

use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use crate::disk::{CompareBy, Digest, Dir, FileStamp, Fingerprint};
use crate::run::files::confine::EntryStat;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum FileComparison {
    Same,
    /// The file is not readable, so it cannot be compared with what the run saw.
    Unreadable,
    /// The mtime differs, but a new run would read the same data.
    Touched,
    Different,
}

impl FileComparison {
    /// Whether this difference triggers a rerun. A `touch` does, but an unreadable file does not.
    pub fn is_change(self) -> bool {
        self >= Self::Touched
    }

    /// Whether a new run might produce a different result.
    pub fn is_stale(self) -> bool {
        matches!(self, Self::Unreadable | Self::Different)
    }

    pub(in crate::run) fn same_if(is_same: bool) -> Self {
        if is_same { Self::Same } else { Self::Different }
    }

    fn from_mtimes(recorded: FileStamp, now: FileStamp) -> Self {
        if recorded.mtime == now.mtime { Self::Same } else { Self::Touched }
    }
}

#[derive(Clone, Copy, Debug)]
pub(in crate::run) enum FileState {
    Absent,
    /// A file whose existence was tested, but which was not read.
    Present(FileStamp),
    Contents(Fingerprint),
    Folder,
    /// A symlink, with the digest of its target path.
    Link(Digest),
    Special,
    /// The `stat` failed, as when a folder on the path lacks search permission.
    Unreachable,
    /// The entry changed during the run, so the result is stale whatever the entry holds now.
    ChangedDuringRun,
}

impl FileState {
    /// Converts the result of a `stat`, which is `None` if the call failed.
    pub fn from_entry(entry: Option<&EntryStat>) -> Self {
        match entry {
            None => Self::Unreachable,
            Some(EntryStat::Absent) => Self::Absent,
            Some(EntryStat::File(meta)) => Self::Present(meta.stamp),
            Some(EntryStat::Folder) => Self::Folder,
            Some(EntryStat::Link(target)) => Self::Link(Digest::of(target.as_os_str().as_bytes())),
            Some(EntryStat::Special) => Self::Special,
        }
    }

    /// Combines this state with a `later` observation of the same entry in the same run.
    pub fn merge(self, later: Self) -> Self {
        match (self, later) {
            _ if !self.is_consistent_with(later) => Self::ChangedDuringRun,
            (_, Self::Contents(_)) => later,
            _ => self,
        }
    }

    /// Whether both states could be observations of one unchanged entry.
    pub fn is_consistent_with(self, other: Self) -> bool {
        use FileState::*;
        match (self, other) {
            (Contents(left), Contents(right)) => left.digest == right.digest,
            (Present(_) | Contents(_), Present(_) | Contents(_)) => true,
            (Link(left), Link(right)) => left == right,
            (Absent, Absent) | (Folder, Folder) | (Special, Special) => true,
            (Unreachable, Unreachable) => true,
            _ => false,
        }
    }

    pub fn compare(&mut self, folder: &Dir, path: &Path, compare_by: CompareBy) -> FileComparison {
        use FileComparison::{Different, Same, Unreadable};
        let now = || Self::from_entry(EntryStat::stat(folder, path).ok().as_ref());
        let is_unchanged = |recorded: Fingerprint| {
            folder.stat(path).is_some_and(|now| recorded.is_unchanged_at(now.stamp))
        };
        let trusts_stamp = compare_by == CompareBy::Stamp;
        match *self {
            Self::Contents(recorded) if trusts_stamp && is_unchanged(recorded) => Same,
            Self::Contents(recorded) => match recorded.revalidate(folder, path) {
                Ok(Some(now)) => {
                    let comparison = FileComparison::from_mtimes(recorded.stamp, now.stamp);
                    // The contents are the same. Refresh the record unless the mtime changed, so
                    // that a `touch` keeps being reported as `Touched` until the program reruns.
                    if comparison == Same {
                        *self = Self::Contents(now);
                    }
                    comparison
                }
                Ok(None) => Different,
                Err(_) => match now() {
                    Self::Present(now) if now.mtime == recorded.stamp.mtime => Unreadable,
                    _ => Different,
                },
            },
            Self::Present(recorded) => match now() {
                Self::Present(now) => FileComparison::from_mtimes(recorded, now),
                _ => Different,
            },
            recorded => FileComparison::same_if(recorded.is_consistent_with(now())),
        }
    }
}
