//! Keeping two daemons from serving the same files, which would run everything twice.
//!
//! A daemon marks its folder as served, and each folder above as holding one that is. The marks
//! are locks, so they follow a folder that moves, and end with the process.

use std::fs::{File, TryLockError};
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{io, process, thread};

use rustix::fs::{Mode, OFlags};

use crate::disk::Dir;
use crate::sys::{has_mark, set_mark};

/// Bytes of a folder that nobody else has a reason to lock.
const SERVED: u32 = 0x6573_6f66;
const HOLDS_SERVED: u32 = SERVED + 2;
const ATTEMPTS: u32 = 100;

#[derive(Debug, thiserror::Error)]
pub enum Overlap {
    #[error("another esofsd is serving it already")]
    Same,
    #[error("it lies in {}, which another esofsd is serving already", .0.display())]
    Inside(PathBuf),
    #[error("another esofsd is serving a folder inside it already")]
    Around,
}

pub struct Claim {
    folder: File,
    above: Vec<(PathBuf, File)>,
}

impl Claim {
    /// `location` is the absolute path of `root`.
    pub fn stake(root: &Dir, location: &Path) -> io::Result<Result<Self, Overlap>> {
        // A daemon that was just killed holds its claim for a moment after its mount has died. Two
        // that start together both step back, each for its own time.
        let pause = Duration::from_micros(7000 + u64::from(process::id() % 16) * 400);
        for _ in 1..ATTEMPTS {
            match Self::try_stake(open(root)?, location) {
                Ok(claim) => return Ok(Ok(claim)),
                Err(_) => thread::sleep(pause),
            }
        }
        Ok(Self::try_stake(open(root)?, location))
    }

    /// Marks come before the last look, so of two daemons at least one sees the other.
    fn try_stake(folder: File, location: &Path) -> Result<Self, Overlap> {
        // Any other error is a file system with no locks.
        if let Err(TryLockError::WouldBlock) = folder.try_lock() {
            return Err(Overlap::Same);
        }
        // Nobody with our rights could serve a folder that we cannot read.
        let above = location
            .ancestors()
            .skip(1)
            .filter_map(|path| Some((path.into(), File::open(path).ok()?)));
        let claim = Self { folder, above: above.collect() };
        // A daemon above must not meet a mark that is about to be taken back.
        claim.check()?;
        set_mark(claim.folder.as_fd(), SERVED);
        claim.above.iter().for_each(|(_, holder)| set_mark(holder.as_fd(), HOLDS_SERVED));
        claim.check().map(|()| claim)
    }

    fn check(&self) -> Result<(), Overlap> {
        match self.above.iter().find(|(_, holder)| has_mark(holder.as_fd(), SERVED)) {
            Some((path, _)) => Err(Overlap::Inside(path.clone())),
            None if has_mark(self.folder.as_fd(), HOLDS_SERVED) => Err(Overlap::Around),
            None => Ok(()),
        }
    }
}

/// For a folder that may have been moved or mounted into ours after both daemons had started.
pub fn is_served(folder: &Dir) -> bool {
    open(folder).is_ok_and(|folder| has_mark(folder.as_fd(), SERVED))
}

fn open(folder: &Dir) -> io::Result<File> {
    folder.open_file("", OFlags::RDONLY | OFlags::DIRECTORY, Mode::empty())
}
