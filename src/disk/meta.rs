//! File metadata from `statx`, and the parts of it that identify a file or reveal a change.

use std::io;
use std::os::fd::AsFd;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use rustix::fs::{AtFlags, Statx, StatxFlags, StatxTimestamp, makedev, statx};
use rustix::time::{ClockId, clock_gettime};
use serde::{Deserialize, Serialize};

pub use rustix::fs::FileType as Kind;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct FileId {
    pub device: u64,
    pub inode: u64,
}

/// Identifies a folder over time. Includes the birth time, as inode numbers can be reused at once.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct FolderId {
    pub inode: FileId,
    pub btime: Option<SystemTime>,
}

impl From<&Meta> for FolderId {
    fn from(folder: &Meta) -> Self {
        Self { inode: folder.stamp.id, btime: folder.btime }
    }
}

/// A "stamp": the inode, size and timestamps that are compared to detect a change to an entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct FileStamp {
    pub id: FileId,
    pub size: u64,
    pub mtime: SystemTime,
    pub ctime: SystemTime,
}

impl FileStamp {
    /// Whether the last change looks like `touch` (sets mtime and ctime), not `chmod` (only ctime).
    pub fn looks_touched(&self) -> bool {
        self.mtime == self.ctime
    }

    /// Ignores the ctime, which also changes on a `chmod`, a new link or a rename.
    pub fn without_ctime(self) -> Self {
        Self { ctime: self.mtime, ..self }
    }

    /// Whether the last change is old enough that a further one will get a different timestamp.
    /// Changes within one file system clock tick share one. Call this before reading the contents.
    pub fn is_stable(&self) -> bool {
        let since_epoch = self.ctime.duration_since(UNIX_EPOCH);
        let has_whole_seconds = since_epoch.is_ok_and(|time| time.subsec_nanos() == 0);
        let tick = Duration::from_millis(if has_whole_seconds { 2000 } else { 20 });
        self.ctime.elapsed().is_ok_and(|age| age > tick)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Meta {
    pub stamp: FileStamp,
    pub kind: Kind,
    pub permissions: u16,
    pub links: u32,
    pub owner: u32,
    pub group: u32,
    pub rdev: u64,
    pub blocks: u64,
    pub block_size: u32,
    pub atime: SystemTime,
    pub btime: Option<SystemTime>,
}

impl Meta {
    pub fn of(file: impl AsFd) -> io::Result<Self> {
        Self::at(file, "")
    }

    /// The number of bytes that a copy needs, which is less than the size for a sparse file.
    pub fn allocated_bytes(&self) -> u64 {
        self.stamp.size.min(self.blocks.saturating_mul(512))
    }

    pub(super) fn at(dir: impl AsFd, name: impl rustix::path::Arg) -> io::Result<Self> {
        let flags = AtFlags::SYMLINK_NOFOLLOW | AtFlags::EMPTY_PATH;
        Ok(statx(dir, name, flags, StatxFlags::BASIC_STATS | StatxFlags::BTIME)?.into())
    }
}

impl From<Statx> for Meta {
    fn from(stat: Statx) -> Self {
        let device = makedev(stat.stx_dev_major, stat.stx_dev_minor);
        let has_btime = stat.stx_mask & StatxFlags::BTIME.bits() != 0;
        Self {
            stamp: FileStamp {
                id: FileId { device, inode: stat.stx_ino },
                size: stat.stx_size,
                mtime: to_system_time(stat.stx_mtime),
                ctime: to_system_time(stat.stx_ctime),
            },
            kind: Kind::from_raw_mode(stat.stx_mode.into()),
            permissions: stat.stx_mode & 0o7777,
            links: stat.stx_nlink,
            owner: stat.stx_uid,
            group: stat.stx_gid,
            rdev: makedev(stat.stx_rdev_major, stat.stx_rdev_minor),
            blocks: stat.stx_blocks,
            block_size: stat.stx_blksize,
            atime: to_system_time(stat.stx_atime),
            btime: has_btime.then(|| to_system_time(stat.stx_btime)),
        }
    }
}

/// Reads the coarse clock that the kernel uses for file timestamps, which lags the precise clock.
pub fn coarse_now() -> SystemTime {
    UNIX_EPOCH + clock_gettime(ClockId::RealtimeCoarse).try_into().unwrap_or(Duration::ZERO)
}

/// Returns a time T such that files changed before this call have timestamps < T, and files changed
/// later have timestamps >= T. Waits a few milliseconds for the kernel's coarse clock to reach T.
pub fn file_time_boundary() -> SystemTime {
    let boundary = SystemTime::now();
    // The wait is bounded, because the system clock may be set back meanwhile.
    for _ in (0..50).take_while(|_| coarse_now() < boundary) {
        std::thread::sleep(Duration::from_millis(1));
    }
    boundary
}

fn to_system_time(stamp: StatxTimestamp) -> SystemTime {
    let seconds = Duration::from_secs(stamp.tv_sec.unsigned_abs());
    let nanos = Duration::from_nanos(stamp.tv_nsec.into());
    let whole = match stamp.tv_sec {
        0.. => UNIX_EPOCH.checked_add(seconds),
        _ => UNIX_EPOCH.checked_sub(seconds),
    };
    whole.and_then(|whole| whole.checked_add(nanos)).unwrap_or(UNIX_EPOCH)
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_boundary_separates_files_written_just_before_and_just_after_it() {
        let write = || tempfile::tempfile().unwrap().metadata().unwrap().modified().unwrap();
        for _ in 0..20 {
            let (before, boundary, after) = (write(), super::file_time_boundary(), write());
            assert!(before < boundary && boundary <= after, "{before:?} {boundary:?} {after:?}");
        }
    }
}
