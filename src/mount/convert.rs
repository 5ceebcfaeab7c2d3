//! Conversions between the types of [`crate::view`] and those of the `fuser` crate.

use fuser::{FileAttr, FileType, FopenFlags, INodeNo, TimeOrNow};

use crate::disk::Kind;
use crate::view::{Attributes, CacheMode, OpenedHandle, SetTime};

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
        atime: meta.atime,
        mtime: meta.stamp.mtime,
        ctime: meta.stamp.ctime,
        crtime: meta.btime.unwrap_or(meta.stamp.ctime),
        kind: file_type(meta.kind),
        perm: meta.permissions,
        nlink: meta.links,
        uid: meta.owner,
        gid: meta.group,
        rdev: meta.rdev as u32,
        blksize: meta.block_size,
        flags: 0,
    }
}

pub fn open_flags(opened: &OpenedHandle) -> FopenFlags {
    let caching = match opened.cache_mode {
        CacheMode::Direct => FopenFlags::FOPEN_DIRECT_IO,
        CacheMode::DropPages => FopenFlags::empty(),
        CacheMode::KeepPages => FopenFlags::FOPEN_KEEP_CACHE,
    };
    if opened.wants_flush { caching } else { caching | FopenFlags::FOPEN_NOFLUSH }
}

pub fn time(time: TimeOrNow) -> SetTime {
    match time {
        TimeOrNow::Now => SetTime::Now,
        TimeOrNow::SpecificTime(time) => SetTime::At(time),
    }
}
