//! Operations on "real" entries: those that exist on disk, unlike generated ones such as `out/`.

mod entries;
mod files;
mod handle;
mod names;
mod pinned;
mod renames;

use std::sync::Arc;

use super::BackingTree;

pub(super) use entries::LookupOrigin;

pub(super) struct RealEntries {
    pub backing: Arc<BackingTree>,
}
