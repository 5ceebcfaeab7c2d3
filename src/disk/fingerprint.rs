//! Telling whether a file still holds the bytes that were read from it.
//!
//! Times can lie. Two writes within one tick of the clock leave the same, and a write to a page
//! that is already mapped leaves none. So the bytes decide, and times only spare a large file
//! from being read again when neither can have happened.

use std::fs::File;
use std::io;
use std::path::Path;

use super::{Contents, Digest, Dir, Meta, Pace, Stamp, has_writer, is_signed, unpaced};

/// Up to this size a file is simply read, since asking for its writers can disturb one of them.
const ALWAYS_READ: u64 = 256 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scrutiny {
    /// Enough for a listing or a status. It misses only writes through a map.
    Times,
    /// For output.
    Bytes,
}

#[derive(Clone, Copy, Debug)]
pub struct Fingerprint {
    pub stamp: Stamp,
    pub digest: Digest,
    trust: Trust,
}

/// What the stamp says about later writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Trust {
    Nothing,
    /// Any but those through a map will change it.
    Settled,
    /// The file is large, and had no map either.
    AtRest,
}

impl Trust {
    /// A shared map counts as a writer, even once its descriptor is closed.
    fn of(file: &File, stamp: Stamp) -> Self {
        if !stamp.is_settled() {
            Self::Nothing
        } else if stamp.size > ALWAYS_READ && has_writer(file) == Some(false) {
            Self::AtRest
        } else {
            Self::Settled
        }
    }
}

impl Fingerprint {
    /// Of a file that has just been written.
    pub fn new(stamp: Stamp, digest: Digest) -> Self {
        Self { stamp, digest, trust: Trust::Nothing }
    }

    pub fn at(dir: &Dir, path: impl AsRef<Path>) -> io::Result<Self> {
        let (file, meta) = dir.open_regular(path)?;
        Self::read(&file, meta.stamp, &mut unpaced)
    }

    /// Of `file`, which has `stamp`, and which `read` reads whole.
    pub fn take<E>(
        file: &File,
        stamp: Stamp,
        read: impl FnOnce() -> Result<Digest, E>,
    ) -> Result<Self, E> {
        let trust = Trust::of(file, stamp);
        Ok(Self { stamp, digest: read()?, trust })
    }

    /// Reads the whole file.
    pub fn read(file: &File, stamp: Stamp, pace: Pace) -> io::Result<Self> {
        Self::take(file, stamp, || Contents::whole(file, stamp.size).digest(pace))
    }

    /// Whether `file` still has these bytes, for one who is about to destroy it. They are read only
    /// if a write could have left its time as it was.
    pub fn describes(&self, file: &File, pace: Pace) -> io::Result<bool> {
        let now = Meta::of(file)?.stamp;
        if now.of_contents() != self.stamp.of_contents() {
            return Ok(false);
        }
        let has_telling_time = self.trust != Trust::Nothing || is_signed(now, self.digest);
        Ok(has_telling_time || Contents::whole(file, now.size).digest(pace)? == self.digest)
    }

    /// Whether a file with `stamp` is unchanged, unless it was written through a map.
    pub fn is_settled_at(&self, stamp: Stamp) -> bool {
        self.trust != Trust::Nothing && self.stamp == stamp
    }

    /// Makes the next comparison read the bytes.
    pub fn distrust(&mut self) {
        self.trust = Trust::Nothing;
    }

    /// The file's present fingerprint, if it has the same bytes.
    pub fn confirm(&self, dir: &Dir, path: &Path) -> io::Result<Option<Self>> {
        let (file, Meta { stamp, .. }) = dir.open_regular(path)?;
        if stamp.size != self.stamp.size {
            return Ok(None);
        }
        let trust = Trust::of(&file, stamp);
        let is_untouched = stamp == self.stamp && [trust, self.trust] == [Trust::AtRest; 2];
        let is_same =
            is_untouched || Contents::whole(&file, stamp.size).digest(&mut unpaced)? == self.digest;
        Ok(is_same.then_some(Self { stamp, trust, ..*self }))
    }
}
