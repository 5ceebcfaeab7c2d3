//! `.esofs/`, where the links lead and the commands ask.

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

/// The mount that shows the view.
pub trait MountControl: Send + Sync {
    /// Where it is now.
    fn mountpoint(&self) -> PathBuf;

    /// Somebody has asked the daemon to end.
    fn quit(&self);
}

/// What a mount says of itself.
#[derive(Debug, Serialize, Deserialize)]
pub struct MountInfo {
    pub mountpoint: String,
    pub source: String,
    pub pid: u32,
    /// The one in which `pid` counts. An older daemon does not say.
    pub pid_namespace: Option<u64>,
    /// Those that bear on the folder in which it was asked.
    pub problems: Vec<String>,
    /// The folder of its history. An older daemon does not say.
    pub state: Option<StoredPath>,
}

impl MountInfo {
    /// `None` if the number means another process here.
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
        // So that the history has heard of every move before a command turns to it.
        daemon.sync_events();
        let info = MountInfo {
            mountpoint: self.mount.mountpoint().to_string_lossy().into(),
            source: daemon.location().to_string_lossy().into(),
            pid: std::process::id(),
            pid_namespace: pid_namespace(),
            problems: daemon.problems(&self.backing.folder(folder)?.path),
            state: Some(StoredPath(daemon.history.place())),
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
