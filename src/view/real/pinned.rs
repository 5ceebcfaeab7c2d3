//! Operations on a real entry through a descriptor, which stays valid if the name changes.

use std::ffi::OsStr;
use std::fs::File;
use std::os::fd::AsFd;
use std::path::PathBuf;
use std::time::SystemTime;

use rustix::buffer::spare_capacity;
use rustix::fs::{self, Access, AtFlags, CWD, Mode, OFlags, Timespec, Timestamps, XattrFlags};
use rustix::io::Errno;

use super::RealEntries;
use crate::disk::{Dir, MAX_XATTR_BYTES, Meta, open_between_probes, proc_fd_path};
use crate::view::{AttrChanges, Caller, EntryLocation, NodeId, Result, SetTime, is_for_writing};

impl RealEntries {
    pub fn pin(&self, id: NodeId, caller: Caller) -> Result<PinnedEntry> {
        // Try twice, because the file may be replaced between `locate` and opening it.
        for _ in 0..2 {
            let entry = match self.backing.locate(id, caller)? {
                EntryLocation::Named { dir, name, .. } => self.pin_named(id, &dir, &name)?,
                EntryLocation::Open(open) => Some(PinnedEntry(open.file.try_clone()?)),
            };
            if let Some(entry) = entry {
                return Ok(entry);
            }
        }
        Err(Errno::STALE.into())
    }

    /// Opens `name` with `O_PATH`. Returns `None` if it does not refer to the node `id` any more.
    pub fn pin_named(&self, id: NodeId, dir: &Dir, name: &OsStr) -> Result<Option<PinnedEntry>> {
        if name.is_empty() {
            // Duplicate the descriptor, as opening `.` would need search permission on the folder.
            return Ok(Some(PinnedEntry(dir.as_fd().try_clone_to_owned()?.into())));
        }
        let Ok(file) = dir.open_file(name, OFlags::PATH, Mode::empty()) else { return Ok(None) };
        Ok((self.backing.nodes.id_of(Meta::of(&file)?.stamp.id) == id).then_some(PinnedEntry(file)))
    }
}

pub struct PinnedEntry(File);

impl PinnedEntry {
    pub(super) fn path(&self) -> PathBuf {
        proc_fd_path(&self.0)
    }

    /// Reopens the entry. Fails with `EAGAIN` instead of waiting for another process's lease.
    pub(super) fn open(&self, flags: OFlags) -> Result<File> {
        let flags = flags | OFlags::NONBLOCK | OFlags::CLOEXEC;
        Ok(open_between_probes(|| fs::open(self.path(), flags, Mode::empty()))?.into())
    }

    /// Truncates through the caller's `open` file, if any, as that works even after a `chmod -w`.
    pub(super) fn set_attributes(&self, changes: AttrChanges, open: Option<&File>) -> Result<Meta> {
        let AttrChanges { mode, owner, group, size, accessed, modified } = changes;
        if owner.is_some() || group.is_some() {
            fs::chownat(&self.0, "", owner, group, AtFlags::EMPTY_PATH)?;
        }
        if let Some(mode) = mode {
            fs::chmod(self.path(), mode)?;
        }
        match (size, open) {
            (Some(size), Some(file)) if is_for_writing(fs::fcntl_getfl(file)?) => {
                file.set_len(size)?;
            }
            (Some(size), _) => self.open(OFlags::WRONLY)?.set_len(size)?,
            (None, _) => {}
        }
        // Truncating has already set the mtime to now, so do not set it again. That could fail,
        // since the caller may have permission to truncate but not to call `utimensat`.
        let modified = modified.filter(|time| size.is_none() || matches!(time, SetTime::At(_)));
        if accessed.is_some() || modified.is_some() {
            let times = Timestamps {
                last_access: timespec(accessed),
                last_modification: timespec(modified),
            };
            fs::utimensat(CWD, self.path(), &times, AtFlags::empty())?;
        }
        Ok(Meta::of(&self.0)?)
    }

    pub fn check_access(&self, access: Access) -> Result<()> {
        Ok(fs::access(self.path(), access)?)
    }

    /// Returns the attribute's value, or all names, each followed by NUL, if `name` is `None`.
    pub fn get_xattr(&self, name: Option<&OsStr>) -> Result<Vec<u8>> {
        let read = |capacity| {
            let mut bytes = Vec::with_capacity(capacity);
            match name {
                Some(name) => fs::getxattr(self.path(), name, spare_capacity(&mut bytes)),
                None => fs::listxattr(self.path(), spare_capacity(&mut bytes)),
            }
            .map(|_| bytes)
        };
        // Start small: the kernel zeroes the whole buffer, and most values are short or absent.
        match read(256) {
            Err(Errno::RANGE) => Ok(read(MAX_XATTR_BYTES)?),
            result => Ok(result?),
        }
    }

    pub fn set_xattr(&self, name: &OsStr, value: Option<(&[u8], XattrFlags)>) -> Result<()> {
        Ok(match value {
            Some((value, flags)) => fs::setxattr(self.path(), name, value, flags),
            None => fs::removexattr(self.path(), name),
        }?)
    }
}

fn timespec(time: Option<SetTime>) -> Timespec {
    let special = |tv_nsec| Timespec { tv_sec: 0, tv_nsec };
    let Some(time) = time else { return special(fs::UTIME_OMIT) };
    let SetTime::At(time) = time else { return special(fs::UTIME_NOW) };
    let nanoseconds = match time.duration_since(SystemTime::UNIX_EPOCH) {
        Ok(after) => after.as_nanos() as i128,
        Err(before) => -(before.duration().as_nanos() as i128),
    };
    Timespec {
        tv_sec: nanoseconds.div_euclid(1_000_000_000) as _,
        tv_nsec: nanoseconds.rem_euclid(1_000_000_000) as _,
    }
}
