//! The file that holds one saved version: a JSON header line, followed by the contents. The header
//! has the path, author and cause, so that a lost index can be rebuilt.

use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::index::{RerunPolicy, Version, VersionId};
use crate::disk::{Dir, FileProperties, FileRange, Meta, StoredPath};

pub const BLOCK: u64 = 4096;

/// Who wrote the saved contents.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Author {
    Person,
    Run,
}

/// What overwrote or removed the saved contents.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    Run(FileRole),
    LineEdit,
    Restore,
}

impl Cause {
    /// Whether the file, if it is a program, may write when it reruns after a restore. It may not
    /// if it had overwritten or removed itself, because it would do so again.
    pub fn rerun(self) -> RerunPolicy {
        if self == Self::Run(FileRole::Executed) {
            RerunPolicy::Held
        } else {
            RerunPolicy::MayWrite
        }
    }
}

/// Whether the run that overwrote or removed a file had executed it, or only used it as data.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum FileRole {
    /// The file was the program that ran. This is assumed if a version file's header gives no role.
    #[default]
    #[serde(rename = "itself")]
    Executed,
    #[serde(rename = "another")]
    Data,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum StoredCause {
    Run,
    LineEdit,
    Restore,
}

#[derive(Serialize, Deserialize)]
struct Header {
    path: StoredPath,
    author: Author,
    cause: StoredCause,
    #[serde(rename = "culprit", skip_serializing_if = "Option::is_none")]
    role: Option<FileRole>,
    #[serde(flatten)]
    properties: FileProperties,
}

/// An open file that holds one saved version. It stays readable even if the history deletes it.
pub struct VersionFile {
    /// The file's path when the version was saved.
    pub path: PathBuf,
    pub author: Author,
    pub cause: Cause,
    pub properties: FileProperties,
    meta: Meta,
    file: File,
    header_length: u64,
}

impl VersionFile {
    pub(super) fn open(store: &Dir, name: &str) -> io::Result<Self> {
        let (file, meta) = store.open_regular(name)?;
        let mut line = Vec::new();
        let header_length = BufReader::new(&file).read_until(b'\n', &mut line)? as u64;
        let Header { path, author, cause, role, properties } = serde_json::from_slice(&line)
            .map_err(|_| {
                io::Error::new(io::ErrorKind::InvalidData, format!("{name} is damaged"))
            })?;
        let cause = match cause {
            StoredCause::Run => Cause::Run(role.unwrap_or_default()),
            StoredCause::LineEdit => Cause::LineEdit,
            StoredCause::Restore => Cause::Restore,
        };
        Ok(Self { path: path.0, author, cause, properties, meta, file, header_length })
    }

    /// Returns the index's row for this version, whose file is called `name`.
    pub(super) fn to_row(&self, name: String, id: VersionId, number: u64) -> Version {
        let Self { author, cause, ref meta, .. } = *self;
        let (saved, size) = (meta.stamp.mtime.into(), self.contents().end - self.header_length);
        Version { id, number, saved, size, author, cause, file: name, footprint: footprint(meta) }
    }

    pub fn contents(&self) -> FileRange<'_> {
        let end = self.meta.stamp.size.max(self.header_length);
        FileRange { file: &self.file, start: self.header_length, end }
    }
}

pub fn header(
    path: &Path,
    author: Author,
    cause: Cause,
    properties: FileProperties,
) -> io::Result<Vec<u8>> {
    let (cause, role) = match cause {
        Cause::Run(role) => (StoredCause::Run, Some(role)),
        Cause::LineEdit => (StoredCause::LineEdit, None),
        Cause::Restore => (StoredCause::Restore, None),
    };
    let header = Header { path: StoredPath(path.into()), author, cause, role, properties };
    Ok([serde_json::to_vec(&header)?, vec![b'\n']].concat())
}

/// The disk space that a file uses, rounded up to whole blocks.
pub fn footprint(stored: &Meta) -> u64 {
    stored.allocated_bytes().max(1).next_multiple_of(BLOCK)
}
