//! The size that the kernel has for a private node, at which `sendfile` and `splice` stop.
//!
//! A generated file's size is often unknown when it is opened. So the kernel is given one that is
//! far too large, and learns the true end from a short read. `stat` must not show that size, since
//! `wc -c` and `tail` would believe it.

use std::sync::OnceLock;

use fuser::{INodeNo, Notifier};

use crate::view::NodeId;

const INFLATED_SIZE: u64 = 1 << 40;

/// These calls take no lock that a request could hold, so a FUSE thread may make them.
#[derive(Default)]
pub struct PageCache(OnceLock<Notifier>);

impl PageCache {
    pub fn connect(&self, notifier: Notifier) {
        self.0.get_or_init(|| notifier);
    }

    /// Call this before the reply to an `open`. Storing a byte extends the size, and the `open`
    /// then drops that byte's page.
    pub fn inflate_size(&self, node: NodeId) {
        let _ = self.0.get().map(|kernel| kernel.store(INodeNo(node.0), INFLATED_SIZE, &[0]));
    }

    /// Call this before the reply to a `stat`. The kernel then passes the attributes to the caller,
    /// but takes them for outdated and keeps the size that it has.
    pub fn keep_size(&self, node: NodeId) {
        const ATTRIBUTES_ONLY: i64 = -1;
        let _ = self.0.get().map(|kernel| kernel.inval_inode(INodeNo(node.0), ATTRIBUTES_ONLY, 0));
    }
}
