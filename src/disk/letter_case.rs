//! Names on a disk that ignores letter case.

use std::ffi::{OsStr, OsString};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use super::Dir;

pub fn differ_only_in_case(left: &OsStr, right: &OsStr) -> bool {
    let lower = |name: &OsStr| name.to_str().map(str::to_lowercase);
    left == right || lower(left).is_some_and(|left| Some(left) == lower(right))
}

impl Dir {
    /// The name that the entry `name` is listed by.
    pub fn spelling(&self, name: &OsStr) -> OsString {
        let mut spelling = name.to_owned();
        if self.answers_to_other_case(name) {
            let _ = self.scan("", |entry| {
                if differ_only_in_case(&entry.name, name) {
                    spelling = entry.name;
                    if spelling == name {
                        return ControlFlow::Break(());
                    }
                }
                ControlFlow::Continue(())
            });
        }
        spelling
    }

    /// The same, for each name on the way.
    pub fn spelling_of_path(&self, path: &Path) -> PathBuf {
        path.iter().fold(PathBuf::new(), |above, name| {
            above.join(self.descend(&above).map_or_else(|_| name.into(), |dir| dir.spelling(name)))
        })
    }

    /// `None` if no name here has a letter to try it with.
    pub fn ignores_case(&self) -> Option<bool> {
        let entries = self.entries("").ok()?;
        let other = entries.iter().find_map(|entry| in_other_case(&entry.name))?;
        Some(self.find(&other).is_some() && entries.iter().all(|entry| entry.name != *other))
    }

    fn answers_to_other_case(&self, name: &OsStr) -> bool {
        in_other_case(name).is_some_and(|other| self.find(other).is_some())
    }
}

fn in_other_case(name: &OsStr) -> Option<OsString> {
    [name.to_ascii_uppercase(), name.to_ascii_lowercase()].into_iter().find(|other| other != name)
}
