//! Recognises the helper process (see `mount/notify/`), which touches files in the mount only to
//! raise inotify events. Its requests must change nothing.

use std::ffi::{OsStr, OsString};

use parking_lot::Mutex;

use super::{Caller, NodeId};

/// An extended attribute, visible only to the inotify helper process, that identifies this mount.
/// The helper checks it first, because on any other file system its calls would modify files.
pub const HELPER_XATTR: &str = "user.esofsd.herald";
/// An extended attribute that the helper reads from a folder just before it touches that folder.
pub const TOUCH_XATTR: &str = "user.esofsd.touch";
/// The prefix of the names `.esofs/.node-ID` in the mount's root. Only the process that raises
/// inotify events can look them up, to reach inodes that have no path, such as deleted files.
const ALIAS_PREFIX: &str = ".node-";

pub fn alias(node: NodeId) -> OsString {
    format!("{ALIAS_PREFIX}{}", node.0).into()
}

#[derive(Default)]
pub struct NotifyAccess(Mutex<Option<Caller>>);

impl NotifyAccess {
    pub fn set_helper(&self, pid: Option<u32>) {
        *self.0.lock() = pid.map(Caller);
    }

    pub fn is_helper(&self, caller: Caller) -> bool {
        *self.0.lock() == Some(caller)
    }

    /// Parses `.node-ID`. Returns `None` unless `caller` is the process that raises inotify events.
    pub(super) fn resolve_alias(&self, name: &OsStr, caller: Caller) -> Option<NodeId> {
        let node = NodeId(name.to_str()?.strip_prefix(ALIAS_PREFIX)?.parse().ok()?);
        self.is_helper(caller).then_some(node)
    }
}
