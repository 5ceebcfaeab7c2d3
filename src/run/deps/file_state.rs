//! An entry as a run saw it, and whether it is still like that.

use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use crate::disk::{Digest, Dir, Fingerprint, Scrutiny, Stamp};
use crate::run::files::confine::Sight;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Likeness {
    Same,
    /// The run's own copy cannot be compared, because the file may no longer be read.
    Unreadable,
    /// It has another time, but a run would find the same.
    Touched,
    Different,
}

impl Likeness {
    /// Whether this starts a run by itself.
    pub fn is_change(self) -> bool {
        self >= Self::Touched
    }

    /// Whether a new run might give another result.
    pub fn is_stale(self) -> bool {
        matches!(self, Self::Unreadable | Self::Different)
    }

    pub(in crate::run) fn same_if(is_same: bool) -> Self {
        if is_same { Self::Same } else { Self::Different }
    }

    fn of_times(then: Stamp, now: Stamp) -> Self {
        if then.modified == now.modified { Self::Same } else { Self::Touched }
    }
}

#[derive(Clone, Copy, Debug)]
pub(in crate::run) enum Seen {
    Absent,
    /// A file that was tested for, but not read.
    Present(Stamp),
    Contents(Fingerprint),
    Folder,
    /// With the digest of its target.
    Link(Digest),
    Special,
    /// A folder on the way could not be searched.
    Unreachable,
    /// It changed under the run, so no state of the disk would give this result again.
    Overtaken,
}

impl Seen {
    /// `None` is a look that failed.
    pub fn of(sight: Option<&Sight>) -> Self {
        match sight {
            None => Self::Unreachable,
            Some(Sight::Absent) => Self::Absent,
            Some(Sight::File(meta)) => Self::Present(meta.stamp),
            Some(Sight::Folder) => Self::Folder,
            Some(Sight::Link(target)) => Self::Link(Digest::of(target.as_os_str().as_bytes())),
            Some(Sight::Special) => Self::Special,
        }
    }

    /// What the run has seen, after a second look.
    pub fn then(self, later: Self) -> Self {
        match (self, later) {
            _ if !self.agrees_with(later) => Self::Overtaken,
            (_, Self::Contents(_)) => later,
            _ => self,
        }
    }

    /// Whether both could be sights of one unchanged entry.
    pub fn agrees_with(self, other: Self) -> bool {
        match (self, other) {
            (Self::Contents(left), Self::Contents(right)) => left.digest == right.digest,
            (Self::Present(_) | Self::Contents(_), Self::Present(_) | Self::Contents(_)) => true,
            (Self::Link(left), Self::Link(right)) => left == right,
            (Self::Absent, Self::Absent)
            | (Self::Folder, Self::Folder)
            | (Self::Special, Self::Special)
            | (Self::Unreachable, Self::Unreachable) => true,
            _ => false,
        }
    }

    pub fn compare(&mut self, folder: &Dir, path: &Path, scrutiny: Scrutiny) -> Likeness {
        let now = || Self::of(Sight::take(folder, path).ok().as_ref());
        let is_settled =
            |then: Fingerprint| folder.find(path).is_some_and(|now| then.is_settled_at(now.stamp));
        match *self {
            Self::Contents(then) if scrutiny == Scrutiny::Times && is_settled(then) => {
                Likeness::Same
            }
            Self::Contents(then) => match then.confirm(folder, path) {
                Ok(Some(now)) => {
                    let likeness = Likeness::of_times(then.stamp, now.stamp);
                    // After a `touch` the old time stays, until that has had its run.
                    if likeness == Likeness::Same {
                        *self = Self::Contents(now);
                    }
                    likeness
                }
                Ok(None) => Likeness::Different,
                Err(_) => match now() {
                    Self::Present(now) if now.modified == then.stamp.modified => {
                        Likeness::Unreadable
                    }
                    _ => Likeness::Different,
                },
            },
            Self::Present(then) => match now() {
                Self::Present(now) => Likeness::of_times(then, now),
                _ => Likeness::Different,
            },
            then => Likeness::same_if(then.agrees_with(now())),
        }
    }
}
