//! One saved version: a line of JSON, and then the file's bytes. The versions of one path share a
//! folder, called its "shelf".

use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use serde::{Deserialize, Serialize};

use super::restored::RerunPolicy;
use super::store::{BLOCK, json_line};
use crate::disk::{Dir, FileProperties, FileRange, Kind, Meta, StoredPath};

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
    Run(Culprit),
    LineEdit,
    Restore,
}

impl Cause {
    /// Whether the program may write once restored: not if it destroyed itself, as it would again.
    pub fn rerun(self) -> RerunPolicy {
        if self == Self::Run(Culprit::Itself) { RerunPolicy::Held } else { RerunPolicy::InFull }
    }
}

/// Whether the destroyed file was code that the run had executed (`Itself`), or another file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Culprit {
    /// The run destroyed its own code. This is also assumed if the history does not say.
    #[default]
    Itself,
    Another,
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
    #[serde(skip_serializing_if = "Option::is_none")]
    culprit: Option<Culprit>,
    #[serde(flatten)]
    properties: FileProperties,
}

#[derive(Clone, Debug)]
pub struct Version {
    /// The file's path when the version was saved.
    pub path: PathBuf,
    /// Counts from 1 for each path.
    pub number: u64,
    pub saved: SystemTime,
    pub size: u64,
    pub author: Author,
    pub cause: Cause,
    pub(super) footprint: u64,
}

/// An open version's bytes and properties. They stay readable even if the version is pruned.
pub struct Text {
    pub properties: FileProperties,
    file: File,
    start: u64,
    end: u64,
}

impl Text {
    pub fn contents(&self) -> FileRange<'_> {
        FileRange { file: &self.file, start: self.start, end: self.end }
    }
}

impl Version {
    pub(super) fn open(shelf: &Dir, number: u64) -> io::Result<(Self, Text)> {
        let (file, meta) = shelf.open_regular(number.to_string())?;
        let mut line = String::new();
        BufReader::new(&file).read_line(&mut line)?;
        let Header { path, author, cause, culprit, properties } = serde_json::from_str(&line)?;
        let cause = match cause {
            StoredCause::Run => Cause::Run(culprit.unwrap_or_default()),
            StoredCause::LineEdit => Cause::LineEdit,
            StoredCause::Restore => Cause::Restore,
        };
        let start = line.len() as u64;
        let (saved, footprint) = (meta.stamp.mtime, footprint(&meta));
        let end = meta.stamp.size.max(start);
        let version =
            Self { path: path.0, number, saved, size: end - start, author, cause, footprint };
        Ok((version, Text { properties, file, start, end }))
    }

    /// Whether this version can be reused instead of saving a new one with the same bytes.
    pub(super) fn serves_for(&self, author: Author, cause: Cause) -> bool {
        let is_kept_as_long = self.author == Author::Person || author == Author::Run;
        let own_doing = Cause::Run(Culprit::Itself);
        is_kept_as_long && (cause != own_doing || self.cause == own_doing)
    }
}

pub(super) fn header(
    path: &Path,
    author: Author,
    cause: Cause,
    properties: FileProperties,
) -> io::Result<Vec<u8>> {
    let (cause, culprit) = match cause {
        Cause::Run(culprit) => (StoredCause::Run, Some(culprit)),
        Cause::LineEdit => (StoredCause::LineEdit, None),
        Cause::Restore => (StoredCause::Restore, None),
    };
    json_line(&Header { path: StoredPath(path.into()), author, cause, culprit, properties })
}

/// Returns the version numbers in one path's folder of versions, in ascending order.
pub(super) fn numbers(shelf: &Dir) -> io::Result<Vec<u64>> {
    let mut numbers: Vec<u64> =
        shelf.entries("")?.iter().filter_map(|entry| entry.name.to_str()?.parse().ok()).collect();
    numbers.sort_unstable();
    Ok(numbers)
}

/// Returns the names of the folders that hold versions.
pub(super) fn shelves(store: &Dir) -> io::Result<Vec<String>> {
    let folders = store.entries("")?.into_iter().filter(|entry| entry.kind == Kind::Directory);
    let names = folders.filter_map(|entry| entry.name.into_string().ok());
    Ok(names.filter(|name| u64::from_str_radix(name, 16).is_ok()).collect())
}

/// Returns every readable version in the store, oldest first.
pub(super) fn all(store: &Dir) -> io::Result<Vec<Version>> {
    let mut versions = Vec::new();
    for shelf in shelves(store)?.iter().filter_map(|name| store.open_dir(name).ok()) {
        let numbers = numbers(&shelf).unwrap_or_default().into_iter();
        let opened = numbers.filter_map(|number| Version::open(&shelf, number).ok());
        versions.extend(opened.map(|(version, _)| version));
    }
    versions.sort_by_key(|version| (version.saved, version.number));
    Ok(versions)
}

/// The disk space that a file uses, rounded up to whole blocks.
pub(super) fn footprint(stored: &Meta) -> u64 {
    stored.allocated_bytes().max(1).next_multiple_of(BLOCK)
}
