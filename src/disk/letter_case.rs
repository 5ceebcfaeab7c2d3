//! File names on case-insensitive file systems.

use std::ffi::{OsStr, OsString};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use super::Dir;

/// Returns `name` in lower case, or unchanged if it is not UTF-8.
pub fn fold_case(name: &[u8]) -> Vec<u8> {
    str::from_utf8(name).map_or_else(|_| name.into(), |name| name.to_lowercase().into())
}

pub fn differ_only_in_case(left: &OsStr, right: &OsStr) -> bool {
    left == right || fold_case(left.as_encoded_bytes()) == fold_case(right.as_encoded_bytes())
}

impl Dir {
    /// Returns `name` in the letter case that the folder's listing uses.
    pub fn actual_name(&self, name: &OsStr) -> OsString {
        let mut actual_name = name.to_owned();
        if in_other_case(name).is_some_and(|other| self.stat(other).is_some()) {
            let _ = self.scan("", |entry| {
                if differ_only_in_case(&entry.name, name) {
                    actual_name = entry.name;
                    if actual_name == name {
                        return ControlFlow::Break(());
                    }
                }
                ControlFlow::Continue(())
            });
        }
        actual_name
    }

    /// Applies [`Self::actual_name`] to each component of `path`.
    pub fn actual_path(&self, path: &Path) -> PathBuf {
        path.iter().fold(PathBuf::new(), |parent, name| {
            let dir = self.open_dir(&parent);
            parent.join(dir.map_or_else(|_| name.into(), |dir| dir.actual_name(name)))
        })
    }

    /// Whether the folder's names are case-insensitive. `None` if none has an ASCII letter to test.
    pub fn ignores_case(&self) -> Option<bool> {
        let entries = self.entries("").ok()?;
        let other = entries.iter().find_map(|entry| in_other_case(&entry.name))?;
        Some(self.stat(&other).is_some() && entries.iter().all(|entry| entry.name != *other))
    }
}

fn in_other_case(name: &OsStr) -> Option<OsString> {
    [name.to_ascii_uppercase(), name.to_ascii_lowercase()].into_iter().find(|other| other != name)
}
