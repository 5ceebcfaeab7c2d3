//! The entries that are on the disk. They behave as they do there.

mod entries;
mod files;
mod handle;
mod names;
mod pinned;
mod renames;

use std::sync::Arc;

use self::entries::EntryOps;
pub(super) use self::entries::LookupOrigin;
use self::files::FileOps;
use self::names::NameOps;
use self::renames::RenameOps;
use super::backing::BackingTree;

pub(super) struct RealEntries {
    pub entries: EntryOps,
    pub files: FileOps,
    pub names: NameOps,
    pub renames: RenameOps,
}

impl RealEntries {
    pub fn new(backing: &Arc<BackingTree>) -> Self {
        let (entries, files) = (EntryOps(backing.clone()), FileOps(backing.clone()));
        Self {
            names: NameOps::new(backing.clone(), entries.clone(), files.clone()),
            renames: RenameOps::new(backing.clone(), entries.clone()),
            entries,
            files,
        }
    }
}
