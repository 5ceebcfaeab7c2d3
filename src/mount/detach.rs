//! Unmounting one mount without affecting any other.
//!
//! `umount` removes whichever mount is on top at a path, along with all mounts nested inside it.

use std::io;
use std::iter::successors;
use std::path::Path;
use std::process::Command;

use rustix::io::Errno;
use rustix::mount::{UnmountFlags, unmount};

use crate::disk::error_text;
use crate::os::mount_table::{MountEntry, all_mounts};
use crate::source::printable_path;

/// Another mount that covers ours or is nested in it, so that unmounting ours would affect it.
#[derive(Debug, thiserror::Error)]
#[error("a {} at {} lies over it or inside it", .0.fs_type, printable_path(&.0.mountpoint))]
pub struct ObstructingMount(MountEntry);

impl ObstructingMount {
    pub const REMEDY: &str = "unmount that one first";

    pub fn find(mount: &MountEntry) -> Option<Self> {
        Self::find_in(mount, &all_mounts().ok()?)
    }

    fn find_in(mount: &MountEntry, all: &[MountEntry]) -> Option<Self> {
        let own = all.iter().find(|other| other.is_same_mount(mount))?;
        let parent_of = |upper: &&MountEntry| {
            all.iter().find(|lower| lower.id == upper.parent && lower.id != upper.id)
        };
        let stack: Vec<_> = successors(Some(own), parent_of).take(all.len()).collect();
        // A mount over `/` hides nothing, because paths resolve from the process's own root.
        let hides = |other: &MountEntry, hidden: &MountEntry| {
            other.parent == hidden.parent
                && other.mountpoint != Path::new("/")
                && other.mountpoint != hidden.mountpoint
                && hidden.mountpoint.starts_with(&other.mountpoint)
        };
        let is_blocking = |other: &&MountEntry| {
            other.parent == own.id || stack.iter().any(|hidden| hides(other, hidden))
        };
        all.iter().find(is_blocking).cloned().map(Self)
    }
}

#[derive(Debug, thiserror::Error)]
pub enum DetachError {
    #[error(transparent)]
    Blocked(#[from] ObstructingMount),
    #[error("{}", error_text(.0))]
    Io(#[from] io::Error),
}

/// Unmounts at once, even if the mount is busy or disconnected. Succeeds if already unmounted.
pub fn detach(mount: &MountEntry) -> Result<(), DetachError> {
    let Some(mount) = mount.refreshed() else { return Ok(()) };
    if let Some(blocker) = ObstructingMount::find(&mount) {
        return Err(blocker.into());
    }
    match unmount(&mount.mountpoint, UnmountFlags::DETACH | UnmountFlags::NOFOLLOW) {
        Err(Errno::PERM) => Ok(detach_with_fusermount(&mount.mountpoint)?),
        result => Ok(result.map_err(io::Error::from)?),
    }
}

fn detach_with_fusermount(mountpoint: &Path) -> io::Result<()> {
    let run = |helper| Command::new(helper).args(["-u", "-z", "--"]).arg(mountpoint).output();
    let output = run("fusermount3")
        .or_else(|_| run("fusermount"))
        .map_err(|_| io::Error::other("fusermount3 is missing; install fuse3"))?;
    if !output.status.success() {
        return Err(io::Error::other(String::from_utf8_lossy(output.stderr.trim_ascii())));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::ObstructingMount;
    use crate::os::mount_table::parse;

    fn is_blocking(parent: u32, mountpoint: &str) -> bool {
        let table = [(1, 0, "/"), (2, 1, "/home"), (3, 2, "/home/a/m"), (4, parent, mountpoint)];
        let all = table.map(|(id, parent, path)| {
            parse(format!("{id} {parent} 0:{id} / {path} rw - fs none rw").as_bytes()).unwrap()
        });
        ObstructingMount::find_in(&all[2], &all).is_some()
    }

    #[test]
    fn only_a_covering_or_nested_mount_blocks_an_unmount() {
        let blocking = [(3, "/home/a/m"), (3, "/home/a/m/sub"), (2, "/home/a"), (2, "/home")];
        for (parent, path) in blocking {
            assert!(is_blocking(parent, path), "{path}");
        }
        for (parent, path) in [(2, "/home/a/other"), (1, "/home/a"), (1, "/mnt"), (1, "/")] {
            assert!(!is_blocking(parent, path), "{path}");
        }
    }
}
