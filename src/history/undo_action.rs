//! Decides how to undo the writes to one file by a run and the runs that it triggered.

use super::index::{StepEnd, WriteStep};
use crate::disk::{Digest, Fingerprint, has_mtime_tag};

pub enum UndoAction<'a> {
    /// Restore the contents that the file had before this series of writes.
    Revert(&'a WriteStep),
    Unchanged,
    ChangedSince,
}

impl<'a> UndoAction<'a> {
    /// Decides how to undo `steps` (oldest first). `now` describes the file, if it still exists.
    pub fn of(steps: &'a [WriteStep], now: Option<Fingerprint>) -> Self {
        let digest_before = |step: &WriteStep| step.before.map(|before| before.digest);
        let digest: Option<Digest> = now.map(|now| now.digest);
        let Some((last, earlier)) = steps.split_last() else { return Self::Unchanged };
        // If the file's contents differ between the end of one step and the start of the next, a
        // user edited it in between. Revert only to the contents that the user wrote.
        let mut first = last;
        for step in earlier.iter().rev() {
            if step.end != StepEnd::Unknown && step.end != StepEnd::Known(digest_before(first)) {
                break;
            }
            first = step;
        }
        let is_as_left = match last.end {
            StepEnd::Known(left) => left == digest,
            // The run recorded no result. A tagged mtime shows that some run wrote the file, but
            // not which, so do not rely on the tag if a later run has written the file too.
            StepEnd::Unknown if last.is_superseded => false,
            StepEnd::Unknown => now.is_none_or(|now| has_mtime_tag(now.stamp, now.digest)),
        };
        match is_as_left {
            _ if digest_before(first) == digest => Self::Unchanged,
            true => Self::Revert(first),
            false => Self::ChangedSince,
        }
    }
}
