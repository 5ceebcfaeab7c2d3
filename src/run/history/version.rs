//! One saved version: a line of JSON, and then the file's bytes.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use serde::{Deserialize, Serialize};

use crate::disk::{Dir, Kind, Meta};

/// Who wrote the saved text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Author {
    Person,
    Run,
}

/// What destroyed it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Cause {
    Run,
    LineEdit,
    Restore,
}

#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum StoredPath {
    Text(String),
    Bytes(Vec<u8>),
}

#[derive(Serialize, Deserialize)]
struct Header {
    path: StoredPath,
    author: Author,
    cause: Cause,
    mode: u16,
}

#[derive(Clone, Debug)]
pub struct Version {
    pub path: PathBuf,
    /// From 1, for each file.
    pub number: u64,
    pub saved: SystemTime,
    pub size: u64,
    pub author: Author,
    pub cause: Cause,
    pub permissions: u16,
    pub(super) footprint: u64,
}

impl Version {
    /// The version, and a reader at the start of its bytes.
    pub(super) fn open(shelf: &Dir, number: u64) -> io::Result<(Self, BufReader<File>)> {
        let (file, meta) = shelf.open_regular(number.to_string())?;
        let (mut reader, mut line) = (BufReader::new(file), String::new());
        reader.read_line(&mut line)?;
        let Header { path, author, cause, mode } = serde_json::from_str(&line)?;
        let path = match path {
            StoredPath::Text(text) => text.into(),
            StoredPath::Bytes(bytes) => OsString::from_vec(bytes).into(),
        };
        let (saved, size) =
            (meta.stamp.modified, meta.stamp.size.saturating_sub(line.len() as u64));
        let footprint = footprint(&meta);
        Ok((
            Self { path, number, saved, size, author, cause, permissions: mode, footprint },
            reader,
        ))
    }

    pub(super) fn is_kept_as_long_as(&self, author: Author) -> bool {
        self.author == Author::Person || author == Author::Run
    }
}

pub(super) fn header(path: &Path, author: Author, cause: Cause, mode: u16) -> io::Result<Vec<u8>> {
    let path = match path.to_str() {
        Some(text) => StoredPath::Text(text.into()),
        None => StoredPath::Bytes(path.as_os_str().as_bytes().into()),
    };
    let mut line = serde_json::to_vec(&Header { path, author, cause, mode })?;
    line.push(b'\n');
    Ok(line)
}

/// In rising order.
pub(super) fn numbers(shelf: &Dir) -> io::Result<Vec<u64>> {
    let mut numbers: Vec<u64> =
        shelf.entries("")?.iter().filter_map(|entry| entry.name.to_str()?.parse().ok()).collect();
    numbers.sort_unstable();
    Ok(numbers)
}

/// Every readable version in the store, the oldest first.
pub(super) fn all(store: &Dir) -> io::Result<Vec<Version>> {
    let mut versions = Vec::new();
    for entry in store.entries("")?.iter().filter(|entry| entry.kind == Kind::Directory) {
        let Ok(shelf) = store.descend(&entry.name) else { continue };
        let opened =
            numbers(&shelf)?.into_iter().filter_map(|number| Version::open(&shelf, number).ok());
        versions.extend(opened.map(|(version, _)| version));
    }
    versions.sort_by_key(|version| (version.saved, version.number));
    Ok(versions)
}

/// The room that a version takes, in whole blocks.
pub fn footprint(stored: &Meta) -> u64 {
    stored.stamp.size.next_multiple_of(4096)
}
