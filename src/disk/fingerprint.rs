//! Detecting whether a file still has the contents that were read from it.
//!
//! Timestamps can miss a write: two writes in one clock tick get the same time, and a write to an
//! already mapped page updates none. So contents are compared by hash. A large file is not reread
//! if its size and timestamps (its "stamp") are unchanged and both cases can be ruled out.

use std::fs::File;
use std::io;
use std::path::Path;

use super::{
    Digest, Dir, FileRange, FileStamp, Meta, ProgressFn, has_mtime_tag, has_writer, no_progress,
};

/// Files up to this size are compared by rereading them. Trusting their timestamps instead would
/// need [`has_writer`], whose lease can make another process's open for writing block or fail.
const MAX_ALWAYS_READ_BYTES: u64 = 256 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CompareBy {
    /// Trusts size and timestamps, which miss writes via `mmap`. Enough for a listing or a status.
    Stamp,
    /// Compares the contents, which detects every write. Required before serving a run's output.
    Contents,
}

#[derive(Clone, Copy, Debug)]
pub struct Fingerprint {
    pub stamp: FileStamp,
    pub digest: Digest,
    trust: StampTrust,
}

/// How reliably a later write would change the file's [`FileStamp`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum StampTrust {
    Untrusted,
    /// Any write will change the stamp, except one through a memory map.
    Stable,
    /// Any write will change the stamp: the file had no writer or shared `mmap`. Large files only.
    StableNoWriters,
}

impl StampTrust {
    /// Decides how far to trust `stamp`. A shared `mmap` counts as a writer even after `close`.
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
    /// Fingerprints a just-written file. A write in the same clock tick may keep `stamp`, so it is
    /// untrusted.
    pub fn new(stamp: FileStamp, digest: Digest) -> Self {
        Self { stamp, digest, trust: StampTrust::Untrusted }
    }

    pub fn of_path(dir: &Dir, path: impl AsRef<Path>) -> io::Result<Self> {
        let (file, meta) = dir.open_regular(path)?;
        Self::read(&file, meta.stamp, &mut no_progress)
    }

    /// Fingerprints `file`, given its current metadata `stamp`. `read` must hash the whole file.
    pub fn read_with<E>(
        file: &File,
        stamp: FileStamp,
        read: impl FnOnce() -> Result<Digest, E>,
    ) -> Result<Self, E> {
        let trust = StampTrust::of(file, stamp);
        Ok(Self { stamp, digest: read()?, trust })
    }

    pub fn read(file: &File, stamp: FileStamp, progress: ProgressFn) -> io::Result<Self> {
        Self::read_with(file, stamp, || FileRange::whole(file, stamp.size).digest(progress))
    }

    /// Whether `file` is unchanged, as a check before replacing or removing it. The contents are
    /// read only if a write could have left the mtime the same.
    pub fn matches(&self, file: &File, progress: ProgressFn) -> io::Result<bool> {
        let stamp = Meta::of(file)?.stamp;
        if stamp.without_ctime() != self.stamp.without_ctime() {
            return Ok(false);
        }
        let is_mtime_reliable =
            self.trust != StampTrust::Untrusted || has_mtime_tag(stamp, self.digest);
        Ok(is_mtime_reliable || FileRange::whole(file, stamp.size).digest(progress)? == self.digest)
    }

    /// Whether `stamp` proves that the file is unchanged, apart from writes through a memory map.
    pub fn is_unchanged_at(&self, stamp: FileStamp) -> bool {
        self.trust != StampTrust::Untrusted && self.stamp == stamp
    }

    /// Forces the next comparison to read the contents.
    pub fn distrust_stamp(&mut self) {
        self.trust = StampTrust::Untrusted;
    }

    /// Returns the file's current fingerprint if its contents are unchanged.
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
