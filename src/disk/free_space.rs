//! Keeps some disk space free: runs and the history never use this reserve, whatever the settings.

use std::io;
use std::os::fd::AsFd;

use rustix::fs::{StatVfs, StatVfsMountFlags, fstatvfs};

use super::ProgressFn;

const MAX_RESERVE_BYTES: u64 = 256 << 20;

/// Fails if writing `bytes` more to the disk that holds `fd` would use up part of the reserve.
pub fn check_free_space(fd: impl AsFd, bytes: u64) -> io::Result<()> {
    let cause = "No space left on the disk, except the last 5% or 256 MiB, which esofsd keeps free";
    space_shortfall(fd, bytes)
        .map_or(Ok(()), |_| Err(io::Error::new(io::ErrorKind::StorageFull, cause)))
}

pub fn with_space_check(fd: impl AsFd, progress: ProgressFn) -> impl FnMut(u64) -> io::Result<()> {
    move |bytes| check_free_space(&fd, bytes).and_then(|()| progress(bytes))
}

/// Returns how much must be freed, if anything, to write `bytes` and still keep the reserve.
pub fn space_shortfall(fd: impl AsFd, bytes: u64) -> Option<u64> {
    // Skip a disk that reports no size, or is read-only (the write then gives a clearer error).
    let has_reserve =
        |disk: &StatVfs| disk.f_blocks > 0 && !disk.f_flag.contains(StatVfsMountFlags::RDONLY);
    let disk = fstatvfs(fd).ok().filter(has_reserve)?;
    let [size, free] = [disk.f_blocks, disk.f_bavail].map(|n| n.saturating_mul(disk.f_frsize));
    let needed = (size / 20).min(MAX_RESERVE_BYTES).saturating_add(bytes.max(1));
    needed.checked_sub(free).filter(|&missing| missing > 0)
}
