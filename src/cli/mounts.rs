//! Finding running mounts, and asking them about themselves.

use std::path::{Path, PathBuf};
use std::sync::mpsc;
use std::time::Duration;
use std::{fs, io, thread};

use serde::de::DeserializeOwned;

use super::failure::{Doing, Result};
use crate::disk::Dir;
use crate::mount::{MountEntry, mounts};
use crate::view::{HIDDEN_FOLDER, MOUNT_FILE, MountInfo};

const PATIENCE: Duration = Duration::from_secs(10);

pub enum Health {
    Alive(MountInfo),
    /// Its daemon has died.
    Dead,
    Unreachable(io::Error),
}

pub fn all() -> Result<Vec<MountEntry>> {
    mounts().doing("read", Path::new("/proc/self/mounts"))
}

/// The user's own mounts. Nobody can enter another's.
pub fn own() -> Result<Vec<MountEntry>> {
    let user = rustix::process::geteuid().as_raw();
    Ok(all()?.into_iter().filter(|mount| mount.owner == Some(user)).collect())
}

pub fn info_file(mountpoint: &Path) -> PathBuf {
    mountpoint.join(HIDDEN_FOLDER).join(MOUNT_FILE)
}

pub fn health(mountpoint: &Path) -> Health {
    match read_json(info_file(mountpoint)) {
        Ok(info) => Health::Alive(info),
        Err(error)
            if matches!(
                error.kind(),
                io::ErrorKind::NotConnected | io::ErrorKind::ConnectionAborted
            ) =>
        {
            Health::Dead
        }
        Err(error) => Health::Unreachable(error),
    }
}

/// Gives up on a daemon that has been stopped.
pub fn read_json<T: DeserializeOwned>(path: PathBuf) -> io::Result<T> {
    let (sender, receiver) = mpsc::channel();
    thread::Builder::new().spawn(move || sender.send(fs::read(path)))?;
    let bytes = receiver
        .recv_timeout(PATIENCE)
        .map_err(|_| io::Error::new(io::ErrorKind::TimedOut, "its daemon does not answer"))??;
    Ok(serde_json::from_slice(&bytes)?)
}

/// Absolute, and without symlinks as far as it exists. A dead mount does not get in the way.
pub fn real_path(path: &Path) -> Result<PathBuf> {
    let absolute = std::path::absolute(path).doing("find", path)?;
    let is_mountpoint = |above: &Path| {
        mounts().is_ok_and(|mounts| mounts.iter().any(|mount| mount.mountpoint == above))
    };
    if is_mountpoint(&absolute) {
        return Ok(absolute.components().collect());
    }
    let resolve = |above: &Path| {
        Some(above.canonicalize().ok()?.iter().chain(absolute.strip_prefix(above).ok()?).collect())
    };
    Ok(absolute.ancestors().find_map(resolve).unwrap_or(absolute))
}

/// A quick test that spares most commands the table of mounts.
pub fn may_be_mounted(folder: &Dir) -> bool {
    rustix::fs::fstatfs(folder)
        .is_ok_and(|found| found.f_type == libc::FUSE_SUPER_MAGIC as rustix::fs::FsWord)
}

/// Where the real `path` lies in a mount's source, if it lies in a mount.
pub fn behind(path: &Path) -> PathBuf {
    let in_source = |mount: &MountEntry| {
        let inside = path.strip_prefix(&mount.mountpoint).ok()?;
        let Health::Alive(info) = health(&mount.mountpoint) else { return None };
        Some(Path::new(&info.source).iter().chain(inside).collect())
    };
    // A mount over its own source needs no mapping, and JSON could not spell every path.
    let mapped: Option<PathBuf> = own().ok().and_then(|mounts| mounts.iter().find_map(in_source));
    mapped
        .filter(|mapped| mapped.to_string_lossy() != path.to_string_lossy())
        .unwrap_or_else(|| path.into())
}

/// The mount that shows the real `path`, and where it shows it.
pub fn showing(path: &Path) -> Result<Option<(PathBuf, PathBuf)>> {
    let mounts = own()?;
    if let Some(mount) = mounts.iter().rfind(|mount| path.starts_with(&mount.mountpoint)) {
        return Ok(Some((mount.mountpoint.clone(), path.into())));
    }
    Ok(mounts.into_iter().find_map(|MountEntry { mountpoint, .. }| {
        let Health::Alive(info) = health(&mountpoint) else { return None };
        let shown = mountpoint.iter().chain(path.strip_prefix(info.source).ok()?).collect();
        Some((mountpoint, shown))
    }))
}

/// Whether our caller's shell entered `mountpoint` before the mount covered it.
pub fn is_caller_underneath(mountpoint: &Path) -> bool {
    let is_inside = std::env::current_dir().is_ok_and(|here| here.starts_with(mountpoint));
    is_inside && Dir::open(Path::new(".")).is_ok_and(|here| !may_be_mounted(&here))
}

pub const UNDERNEATH: &str =
    "this shell is still underneath the mount, where there is no `out`; run `cd .` to enter it";
