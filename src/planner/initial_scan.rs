//! The folders that the daemon has not scanned since it started.
//!
//! A small tree is scanned before the daemon serves anything. In a large one, the scan goes on in the
//! background, behind all other scans, and looks for the edits that were made before it arrived.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use super::ScanOptions;
use crate::disk::split_path;

#[derive(Debug, Default)]
pub struct InitialScan {
    /// The names of the unscanned subfolders of each scanned folder. No set is empty.
    unscanned: BTreeMap<PathBuf, BTreeSet<OsString>>,
    /// The scan pauses for the daemon to start serving when it finds this many more folders.
    folders_until_pause: usize,
    serving_since: Option<SystemTime>,
}

impl InitialScan {
    pub fn new(folders_until_pause: usize) -> Self {
        Self { folders_until_pause, ..Self::default() }
    }

    pub fn is_complete(&self) -> bool {
        self.unscanned.is_empty()
    }

    pub fn resume(&mut self, serving_since: SystemTime) {
        self.serving_since = Some(serving_since);
    }

    pub fn options(&self) -> ScanOptions {
        let changed_from = self.serving_since;
        ScanOptions { changed_from, is_initial: true, needs_watch: true, ..Default::default() }
    }

    pub fn add(&mut self, parent: &Path, subfolders: BTreeSet<OsString>) {
        self.folders_until_pause = self.folders_until_pause.saturating_sub(subfolders.len());
        if !subfolders.is_empty() {
            self.unscanned.insert(parent.into(), subfolders);
        }
    }

    /// Returns a folder to scan next, unless the scan is paused or complete.
    pub fn peek(&self) -> Option<PathBuf> {
        let is_paused = self.folders_until_pause == 0 && self.serving_since.is_none();
        let (parent, names) = self.unscanned.first_key_value().filter(|_| !is_paused)?;
        Some(parent.join(names.first()?))
    }

    pub fn contains(&self, folder: &Path) -> bool {
        let (parent, name) = split_path(folder);
        self.unscanned.get(parent).is_some_and(|names| names.contains(name))
    }

    /// Returns whether `folder` was still to be scanned.
    pub fn remove(&mut self, folder: &Path) -> bool {
        let (parent, name) = split_path(folder);
        let Some(names) = self.unscanned.get_mut(parent) else { return false };
        let was_unscanned = names.remove(name);
        if names.is_empty() {
            self.unscanned.remove(parent);
        }
        was_unscanned
    }

    pub fn below(&self, dir: &Path) -> Vec<PathBuf> {
        let parents = self.unscanned.iter().filter(|(parent, _)| parent.starts_with(dir));
        parents.flat_map(|(parent, names)| names.iter().map(|name| parent.join(name))).collect()
    }
}
