//! What the file system says about an entry.

use std::io;
use std::os::fd::AsFd;
use std::time::{Duration, SystemTime};

use rustix::fs::{AtFlags, Statx, StatxFlags, StatxTimestamp, makedev, statx};
use rustix::time::{ClockId, clock_gettime};

pub use rustix::fs::FileType as Kind;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Identity {
    pub device: u64,
    pub inode: u64,
}

/// Tells one folder from another over time. A new folder may get a removed one's inode number at once.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct FolderId {
    pub inode: Identity,
    pub born: Option<SystemTime>,
}

impl From<&Meta> for FolderId {
    fn from(folder: &Meta) -> Self {
        Self { inode: folder.stamp.identity, born: folder.born }
    }
}

/// Enough to notice that an entry has changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stamp {
    pub identity: Identity,
    pub size: u64,
    pub modified: SystemTime,
    pub changed: SystemTime,
}

impl Stamp {
    /// A `touch` sets both times at once, and a `chmod` only one.
    pub fn shows_a_touch(&self) -> bool {
        self.modified == self.changed
    }

    /// Without the time that a `chmod`, a new link or a rename alters.
    pub fn of_contents(self) -> Self {
        Self { changed: self.modified, ..self }
    }

    /// Whether any later change is sure to give another stamp. One within the same
    /// tick of the file system's clock would not. Ask this before reading the contents.
    pub fn is_settled(&self) -> bool {
        let has_whole_seconds = self
            .changed
            .duration_since(SystemTime::UNIX_EPOCH)
            .is_ok_and(|time| time.subsec_nanos() == 0);
        let tick = Duration::from_millis(if has_whole_seconds { 2000 } else { 20 });
        self.changed.elapsed().is_ok_and(|age| age > tick)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Meta {
    pub stamp: Stamp,
    pub kind: Kind,
    pub permissions: u16,
    pub links: u32,
    pub owner: u32,
    pub group: u32,
    pub device_number: u64,
    pub blocks: u64,
    pub block_size: u32,
    pub accessed: SystemTime,
    pub born: Option<SystemTime>,
}

impl Meta {
    pub fn of(file: impl AsFd) -> io::Result<Self> {
        Self::at(file, "")
    }

    /// The bytes that it takes to copy, which are fewer than its size if it has holes.
    pub fn bulk(&self) -> u64 {
        self.stamp.size.min(self.blocks.saturating_mul(512))
    }

    pub(super) fn at(dir: impl AsFd, name: impl rustix::path::Arg) -> io::Result<Self> {
        let flags = AtFlags::SYMLINK_NOFOLLOW | AtFlags::EMPTY_PATH;
        Ok(statx(dir, name, flags, StatxFlags::BASIC_STATS | StatxFlags::BTIME)?.into())
    }
}

impl From<Statx> for Meta {
    fn from(found: Statx) -> Self {
        let identity = Identity {
            device: makedev(found.stx_dev_major, found.stx_dev_minor),
            inode: found.stx_ino,
        };
        Self {
            stamp: Stamp {
                identity,
                size: found.stx_size,
                modified: time(found.stx_mtime),
                changed: time(found.stx_ctime),
            },
            kind: Kind::from_raw_mode(found.stx_mode.into()),
            permissions: found.stx_mode & 0o7777,
            links: found.stx_nlink,
            owner: found.stx_uid,
            group: found.stx_gid,
            device_number: makedev(found.stx_rdev_major, found.stx_rdev_minor),
            blocks: found.stx_blocks,
            block_size: found.stx_blksize,
            accessed: time(found.stx_atime),
            born: (found.stx_mask & StatxFlags::BTIME.bits() != 0).then(|| time(found.stx_btime)),
        }
    }
}

/// Now, by the coarse clock that file times come from. No later change has an earlier time.
pub fn file_clock() -> SystemTime {
    SystemTime::UNIX_EPOCH
        + clock_gettime(ClockId::RealtimeCoarse).try_into().unwrap_or(Duration::ZERO)
}

fn time(stamp: StatxTimestamp) -> SystemTime {
    let seconds = Duration::from_secs(stamp.tv_sec.unsigned_abs());
    let epoch = SystemTime::UNIX_EPOCH;
    let whole =
        if stamp.tv_sec < 0 { epoch.checked_sub(seconds) } else { epoch.checked_add(seconds) };
    whole
        .and_then(|whole| whole.checked_add(Duration::from_nanos(stamp.tv_nsec.into())))
        .unwrap_or(epoch)
}
