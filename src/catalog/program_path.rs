//! Identifies a program by its folder and its name there.

use std::ffi::{OsStr, OsString};
use std::fmt;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::disk::StoredPath;

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum ProgramName {
    /// The rtzbf program whose lines are the names of the folder's entries.
    Lines,
    File(OsString),
}

impl ProgramName {
    pub fn file(&self) -> Option<&OsStr> {
        match self {
            Self::Lines => None,
            Self::File(name) => Some(name),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(from = "StoredProgramPath", into = "StoredProgramPath")]
pub struct ProgramPath {
    /// The program's folder, relative to the root of the tree.
    pub folder: PathBuf,
    pub name: ProgramName,
}

impl ProgramPath {
    pub fn new(folder: &Path, name: ProgramName) -> Self {
        Self { folder: folder.into(), name }
    }

    pub fn file(folder: &Path, name: &OsStr) -> Self {
        Self::new(folder, ProgramName::File(name.into()))
    }

    pub(super) fn file_name(&self) -> Option<&OsStr> {
        self.name.file()
    }

    /// Converts a path that is relative to `folder` to one that is relative to the root.
    pub fn prefixed_with(&self, folder: &Path) -> Self {
        Self { folder: folder.iter().chain(&self.folder).collect(), name: self.name.clone() }
    }

    /// The inverse of [`Self::prefixed_with`]. Returns `None` if the program is outside `folder`.
    pub fn relative_to(&self, folder: &Path) -> Option<Self> {
        Some(Self::new(self.folder.strip_prefix(folder).ok()?, self.name.clone()))
    }

    /// Returns the path of the program's file, or of its folder for [`ProgramName::Lines`].
    pub fn to_path(&self) -> PathBuf {
        self.file_name().map_or_else(|| self.folder.clone(), |name| self.folder.join(name))
    }
}

impl fmt::Display for ProgramPath {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let path = self.to_path();
        out.pad(&if path.as_os_str().is_empty() { ".".into() } else { path.to_string_lossy() })
    }
}

/// The serialised form: the folder, and the file name if there is one.
type StoredProgramPath = (StoredPath, Option<StoredPath>);

impl From<StoredProgramPath> for ProgramPath {
    fn from((folder, file): StoredProgramPath) -> Self {
        let name = file.map_or(ProgramName::Lines, |file| ProgramName::File(file.0.into()));
        Self { folder: folder.0, name }
    }
}

impl From<ProgramPath> for StoredProgramPath {
    fn from(ProgramPath { folder, name }: ProgramPath) -> Self {
        (StoredPath(folder), name.file().map(|file| StoredPath(file.into())))
    }
}
