//! Prevents two daemons from serving the same files, which would run everything twice.
//!
//! A daemon marks its folder as served, and each ancestor as containing a served folder. The
//! markers are byte-range locks, so the kernel releases them when the process exits.

use std::collections::VecDeque;
use std::fs::{File, TryLockError};
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};
use std::{io, process, thread};

use rustix::fs::{Mode, OFlags};

use crate::disk::{Dir, Kind};
use crate::os::process::flock_holders;
use crate::os::sys::{has_marker_lock, set_marker_lock};

/// The byte offsets that a daemon locks to mark the folder it serves and that folder's ancestors.
/// They are chosen so that no other program is likely to lock them.
const SERVED_BYTE: u32 = 0x6573_6f66;
const ANCESTOR_BYTE: u32 = SERVED_BYTE + 2;
const TIMEOUT: Duration = Duration::from_secs(1);

#[derive(Debug, thiserror::Error)]
pub enum OverlapError {
    #[error("another esofsd is serving it already")]
    Same,
    #[error("it lies in {}, which another esofsd is serving already", .0.display())]
    Inside(PathBuf),
    #[error("it holds {}, which another esofsd is serving already", .0.display())]
    Contains(PathBuf),
}

pub struct InstanceLock {
    folder: File,
    ancestors: Vec<(PathBuf, File)>,
}

impl InstanceLock {
    /// Locks `root`, whose absolute path is `location`, unless another daemon's folder overlaps it.
    pub fn acquire(root: &Dir, location: &Path) -> io::Result<Result<Self, OverlapError>> {
        // Retry, because a killed daemon holds its locks briefly after its mount has died. The
        // pause depends on the PID, so that two daemons that start together do not collide again.
        let pause = Duration::from_micros(7000 + u64::from(process::id() % 16) * 400);
        let deadline = Instant::now() + TIMEOUT;
        loop {
            match Self::try_acquire(open(root)?, root, location) {
                Err(_) if Instant::now() < deadline => thread::sleep(pause),
                acquired => return Ok(acquired),
            }
        }
    }

    /// Marks the folder as served. Checks for overlap before and after, in case two daemons race.
    fn try_acquire(folder: File, root: &Dir, location: &Path) -> Result<Self, OverlapError> {
        // Also take an `flock`, the only lock that the first esofsd release uses. Fail only if an
        // esofsd holds it, not if another program does or if the file system has no locks.
        if let Err(TryLockError::WouldBlock) = folder.try_lock()
            && root.id().is_some_and(|id| flock_holders(id.inode.inode).contains(&"esofsd".into()))
        {
            return Err(OverlapError::Same);
        }
        // Skip unreadable ancestors: no daemon with our permissions could be serving them.
        let parents = location.ancestors().skip(1);
        let ancestors = parents.filter_map(|path| Some((path.into(), File::open(path).ok()?)));
        let lock = Self { folder, ancestors: ancestors.collect() };
        // Check before taking the marker locks, or a daemon that is starting in an ancestor folder
        // could be refused because of an attempt that fails anyway.
        lock.check(root, location)?;
        set_marker_lock(lock.folder.as_fd(), SERVED_BYTE);
        lock.ancestors.iter().for_each(|(_, dir)| set_marker_lock(dir.as_fd(), ANCESTOR_BYTE));
        lock.check(root, location).map(|()| lock)
    }

    fn check(&self, root: &Dir, location: &Path) -> Result<(), OverlapError> {
        let is_marked = |dir: &File, byte| has_marker_lock(dir.as_fd(), byte);
        if is_marked(&self.folder, SERVED_BYTE) {
            return Err(OverlapError::Same);
        }
        let served_ancestor = self.ancestors.iter().find(|(_, dir)| is_marked(dir, SERVED_BYTE));
        if let Some((path, _)) = served_ancestor {
            return Err(OverlapError::Inside(path.clone()));
        }
        // `ANCESTOR_BYTE` stays locked if the served subfolder moves away, so confirm it is here.
        let inner = is_marked(&self.folder, ANCESTOR_BYTE).then(|| find_served(root)).flatten();
        inner.map_or(Ok(()), |inner| Err(OverlapError::Contains(location.join(inner))))
    }
}

fn find_served(root: &Dir) -> Option<PathBuf> {
    let mut queue = VecDeque::from([PathBuf::new()]);
    loop {
        let parent = queue.pop_front()?;
        let entries = root.entries(&parent).unwrap_or_default();
        for entry in entries.into_iter().filter(|entry| entry.kind == Kind::Directory) {
            let path = parent.join(entry.name);
            if root.open_dir(&path).is_ok_and(|folder| is_served(&folder)) {
                return Some(path);
            }
            queue.push_back(path);
        }
    }
}

/// Whether a daemon serves `folder`. Another daemon's folder can be moved or mounted inside ours.
pub fn is_served(folder: &Dir) -> bool {
    open(folder).is_ok_and(|folder| has_marker_lock(folder.as_fd(), SERVED_BYTE))
}

fn open(folder: &Dir) -> io::Result<File> {
    folder.open_file("", OFlags::RDONLY | OFlags::DIRECTORY, Mode::empty())
}
