//! The last of a disk, which runs and the history leave alone whatever the settings say.

use std::io;
use std::os::fd::AsFd;

use rustix::fs::{StatVfs, StatVfsMountFlags, fstatvfs};

const LARGEST: u64 = 256 << 20;

/// Fails unless the disk that holds `entry` can take `bytes` more and still keep its reserve.
pub fn keep_reserve(entry: impl AsFd, bytes: u64) -> io::Result<()> {
    // Some file systems give no figures, and one that is read-only has a better reason to refuse.
    let has_reserve =
        |disk: &StatVfs| disk.f_blocks > 0 && !disk.f_flag.contains(StatVfsMountFlags::RDONLY);
    let Some(disk) = fstatvfs(entry).ok().filter(has_reserve) else { return Ok(()) };
    let [size, free] =
        [disk.f_blocks, disk.f_bavail].map(|count| count.saturating_mul(disk.f_frsize));
    if free.saturating_sub((size / 20).min(LARGEST)) >= bytes.max(1) {
        return Ok(());
    }
    let cause = "No space left on the disk but its last 5% or 256 MiB, which esofsd leaves alone";
    Err(io::Error::new(io::ErrorKind::StorageFull, cause))
}
