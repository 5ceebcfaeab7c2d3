//! Controls the size that the kernel caches for a generated file, as `sendfile` and `splice` stop
//! reading at that size. Each reader has its own inode: see `view/nodes/per_reader.rs`.
//!
//! A generated file's size is often unknown at `open`, so the kernel is given a huge size and finds
//! the real end from a short read. `stat` must not report that size: `wc -c` and `tail` trust it.

use std::sync::OnceLock;

use fuser::{INodeNo, Notifier};

use crate::view::NodeId;

const INFLATED_SIZE: u64 = 1 << 40;

/// Sends the kernel notifications that control a file's cached size. A FUSE thread may send them
/// without deadlock, because they take no lock that a request could hold.
#[derive(Default)]
pub struct PageCache(OnceLock<Notifier>);

impl PageCache {
    pub fn connect(&self, notifier: Notifier) {
        self.0.get_or_init(|| notifier);
    }

    /// Makes the kernel's cached file size huge, by storing one byte far into the page cache. Call
    /// this before replying to an `open`: the kernel then discards the page, but keeps the size.
    pub fn inflate_size(&self, node: NodeId) {
        let _ = self.0.get().map(|kernel| kernel.store(INodeNo(node.0), INFLATED_SIZE, &[0]));
    }

    /// Stops the next `stat` reply from changing the kernel's cached file size. The kernel still
    /// passes the reply's attributes to the caller, but treats them as too old to cache.
    pub fn keep_size(&self, node: NodeId) {
        const ATTRIBUTES_ONLY: i64 = -1;
        let _ = self.0.get().map(|kernel| kernel.inval_inode(INodeNo(node.0), ATTRIBUTES_ONLY, 0));
    }
}
