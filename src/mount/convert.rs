//! The view's types as fuser's, and back.

use std::time::Duration;

use fuser::{FileAttr, FileType, FopenFlags, INodeNo, TimeOrNow};

use crate::disk::Kind;
use crate::view::{Attributes, Caching, Found, NAME_LASTS, Opened, Time};

/// Attributes are never cached, so a change behind the mount shows at once.
pub const ATTRIBUTES_LAST: Duration = Duration::ZERO;

pub fn name_lasts(found: &Found) -> Duration {
    if found.is_cacheable { NAME_LASTS } else { Duration::ZERO }
}

pub fn file_type(kind: Kind) -> FileType {
    match kind {
        Kind::Directory => FileType::Directory,
        Kind::Symlink => FileType::Symlink,
        Kind::Fifo => FileType::NamedPipe,
        Kind::Socket => FileType::Socket,
        Kind::CharacterDevice => FileType::CharDevice,
        Kind::BlockDevice => FileType::BlockDevice,
        Kind::RegularFile | Kind::Unknown => FileType::RegularFile,
    }
}

pub fn file_attr(Attributes { id, meta }: &Attributes) -> FileAttr {
    FileAttr {
        ino: INodeNo(id.0),
        size: meta.stamp.size,
        blocks: meta.blocks,
        atime: meta.accessed,
        mtime: meta.stamp.modified,
        ctime: meta.stamp.changed,
        crtime: meta.born.unwrap_or(meta.stamp.changed),
        kind: file_type(meta.kind),
        perm: meta.permissions,
        nlink: meta.links,
        uid: meta.owner,
        gid: meta.group,
        rdev: meta.device_number as u32,
        blksize: meta.block_size,
        flags: 0,
    }
}

pub fn open_flags(opened: &Opened) -> FopenFlags {
    let caching = match opened.caching {
        Caching::None => FopenFlags::FOPEN_DIRECT_IO,
        Caching::FromNowOn => FopenFlags::empty(),
        Caching::KeepPages => FopenFlags::FOPEN_KEEP_CACHE,
    };
    if opened.wants_flush { caching } else { caching | FopenFlags::FOPEN_NOFLUSH }
}

pub fn time(time: TimeOrNow) -> Time {
    match time {
        TimeOrNow::Now => Time::Now,
        TimeOrNow::SpecificTime(time) => Time::At(time),
    }
}
