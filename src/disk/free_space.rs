//! The last of a disk, which runs and the history leave alone whatever the settings say.

use std::io;
use std::os::fd::AsFd;

use rustix::fs::{StatVfs, StatVfsMountFlags, fstatvfs};

use super::ProgressFn;

const MAX_RESERVE_BYTES: u64 = 256 << 20;

/// Fails unless the disk that holds `entry` can take `bytes` more and still keep its reserve.
pub fn check_free_space(fd: impl AsFd, bytes: u64) -> io::Result<()> {
    let cause = "No space left on the disk but its last 5% or 256 MiB, which esofsd leaves alone";
    space_shortfall(fd, bytes)
        .map_or(Ok(()), |_| Err(io::Error::new(io::ErrorKind::StorageFull, cause)))
}

/// `pace`, for work that stores bytes on the disk that holds `entry`.
pub fn with_space_check(fd: impl AsFd, progress: ProgressFn) -> impl FnMut(u64) -> io::Result<()> {
    move |bytes| check_free_space(&fd, bytes).and_then(|()| progress(bytes))
}

/// How much would have to be freed for that, if anything.
pub fn space_shortfall(fd: impl AsFd, bytes: u64) -> Option<u64> {
    // Some file systems give no figures, and one that is read-only has a better reason to refuse.
    let has_reserve =
        |disk: &StatVfs| disk.f_blocks > 0 && !disk.f_flag.contains(StatVfsMountFlags::RDONLY);
    let disk = fstatvfs(fd).ok().filter(has_reserve)?;
    let [size, free] = [disk.f_blocks, disk.f_bavail].map(|n| n.saturating_mul(disk.f_frsize));
    let needed = (size / 20).min(MAX_RESERVE_BYTES).saturating_add(bytes.max(1));
    needed.checked_sub(free).filter(|&missing| missing > 0)
}
