//! Replacing a file whole or not at all.

use std::ffi::OsStr;
use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::ffi::OsStrExt;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};
use std::time::SystemTime;

use rustix::fs::{AtFlags, CWD, Gid, Mode, OFlags, Uid, fchmod, fchown, linkat, renameat};
use rustix::io::Errno;
use rustix::process::{Pid, test_kill_process, umask};

use super::{Dir, Meta};

const SCRATCH_PREFIX: &str = ".esofs-tmp-";

static CLEARED_UMASK: AtomicU32 = AtomicU32::new(0);

/// Lets modes that come through the mount, already masked by the kernel, pass as they are.
/// Files that programs create still get the mask that the process started with.
pub fn clear_umask() {
    CLEARED_UMASK.fetch_or(umask(Mode::empty()).bits(), Relaxed);
}

/// The next version of a file. Until it is committed it has no name, where the
/// file system allows that, so a crash leaves nothing behind.
pub struct Replacement<'a> {
    dir: &'a Dir,
    pub file: File,
    scratch: Option<String>,
}

impl<'a> Replacement<'a> {
    pub fn new(dir: &'a Dir, permissions: u16) -> io::Result<Self> {
        let mode = Mode::from_raw_mode(u32::from(permissions) & !CLEARED_UMASK.load(Relaxed));
        if let Ok(file) = dir.open_file("", OFlags::WRONLY | OFlags::TMPFILE, mode) {
            return Ok(Self { dir, file, scratch: None });
        }
        let name = scratch_name();
        let file = dir.open_file(&name, OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL, mode)?;
        Ok(Self { dir, file, scratch: Some(name) })
    }

    /// One with the mode and owner of `old`, or those of a new file.
    pub fn like(dir: &'a Dir, old: Option<&Meta>) -> io::Result<Self> {
        let Some(old) = old else { return Self::new(dir, 0o666) };
        let replacement = Self::new(dir, 0o600)?;
        // Only root can give a file away, and some file systems have no modes.
        let _ = fchown(
            &replacement.file,
            Some(Uid::from_raw(old.owner)),
            Some(Gid::from_raw(old.group)),
        );
        let _ = fchmod(&replacement.file, Mode::from_raw_mode(u32::from(old.permissions) & 0o777));
        Ok(replacement)
    }

    pub fn commit(mut self, name: impl AsRef<OsStr>) -> io::Result<Meta> {
        // The kernel's clock is coarse. With this exact time, any later write gives another stamp.
        let _ = self.file.set_modified(SystemTime::now());
        let scratch = match &self.scratch {
            Some(scratch) => scratch,
            None => {
                let (unnamed, scratch) =
                    (format!("/proc/self/fd/{}", self.file.as_raw_fd()), scratch_name());
                linkat(CWD, unnamed, self.dir, &scratch, AtFlags::SYMLINK_FOLLOW)?;
                self.scratch.insert(scratch)
            }
        };
        renameat(self.dir, scratch, self.dir, name.as_ref())?;
        self.scratch = None;
        Meta::of(&self.file)
    }
}

impl Drop for Replacement<'_> {
    fn drop(&mut self) {
        if let Some(scratch) = &self.scratch {
            let _ = self.dir.remove(scratch);
        }
    }
}

fn scratch_name() -> String {
    static COUNT: AtomicU64 = AtomicU64::new(0);
    format!("{SCRATCH_PREFIX}{}-{}", std::process::id(), COUNT.fetch_add(1, Relaxed))
}

pub fn is_scratch(name: &OsStr) -> bool {
    name.as_bytes().starts_with(SCRATCH_PREFIX.as_bytes())
}

/// Removes the scratch file `name` if the process that made it has died.
pub fn remove_if_abandoned(dir: &Dir, name: &OsStr) {
    let maker = || {
        Pid::from_raw(name.to_str()?.strip_prefix(SCRATCH_PREFIX)?.split_once('-')?.0.parse().ok()?)
    };
    if maker().is_some_and(|maker| test_kill_process(maker) == Err(Errno::SRCH)) {
        let _ = dir.remove(name);
    }
}
