//! What it takes to undo all that a chain of runs did to one file.

use super::{Left, Step};
use crate::disk::{Digest, Fingerprint, has_mtime_tag};

pub enum UndoAction<'a> {
    /// To what this step found.
    Revert(&'a Step),
    Unchanged,
    ChangedSince,
}

impl<'a> UndoAction<'a> {
    /// `steps` are in order. `now` is the file, if there is one.
    pub fn of(steps: &'a [Step], now: Option<Fingerprint>) -> Self {
        let found = |step: &Step| step.found.map(|kept| kept.digest);
        let digest: Option<Digest> = now.map(|now| now.digest);
        let Some((last, earlier)) = steps.split_last() else { return Self::Unchanged };
        // Where a step found another text than the one before had left, a person came between, and
        // that text is the one to go back to.
        let mut first = last;
        for step in earlier.iter().rev() {
            if step.left != Left::Unknown && step.left != Left::Known(found(first)) {
                break;
            }
            first = step;
        }
        let is_as_left = match last.left {
            Left::Known(left) => left == digest,
            Left::Unknown => now.is_none_or(|now| has_mtime_tag(now.stamp, now.digest)),
        };
        match is_as_left {
            _ if found(first) == digest => Self::Unchanged,
            true => Self::Revert(first),
            false => Self::ChangedSince,
        }
    }
}
