//! Decides how to undo everything that a chain of runs did to one file.

use super::index::{Step, StepEnd};
use crate::disk::{Digest, Fingerprint, has_mtime_tag};

pub enum UndoAction<'a> {
    /// Restore the contents from before this step.
    Revert(&'a Step),
    Unchanged,
    ChangedSince,
}

impl<'a> UndoAction<'a> {
    /// Decides how to undo `steps` (oldest first). `now` describes the file, if it still exists.
    pub fn of(steps: &'a [Step], now: Option<Fingerprint>) -> Self {
        let found = |step: &Step| step.before.map(|before| before.digest);
        let digest: Option<Digest> = now.map(|now| now.digest);
        let Some((last, earlier)) = steps.split_last() else { return Self::Unchanged };
        // If the file's contents differ between the end of one step and the start of the next, a
        // user edited it in between. Revert only to the contents that the user wrote.
        let mut first = last;
        for step in earlier.iter().rev() {
            if step.end != StepEnd::Unknown && step.end != StepEnd::Known(found(first)) {
                break;
            }
            first = step;
        }
        let is_as_left = match last.end {
            StepEnd::Known(left) => left == digest,
            // The mtime tag does not say which run wrote the file, so ignore it if a later run did.
            StepEnd::Unknown if last.is_superseded => false,
            StepEnd::Unknown => now.is_none_or(|now| has_mtime_tag(now.stamp, now.digest)),
        };
        match is_as_left {
            _ if found(first) == digest => Self::Unchanged,
            true => Self::Revert(first),
            false => Self::ChangedSince,
        }
    }
}
