//! Warns of folders on network file systems, and of real copies of the virtual `out/` or `NAME.d/`.

use std::collections::{BTreeSet, HashSet};
use std::path::{Path, PathBuf};

use parking_lot::Mutex;

use crate::catalog::{Catalog, stored_copy_warning};
use crate::disk::{Dir, RemoteFs, paths_overlap};
use crate::source::printable_path;

const MAX_LISTED: usize = 10;

#[derive(Default)]
pub struct FolderWarnings {
    checked_devices: Mutex<HashSet<u64>>,
    stored_copies: Mutex<BTreeSet<PathBuf>>,
}

impl FolderWarnings {
    /// Warns, once per device, if `dir` is on a file system where inotify misses remote changes.
    pub fn network_fs(
        &self,
        dir: &Dir,
        device: u64,
        path: impl FnOnce() -> PathBuf,
    ) -> Option<String> {
        let is_new = self.checked_devices.lock().insert(device);
        let remote = is_new.then(|| RemoteFs::detect(dir)).flatten()?;
        Some(format!(
            "{} is on {remote}, so a change made elsewhere starts no run \
             until its output is opened; add `--poll`",
            printable_path(path())
        ))
    }

    /// Warns the first time `folder` is found to be a real copy of a virtual `out/` or `NAME.d/`.
    pub fn stored_copy(&self, catalog: &Catalog, folder: &Path) -> Option<String> {
        let copy = catalog.stored_copy_at(folder)?;
        let is_new = self.stored_copies.lock().insert(copy.clone());
        is_new.then(|| warning(catalog, &copy))
    }

    /// Repeats the [`Self::stored_copy`] warnings for copies in or above `dir` that still exist.
    pub fn stored_copies(&self, catalog: &Catalog, dir: &Path) -> Vec<String> {
        let mut known = self.stored_copies.lock().clone();
        known.retain(|copy| paths_overlap(copy, dir));
        let (existing, gone): (Vec<_>, Vec<_>) =
            known.into_iter().partition(|copy| catalog.stored_copy_at(copy).as_ref() == Some(copy));
        self.stored_copies.lock().retain(|copy| gone.binary_search(copy).is_err());
        let more = existing.len().checked_sub(MAX_LISTED).filter(|&more| more > 0);
        let more = more.map(|more| format!("`esofsd check` lists {more} more stored copies"));
        existing.iter().take(MAX_LISTED).map(|copy| warning(catalog, copy)).chain(more).collect()
    }
}

fn warning(catalog: &Catalog, copy: &Path) -> String {
    let warning = stored_copy_warning(&catalog.location().join(copy).to_string_lossy());
    format!("{}; {}", warning.message, warning.help.unwrap_or_default())
}
