//! The bytes that runs, line edits and restores have destroyed.
//! docs/history.md describes the format on disk.

mod prune;
#[cfg(test)]
mod tests;
mod version;

use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::OnceLock;
use std::time::SystemTime;

use rustix::fs::{Mode, OFlags};

use super::StateDir;
use crate::disk::{Digest, Dir, Meta, Replacement, reason};
use crate::source::printable_path;

pub use version::{Author, Cause, Version};

const FORMAT: &str = "1\n";
const FORMAT_FILE: &str = "format";

/// In a file's folder: the digest of the text that a run last left in that file.
const RUN_MADE: &str = "run-made";

#[derive(Debug, thiserror::Error)]
#[error("the history in {} cannot be used: {reason}", printable_path(StateDir::path()))]
pub struct HistoryError {
    reason: String,
}

impl HistoryError {
    pub const REMEDY: &str = "make that folder writable, or point XDG_STATE_HOME at another";
}

impl From<io::Error> for HistoryError {
    fn from(error: io::Error) -> Self {
        Self { reason: reason(&error) }
    }
}

/// The default one opens the user's store when it is first needed.
#[derive(Default)]
pub struct History {
    state: OnceLock<Result<StateDir, String>>,
}

impl History {
    /// For a daemon, which must open the folder before its mount can cover it.
    pub fn within(state: &io::Result<StateDir>) -> Self {
        Self { state: OnceLock::from(state.as_ref().cloned().map_err(reason)) }
    }

    fn store(&self) -> Result<Dir, HistoryError> {
        let state = self.state.get_or_init(|| StateDir::open().map_err(|error| reason(&error)));
        let store = state
            .as_ref()
            .map_err(|reason| HistoryError { reason: reason.clone() })?
            .dir
            .ensure("history")?;
        match store.read(FORMAT_FILE, 64) {
            Ok((format, _)) if format == FORMAT.as_bytes() => {}
            Ok(_) => {
                return Err(HistoryError { reason: "it has the format of a newer esofsd".into() });
            }
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                write_small(&store, FORMAT_FILE, FORMAT)?
            }
            Err(error) => return Err(error.into()),
        }
        Ok(store)
    }

    pub fn check(&self) -> Result<(), HistoryError> {
        self.store().map(drop)
    }

    /// Saves `file`, which is at the absolute `path`, and gives its digest.
    pub fn save(
        &self,
        path: &Path,
        file: &mut File,
        meta: &Meta,
        cause: Cause,
    ) -> Result<Digest, HistoryError> {
        let store = self.store()?;
        let digest = Digest::of_stream(&mut *file)?;
        let mut ledger = prune::Ledger::lock(&store)?;
        let shelf = store.ensure(&shelf_name(path))?;
        let is_run_made =
            shelf.read(RUN_MADE, 64).is_ok_and(|(known, _)| known == digest.to_string().as_bytes());
        let author = if is_run_made { Author::Run } else { Author::Person };

        let last = version::numbers(&shelf)?.pop();
        if let Some(last) = last
            && let Ok((newest, stored)) = Version::open(&shelf, last)
            && newest.path == path
            && newest.size == meta.stamp.size
            && newest.is_kept_as_long_as(author)
            && has_same_bytes(stored, file)?
        {
            shelf
                .open_file(last.to_string(), OFlags::RDONLY, Mode::empty())?
                .set_modified(SystemTime::now())?;
            return Ok(digest);
        }
        let mut copy = Replacement::new(&shelf, 0o600)?;
        copy.file.write_all(&version::header(path, author, cause, meta.permissions)?)?;
        file.rewind()?;
        io::copy(file, &mut copy.file)?;
        if author == Author::Person {
            copy.file.sync_data()?;
        }
        let stored = copy.commit((last.unwrap_or(0) + 1).to_string())?;
        ledger.add(version::footprint(&stored), prune::CAPACITY);
        Ok(digest)
    }

    /// If this fails, the text counts as a person's and is only kept longer.
    pub(super) fn note_made_by_run(&self, path: &Path, digest: Digest) {
        if let Ok(store) = self.store()
            && let Ok(shelf) = store.descend(shelf_name(path))
        {
            let _ = write_small(&shelf, RUN_MADE, &digest.to_string());
        }
    }

    /// The versions of `path` and of all files below it, the oldest first.
    pub fn versions(&self, path: &Path) -> Result<Vec<Version>, HistoryError> {
        let mut versions = version::all(&self.store()?)?;
        versions.retain(|version| version.path.starts_with(path));
        Ok(versions)
    }

    pub fn contents(&self, version: &Version) -> Result<impl Read + use<>, HistoryError> {
        Ok(Version::open(&self.store()?.descend(shelf_name(&version.path))?, version.number)?.1)
    }
}

/// The folder that holds the versions of `path`.
fn shelf_name(path: &Path) -> String {
    Digest::of(path.as_os_str().as_bytes()).to_string()
}

fn write_small(dir: &Dir, name: &str, text: &str) -> io::Result<()> {
    let mut replacement = Replacement::new(dir, 0o600)?;
    replacement.file.write_all(text.as_bytes())?;
    replacement.commit(name).map(drop)
}

fn has_same_bytes(stored: impl io::BufRead, file: &mut File) -> io::Result<bool> {
    file.rewind()?;
    Ok(stored.bytes().map(Result::ok).eq(io::BufReader::new(file).bytes().map(Result::ok)))
}
