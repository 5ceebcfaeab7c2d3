//! Distinguishes a file written by a run from one written by a user, by a tag in its mtime.
//!
//! When a run writes a file, it sets the last six digits of the mtime's nanoseconds from a hash of
//! the contents. This tag survives a move or a crash, but not a later write. One untagged file in a
//! million matches by chance, and a file system without nanosecond timestamps loses the tag.

use std::time::{Duration, SystemTime};

use super::{Digest, FileStamp};

const NANOS_PER_MILLI: u64 = 1_000_000;

/// Returns the current time, with its sub-millisecond digits set to a tag derived from `digest`.
pub fn tagged_mtime(digest: Digest) -> SystemTime {
    tag_time(SystemTime::now(), digest)
}

pub fn has_mtime_tag(stamp: FileStamp, digest: Digest) -> bool {
    stamp.mtime == tag_time(stamp.mtime, digest)
}

fn tag_time(time: SystemTime, digest: Digest) -> SystemTime {
    let since_epoch = time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
    let millis = since_epoch.as_millis() as u64;
    // Avoid a tag of 0, which would match every mtime on a file system with a millisecond clock.
    let digits = 1 + digest.update(&millis.to_le_bytes()).modulo(NANOS_PER_MILLI - 1);
    SystemTime::UNIX_EPOCH + Duration::from_millis(millis) + Duration::from_nanos(digits)
}
