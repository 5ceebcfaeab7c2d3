//! `.esofs/`, which holds the targets of `out` and `NAME.d` links, and files that the CLI queries.

use std::ffi::{OsStr, OsString};
use std::path::PathBuf;
use std::sync::Arc;

use rustix::io::Errno;
use serde::{Deserialize, Serialize};

use super::{
    BackingTree, FOLLOW_FILE, GeneratedNode, Handle, MOUNT_FILE, NewHandle, NodeId, PROGRAMS_FILE,
    ProgramScope, Result, WriteRequest, WriteResponse, read_at,
};
use crate::daemon::{Daemon, Subscriber, Waker};
use crate::disk::StoredPath;
use crate::os::process::pid_namespace;

/// What `View` needs from the FUSE mount that serves it.
pub trait MountControl: Send + Sync {
    /// Returns the current path, which changes if the mount is moved.
    fn mountpoint(&self) -> PathBuf;

    /// Called when a user asks the daemon to exit.
    fn quit(&self);
}

/// The contents of `.esofs/.mount`.
#[derive(Debug, Serialize, Deserialize)]
pub struct MountInfo {
    pub mountpoint: String,
    pub source: String,
    pub pid: u32,
    /// The namespace that `pid` belongs to. Older daemons omit it.
    pub pid_namespace: Option<u64>,
    /// Messages about problems that affect the folder whose `.esofs/.mount` was opened.
    pub problems: Vec<String>,
    /// The folder that holds the history. Older daemons omit it.
    pub state: Option<StoredPath>,
    /// Whether the daemon has runs or folder moves that it could not yet record in the history.
    #[serde(default)]
    pub is_history_behind: bool,
}

impl MountInfo {
    /// Returns the daemon's PID, or `None` if the daemon is in another PID namespace.
    pub fn local_pid(&self) -> Option<u32> {
        let is_local = self.pid_namespace.is_none_or(|theirs| Some(theirs) == pid_namespace());
        is_local.then_some(self.pid)
    }
}

pub(super) struct HiddenFolders {
    pub backing: Arc<BackingTree>,
    pub mount: Arc<dyn MountControl>,
}

impl HiddenFolders {
    pub fn child(&self, folder: NodeId, name: &OsStr) -> Result<Option<GeneratedNode>> {
        Ok(match name.to_str() {
            Some(MOUNT_FILE) => Some(GeneratedNode::MountInfo(folder)),
            Some(PROGRAMS_FILE) => Some(GeneratedNode::Programs(folder)),
            Some(FOLLOW_FILE) => Some(GeneratedNode::Follow(folder)),
            _ => {
                let scope = ProgramScope::from_target_name(folder, name);
                self.backing.scope_exists(&scope)?.then(|| scope.target())
            }
        })
    }

    pub fn children(&self, folder: NodeId) -> Result<Vec<(OsString, GeneratedNode)>> {
        let scopes = self.backing.scopes(&self.backing.folder(folder)?).into_iter();
        Ok(scopes.map(|scope| (scope.target_name().into(), scope.target())).collect())
    }

    pub fn open_mount_info(&self, folder: NodeId) -> Result<NewHandle> {
        let daemon = &self.backing.daemon;
        // Process pending events, so that the history has every rename before the CLI reads it.
        daemon.sync_events();
        let info = MountInfo {
            mountpoint: self.mount.mountpoint().to_string_lossy().into(),
            source: daemon.location().to_string_lossy().into(),
            pid: std::process::id(),
            pid_namespace: pid_namespace(),
            problems: daemon.problems(&self.backing.folder(folder)?.path),
            state: Some(StoredPath(daemon.history.state_path())),
            is_history_behind: daemon.history.is_behind(),
        };
        Ok(NewHandle::uncached(Arc::new(MountInfoHandle(to_json(&info), self.mount.clone()))))
    }

    pub fn open_programs(&self, folder: NodeId) -> Result<NewHandle> {
        self.backing.daemon.sync_events();
        let statuses = self.backing.daemon.statuses(&self.backing.folder(folder)?.path);
        Ok(NewHandle::text(to_json(&statuses)))
    }

    pub fn open_watch_events(&self, folder: NodeId) -> Result<NewHandle> {
        let daemon = self.backing.daemon.clone();
        let subscriber = daemon.subscribe(self.backing.folder(folder)?.path);
        Ok(NewHandle::uncached(Arc::new(WatchHandle(daemon, subscriber))))
    }
}

fn to_json(value: &impl Serialize) -> Vec<u8> {
    serde_json::to_vec(value).unwrap_or_default()
}

struct MountInfoHandle(Vec<u8>, Arc<dyn MountControl>);

impl Handle for MountInfoHandle {
    fn read(&self, offset: u64, size: usize) -> Result<Vec<u8>> {
        Ok(read_at(&self.0, offset, size))
    }

    fn size(&self) -> Option<usize> {
        Some(self.0.len())
    }

    fn write(&self, request: WriteRequest) -> Result<WriteResponse> {
        if request.bytes.trim_ascii() != b"unmount" {
            return Err(Errno::INVAL.into());
        }
        self.1.quit();
        Ok(request.accept_all())
    }
}

struct WatchHandle(Arc<Daemon>, Arc<Subscriber>);

impl Handle for WatchHandle {
    fn read(&self, _: u64, size: usize) -> Result<Vec<u8>> {
        Ok(self.0.read_watch_events(&self.1, size))
    }

    fn is_readable(&self, waker: Waker) -> bool {
        self.1.is_ready(waker)
    }
}
