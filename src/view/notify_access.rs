//! Recognising the notification helper, whose requests must change nothing. See `mount/notify/`.

use std::ffi::{OsStr, OsString};

use parking_lot::Mutex;

use super::{Caller, NodeId};

/// An extended attribute that only the herald finds, and only here. It makes sure of that first, since
/// anywhere else its knocks would change files.
pub const HELPER_XATTR: &str = "user.esofsd.herald";
/// With a node's number, this is a name in the root's hidden folder that only the herald finds.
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

    /// The node that the helper means by `name` in the root's hidden folder.
    pub(super) fn resolve_alias(&self, name: &OsStr, caller: Caller) -> Option<NodeId> {
        let node = NodeId(name.to_str()?.strip_prefix(ALIAS_PREFIX)?.parse().ok()?);
        self.is_helper(caller).then_some(node)
    }
}
