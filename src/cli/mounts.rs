//! Finds esofsd mounts and queries their daemons.

use std::path::{Path, PathBuf};
use std::sync::mpsc;
use std::time::Duration;
use std::{fs, io};

use serde::de::DeserializeOwned;

use super::failure::{ErrorContext, Failure, Result};
use crate::disk::{Dir, paths_overlap, rebase_path};
use crate::history::History;
use crate::os::background::DetachedThread;
use crate::os::mount_table::{MountEntry, esofsd_mounts, resolve_symlinks};
use crate::view::{HIDDEN_FOLDER, MOUNT_FILE, MountInfo};

const PROBE_TIMEOUT: Duration = Duration::from_secs(10);

pub enum MountHealth {
    Alive(MountInfo),
    /// The daemon has died, but the mount is still attached.
    Dead,
    Unreachable(io::Error),
}

pub fn all() -> Result<Vec<MountEntry>> {
    esofsd_mounts().context("read", Path::new("/proc/self/mountinfo"))
}

/// Returns the current user's mounts. FUSE denies access to those of other users.
pub fn owned_by_user() -> Result<Vec<MountEntry>> {
    let user = rustix::process::geteuid().as_raw();
    Ok(all()?.into_iter().filter(|mount| mount.owner == Some(user)).collect())
}

pub fn info_file(mountpoint: &Path) -> PathBuf {
    mountpoint.join(HIDDEN_FOLDER).join(MOUNT_FILE)
}

pub fn health(mountpoint: &Path) -> MountHealth {
    match read_json(info_file(mountpoint)) {
        Ok(info) => MountHealth::Alive(info),
        Err(error) if is_disconnected(&error) => MountHealth::Dead,
        Err(error) => MountHealth::Unreachable(error),
    }
}

/// Like [`health`], but lists only the problems that affect `folder` (none if it is outside the
/// mount).
pub fn health_at(folder: &Path, mountpoint: &Path) -> MountHealth {
    match (health(mountpoint), folder == mountpoint) {
        (MountHealth::Alive(info), false) => {
            let folder_info = read_json::<MountInfo>(info_file(folder));
            MountHealth::Alive(folder_info.unwrap_or(MountInfo { problems: Vec::new(), ..info }))
        }
        (health, _) => health,
    }
}

/// Returns the mountpoint and its info, or `None` if the mount is dead or unreachable.
fn probe(MountEntry { mountpoint, .. }: MountEntry) -> Option<(PathBuf, MountInfo)> {
    let MountHealth::Alive(info) = health(&mountpoint) else { return None };
    Some((mountpoint, info))
}

pub fn is_disconnected(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::NotConnected | io::ErrorKind::ConnectionAborted)
}

/// Reads a JSON file from a mount, with a timeout in case the daemon is suspended.
pub fn read_json<T: DeserializeOwned>(path: PathBuf) -> io::Result<T> {
    let (sender, receiver) = mpsc::channel();
    DetachedThread::spawn("probe", move || drop(sender.send(fs::read(path))))?;
    let bytes = receiver
        .recv_timeout(PROBE_TIMEOUT)
        .map_err(|_| io::Error::new(io::ErrorKind::TimedOut, "its daemon does not answer"))??;
    Ok(serde_json::from_slice(&bytes)?)
}

pub fn real_path(path: &Path) -> Result<PathBuf> {
    Ok(resolve_symlinks(std::path::absolute(path).context("find", path)?))
}

/// Whether `folder` is on FUSE. This cheap check saves most commands from reading the mount table.
pub fn may_be_mounted(folder: &Dir) -> bool {
    rustix::fs::fstatfs(folder)
        .is_ok_and(|stats| stats.f_type == libc::FUSE_SUPER_MAGIC as rustix::fs::FsWord)
}

/// A path with symlinks resolved, and the live mount that contains it, if any.
pub struct MountAwarePath {
    pub path: PathBuf,
    mount: Option<(PathBuf, MountInfo)>,
}

impl MountAwarePath {
    pub fn new(path: PathBuf) -> Self {
        let mounts = owned_by_user().unwrap_or_default().into_iter();
        let mount = mounts.filter(|mount| path.starts_with(&mount.mountpoint)).find_map(probe);
        Self { path, mount }
    }

    /// Returns the corresponding path in the mount's source folder.
    pub fn source_path(&self) -> PathBuf {
        match &self.mount {
            // Skip the mapping if the folder is mounted over itself. It is not needed then, and
            // could corrupt a non-UTF-8 path, because `info.source` has passed through JSON.
            Some((mountpoint, info)) if mountpoint.to_string_lossy() != info.source => {
                rebase_path(&self.path, mountpoint, Path::new(&info.source))
            }
            _ => self.path.clone(),
        }
    }

    /// Fails if the path is in a separate mountpoint whose daemon does not answer. The history knows
    /// only source paths, so it would wrongly report that nothing was saved.
    pub fn expect_known_source(self) -> Result<Self> {
        let hides_source =
            |mount: &MountEntry| self.path.starts_with(&mount.mountpoint) && !mount.is_in_place();
        if self.mount.is_none()
            && let Some(mount) = owned_by_user().into_iter().flatten().find(hides_source)
        {
            let message = format!("the daemon of {} does not answer", mount.mountpoint.display());
            let remedy = "mount it again, or name the same path in its source folder";
            return Err(Failure::usage(message, remedy));
        }
        Ok(self)
    }

    pub fn is_in_mount(&self) -> bool {
        self.mount.is_some()
    }

    /// Asks each daemon that serves this path, or a folder below it, to write its pending records
    /// to the history. Returns whether any daemon could not.
    pub fn is_history_behind(&self) -> bool {
        if let Some((_, info)) = &self.mount {
            return info.is_history_behind;
        }
        let overlaps = |mount: &MountEntry| {
            mount.source_folder().is_some_and(|source| paths_overlap(source, &self.path))
        };
        let daemons = owned_by_user().unwrap_or_default().into_iter().filter(overlaps);
        daemons.filter_map(probe).filter(|(_, info)| info.is_history_behind).count() > 0
    }

    /// Returns this path's history. In a mount, that is the daemon's history, whatever
    /// `XDG_STATE_HOME` says.
    pub fn history(&self) -> History {
        let state = self.mount.as_ref().and_then(|(_, info)| info.state.clone());
        state.map_or_else(History::default, |state| History::at(state.0))
    }
}

/// Finds the mount that shows the resolved `path`. Returns its mountpoint and the path inside it.
pub fn find_view_path(path: &Path) -> Result<Option<(PathBuf, PathBuf)>> {
    let mounts = owned_by_user()?;
    if let Some(mount) = mounts.iter().rfind(|mount| path.starts_with(&mount.mountpoint)) {
        return Ok(Some((mount.mountpoint.clone(), path.into())));
    }
    Ok(mounts.into_iter().filter_map(probe).find_map(|(mountpoint, info)| {
        let view_path = mountpoint.iter().chain(path.strip_prefix(info.source).ok()?).collect();
        Some((mountpoint, view_path))
    }))
}

/// Whether the working directory is under `mountpoint` but was entered before the mount covered it.
pub fn is_cwd_shadowed(mountpoint: &Path) -> bool {
    let is_inside = std::env::current_dir().is_ok_and(|cwd| cwd.starts_with(mountpoint));
    is_inside && Dir::open(Path::new(".")).is_ok_and(|cwd| !may_be_mounted(&cwd))
}

pub const CWD_SHADOWED_HINT: &str =
    "this shell is still underneath the mount, where there is no `out`; run `cd .` to enter it";
