//! The entries that are on the disk. They behave as they do there.

mod entries;
mod files;
mod handle;
mod names;
mod pinned;
mod renames;

use std::sync::Arc;

use super::BackingTree;

pub(super) struct RealEntries {
    pub backing: Arc<BackingTree>,
}
