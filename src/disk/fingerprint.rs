//! Telling whether a file still holds the bytes that were read from it.
//!
//! Times can lie. Two writes within one tick of the clock leave the same, and a write to a page
//! that is already mapped leaves none. So the bytes decide, and times only spare a large file
//! from being read again when neither can have happened.

use std::fs::File;
use std::io;
use std::path::Path;

use super::{
    Digest, Dir, FileRange, FileStamp, Meta, ProgressFn, has_mtime_tag, has_writer, no_progress,
};

/// Up to this size a file is simply read, since asking for its writers can disturb one of them.
const MAX_ALWAYS_READ_BYTES: u64 = 256 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CompareBy {
    /// Enough for a listing or a status. It misses only writes through a map.
    Stamp,
    /// For output.
    Contents,
}

#[derive(Clone, Copy, Debug)]
pub struct Fingerprint {
    pub stamp: FileStamp,
    pub digest: Digest,
    trust: StampTrust,
}

/// What the stamp says about later writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum StampTrust {
    Untrusted,
    /// Any but those through a map will change it.
    Stable,
    /// The file is large, and had no map either.
    StableNoWriters,
}

impl StampTrust {
    /// A shared map counts as a writer, even once its descriptor is closed.
    fn of(file: &File, stamp: FileStamp) -> Self {
        if !stamp.is_stable() {
            Self::Untrusted
        } else if stamp.size > MAX_ALWAYS_READ_BYTES && has_writer(file) == Some(false) {
            Self::StableNoWriters
        } else {
            Self::Stable
        }
    }
}

impl Fingerprint {
    /// Of a file that has just been written.
    pub fn new(stamp: FileStamp, digest: Digest) -> Self {
        Self { stamp, digest, trust: StampTrust::Untrusted }
    }

    pub fn of_path(dir: &Dir, path: impl AsRef<Path>) -> io::Result<Self> {
        let (file, meta) = dir.open_regular(path)?;
        Self::read(&file, meta.stamp, &mut no_progress)
    }

    /// Of `file`, which has `stamp`, and which `read` reads whole.
    pub fn read_with<E>(
        file: &File,
        stamp: FileStamp,
        read: impl FnOnce() -> Result<Digest, E>,
    ) -> Result<Self, E> {
        let trust = StampTrust::of(file, stamp);
        Ok(Self { stamp, digest: read()?, trust })
    }

    /// Reads the whole file.
    pub fn read(file: &File, stamp: FileStamp, progress: ProgressFn) -> io::Result<Self> {
        Self::read_with(file, stamp, || FileRange::whole(file, stamp.size).digest(progress))
    }

    /// Whether `file` still has these bytes, for one who is about to destroy it. They are read only
    /// if a write could have left its time as it was.
    pub fn matches(&self, file: &File, progress: ProgressFn) -> io::Result<bool> {
        let stamp = Meta::of(file)?.stamp;
        if stamp.without_ctime() != self.stamp.without_ctime() {
            return Ok(false);
        }
        let is_mtime_reliable =
            self.trust != StampTrust::Untrusted || has_mtime_tag(stamp, self.digest);
        Ok(is_mtime_reliable || FileRange::whole(file, stamp.size).digest(progress)? == self.digest)
    }

    /// Whether a file with `stamp` is unchanged, unless it was written through a map.
    pub fn is_unchanged_at(&self, stamp: FileStamp) -> bool {
        self.trust != StampTrust::Untrusted && self.stamp == stamp
    }

    /// Makes the next comparison read the bytes.
    pub fn distrust_stamp(&mut self) {
        self.trust = StampTrust::Untrusted;
    }

    /// The file's present fingerprint, if it has the same bytes.
    pub fn revalidate(&self, dir: &Dir, path: &Path) -> io::Result<Option<Self>> {
        let (file, Meta { stamp, .. }) = dir.open_regular(path)?;
        if stamp.size != self.stamp.size {
            return Ok(None);
        }
        let trust = StampTrust::of(&file, stamp);
        let is_untouched =
            stamp == self.stamp && [trust, self.trust] == [StampTrust::StableNoWriters; 2];
        let is_same = is_untouched
            || FileRange::whole(&file, stamp.size).digest(&mut no_progress)? == self.digest;
        Ok(is_same.then_some(Self { stamp, trust, ..*self }))
    }
}
