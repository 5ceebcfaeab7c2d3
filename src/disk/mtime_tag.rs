//! Telling a text that a run has written from a person's, by its modification time.
//!
//! A run gives each file a time whose last six digits follow from the file's bytes. Any later write
//! spoils that, and a move or a crash does not. One in a million of other files has it by chance,
//! and a disk that keeps no nanoseconds loses it.

use std::time::{Duration, SystemTime};

use super::{Digest, FileStamp};

const NANOS_PER_MILLI: u64 = 1_000_000;

/// Now, to within a millisecond, for a file with these bytes.
pub fn tagged_mtime(digest: Digest) -> SystemTime {
    tag_time(SystemTime::now(), digest)
}

pub fn has_mtime_tag(stamp: FileStamp, digest: Digest) -> bool {
    stamp.mtime == tag_time(stamp.mtime, digest)
}

fn tag_time(time: SystemTime, digest: Digest) -> SystemTime {
    let since_epoch = time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
    let millis = since_epoch.as_millis() as u64;
    // Never 0, which a coarse clock gives to every file.
    let digits = 1 + digest.update(&millis.to_le_bytes()).modulo(NANOS_PER_MILLI - 1);
    SystemTime::UNIX_EPOCH + Duration::from_millis(millis) + Duration::from_nanos(digits)
}
