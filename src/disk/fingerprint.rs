//! Telling whether a file still holds the bytes that were read from it.
//!
//! Times can lie. Two writes within one tick of the clock leave the same, and a write to a page
//! that is already mapped leaves none. So the bytes decide, and times only spare a large file
//! from being read again when neither can have happened.

use std::fs::File;
use std::io;
use std::path::Path;

use super::{Digest, Dir, Stamp, has_writer};

/// Reading this much costs about what it takes to find out whether one has to.
const ALWAYS_READ: u64 = 16 << 10;

#[derive(Clone, Copy, Debug)]
pub struct Fingerprint {
    pub stamp: Stamp,
    pub digest: Digest,
    is_stamp_enough: bool,
}

impl Fingerprint {
    /// Of a file that has just been written.
    pub fn new(stamp: Stamp, digest: Digest) -> Self {
        Self { stamp, digest, is_stamp_enough: false }
    }

    /// Of `file`, which has `stamp`, and which `read` reads whole.
    pub fn take<E>(
        file: &File,
        stamp: Stamp,
        read: impl FnOnce() -> Result<Digest, E>,
    ) -> Result<Self, E> {
        let is_stamp_enough = is_at_rest(file, stamp);
        Ok(Self { stamp, digest: read()?, is_stamp_enough })
    }

    /// Makes the next comparison read the bytes.
    pub fn distrust(&mut self) {
        self.is_stamp_enough = false;
    }

    /// The file's present fingerprint, if it has the same bytes.
    pub fn confirm(&self, dir: &Dir, path: &Path) -> io::Result<Option<Self>> {
        let (file, now) = dir.open_regular(path)?;
        if now.stamp.size != self.stamp.size {
            return Ok(None);
        }
        if self.is_stamp_enough && now.stamp == self.stamp && is_at_rest(&file, now.stamp) {
            return Ok(Some(*self));
        }
        let now = Self::take(&file, now.stamp, || Digest::of_stream(&file))?;
        Ok((now.digest == self.digest).then_some(now))
    }
}

/// A shared map counts as a writer, even once its descriptor is closed.
fn is_at_rest(file: &File, stamp: Stamp) -> bool {
    stamp.size > ALWAYS_READ && stamp.is_settled() && has_writer(file) == Some(false)
}
