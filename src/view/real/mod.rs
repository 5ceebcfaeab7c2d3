//! The entries that are on the disk. They behave as they do there.

mod entries;
mod files;
mod handle;
mod names;
mod pinned;
mod renames;

use std::sync::Arc;

use self::entries::Entries;
pub(super) use self::entries::Seeker;
use self::files::Files;
use self::names::Names;
use self::renames::Renames;
use super::backing::Backing;

pub(super) struct RealEntries {
    pub entries: Entries,
    pub files: Files,
    pub names: Names,
    pub renames: Renames,
}

impl RealEntries {
    pub fn new(backing: &Arc<Backing>) -> Self {
        let (entries, files) = (Entries(backing.clone()), Files(backing.clone()));
        Self {
            names: Names::new(backing.clone(), entries.clone(), files.clone()),
            renames: Renames::new(backing.clone(), entries.clone()),
            entries,
            files,
        }
    }
}
