//! The child process that raises inotify events. It exits when the daemon closes its stdin.

use std::ffi::OsStr;
use std::fs;
use std::io::{self, BufRead, Write};
use std::os::fd::OwnedFd;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use rustix::fs::{
    AtFlags, CWD, Mode, OFlags, ResolveFlags, Statx, StatxFlags, Timespec, Timestamps, UTIME_NOW,
    UTIME_OMIT, getxattr, open, openat2, statx, utimensat,
};
use rustix::mount::{OpenTreeFlags, open_tree};

use crate::disk::{Kind, proc_fd_path};
use crate::os::mount_table::{DeviceNumber, esofsd_mounts};
use crate::view::notify_access::{HELPER_XATTR, TOUCH_XATTR};

const PATH_FLAGS: OFlags = OFlags::PATH.union(OFlags::NOFOLLOW).union(OFlags::CLOEXEC);

pub fn is_supported() -> bool {
    openat2(CWD, "/", PATH_FLAGS, Mode::empty(), ResolveFlags::empty()).is_ok()
}

pub fn run_notify_helper(device: DeviceNumber, mut mountpoint: PathBuf) -> io::Result<()> {
    let _ = fs::write("/proc/self/comm", "esofsd-herald");
    let mut root = None;
    for path in io::stdin().lock().split(0) {
        let path = path?;
        if path.is_empty() {
            // An empty path ends a batch. Close the mount's root, or it could block `umount`.
            root = None;
            io::stdout().write_all(&[0]).and_then(|()| io::stdout().flush())?;
        } else if let Some(root) = root.get_or_insert_with(|| find_root(device, &mut mountpoint)) {
            // Ignore errors, because the entry may have been removed or be inaccessible.
            let _ = touch(root, Path::new(OsStr::from_bytes(&path)));
        }
    }
    Ok(())
}

fn find_root(device: DeviceNumber, mountpoint: &mut PathBuf) -> Option<OwnedFd> {
    open_mount(device, mountpoint).or_else(|| {
        *mountpoint =
            esofsd_mounts().ok()?.into_iter().find(|mount| mount.device == device)?.mountpoint;
        open_mount(device, mountpoint)
    })
}

/// Opens the root of the mount at `mountpoint`. Returns `None` unless it is our daemon's mount.
fn open_mount(device: DeviceNumber, mountpoint: &Path) -> Option<OwnedFd> {
    // If permitted, open a clone of the mount, so this process cannot make `umount` fail as busy.
    let flags = OpenTreeFlags::OPEN_TREE_CLONE | OpenTreeFlags::OPEN_TREE_CLOEXEC;
    let cloned = open_tree(CWD, mountpoint, flags);
    let root = cloned.or_else(|_| open(mountpoint, PATH_FLAGS, Mode::empty())).ok()?;
    let stat = cached_statx(&root).ok()?;
    let is_ours = DeviceNumber(stat.stx_dev_major, stat.stx_dev_minor) == device
        && getxattr(proc_fd_path(&root), HELPER_XATTR, &mut [0]).is_ok();
    is_ours.then_some(root)
}

/// Raises `IN_MODIFY` on `path`, and also `IN_CLOSE_WRITE` if it is a file and not executable.
fn touch(root: &OwnedFd, path: &Path) -> io::Result<()> {
    let within_mount = ResolveFlags::BENEATH | ResolveFlags::NO_XDEV | ResolveFlags::NO_SYMLINKS;
    let entry = openat2(root, path, PATH_FLAGS, Mode::empty(), within_mount)?;
    let mode = u32::from(cached_statx(&entry)?.stx_mode);
    let kind = Kind::from_raw_mode(mode);
    if kind == Kind::Directory {
        getxattr(proc_fd_path(&entry), TOUCH_XATTR, &mut [0])?;
    }
    if matches!(kind, Kind::RegularFile | Kind::Directory) {
        // Set only the mtime, which raises `IN_MODIFY`. Setting both times would raise `IN_ATTRIB`.
        let at = |tv_nsec| Timespec { tv_sec: 0, tv_nsec };
        let times = Timestamps { last_access: at(UTIME_OMIT), last_modification: at(UTIME_NOW) };
        utimensat(CWD, proc_fd_path(&entry), &times, AtFlags::empty())?;
    }
    // Open and close to raise `IN_CLOSE_WRITE`. Skip executables, as `exec` would fail meanwhile.
    if kind == Kind::RegularFile && mode & 0o111 == 0 {
        let flags = OFlags::WRONLY | OFlags::NONBLOCK | OFlags::CLOEXEC;
        open(proc_fd_path(&entry), flags, Mode::empty())?;
    }
    Ok(())
}

/// Reads the kernel's cached attributes, without sending a FUSE request.
fn cached_statx(entry: &OwnedFd) -> rustix::io::Result<Statx> {
    let flags = AtFlags::EMPTY_PATH | AtFlags::STATX_DONT_SYNC;
    statx(entry, "", flags, StatxFlags::TYPE | StatxFlags::MODE)
}
