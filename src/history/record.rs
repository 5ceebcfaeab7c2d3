//! Records which files each run changed, for `undo`. A record is appended to during the run, so a
//! run that is killed still has one.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::SystemTime;

use serde::{Deserialize, Serialize};

use super::store::{append_line, read_lines};
use crate::disk::{Digest, Dir, StoredPath, check_free_space, sync_data};

pub(super) const FOLDER: &str = "runs";

/// A unique ID shared by the runs of one chain, in which each run's writes trigger the next.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RunChainId(String);

impl RunChainId {
    /// Returns a unique name. Later names sort after earlier ones.
    pub fn new() -> Self {
        static COUNT: AtomicU64 = AtomicU64::new(0);
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_nanos();
        Self(format!("{now:020}-{}-{}", std::process::id(), COUNT.fetch_add(1, Relaxed)))
    }

    /// Returns this name with `-member` appended.
    pub fn and(&self, member: impl std::fmt::Display) -> Self {
        Self(format!("{}-{member}", self.0))
    }
}

impl Default for RunChainId {
    fn default() -> Self {
        Self::new()
    }
}

/// The kind of operation that a record describes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Doer {
    Run,
    Undo,
}

/// The first line of a record.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Heading {
    pub doer: Doer,
    pub chain: RunChainId,
    /// The program that ran or, for an undo, the program whose run was undone.
    pub program: StoredPath,
    pub time: SystemTime,
}

/// A reference to a saved version of the file at a [`Step`]'s path.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Kept {
    pub version: u64,
    pub digest: Digest,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Line {
    Began(Heading),
    Found {
        path: StoredPath,
        time: SystemTime,
        text: Option<Kept>,
    },
    /// `step` is the zero-based index of an earlier `Found` line.
    Left {
        step: usize,
        text: Option<Digest>,
    },
}

/// A run's consecutive writes to one file. If another process changes the file, a new step begins.
#[derive(Clone, Debug)]
pub struct Step {
    pub path: PathBuf,
    pub time: SystemTime,
    /// The contents before the first write. `None` if the file did not exist.
    pub found: Option<Kept>,
    pub left: Left,
}

/// The state in which a [`Step`] left its file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Left {
    /// The digest of the contents, or `None` if the file was removed.
    Known(Option<Digest>),
    /// The run is still active, or was killed.
    Unknown,
}

pub struct Record {
    pub heading: Heading,
    pub steps: Vec<Step>,
}

pub struct Recorder {
    folder: Dir,
    name: String,
    steps: usize,
    pub(super) size: u64,
}

impl Recorder {
    pub(super) fn begin(store: &Dir, heading: Heading) -> io::Result<Self> {
        check_free_space(store, 0)?;
        let (folder, RunChainId(name)) = (store.ensure_private_dir(FOLDER)?, RunChainId::new());
        let size = append_line(&folder, &name, &Line::Began(heading))?;
        Ok(Self { folder, name, steps: 0, size })
    }

    /// Starts a [`Step`] from the old contents. Returns its index, or `None` on a write error.
    pub fn found(&mut self, path: &Path, time: SystemTime, text: Option<Kept>) -> Option<usize> {
        self.add(&Line::Found { path: StoredPath(path.into()), time, text })?;
        self.steps += 1;
        Some(self.steps - 1)
    }

    pub fn left(&mut self, step: usize, text: Option<Digest>) {
        self.add(&Line::Left { step, text });
    }

    fn add(&mut self, line: &Line) -> Option<()> {
        self.size += append_line(&self.folder, &self.name, line).ok()?;
        Some(())
    }

    pub(super) fn sync(&self) -> io::Result<()> {
        sync_data(&self.folder.open_regular(&self.name)?.0)?;
        self.folder.sync()
    }

    /// Deletes the record, for a run that made no net change.
    pub fn discard(self) {
        let _ = self.folder.remove(self.name);
    }
}

pub struct Records {
    pub(super) folder: Dir,
    /// Oldest first.
    pub names: Vec<String>,
}

impl Records {
    pub(super) fn list(store: &Dir) -> io::Result<Self> {
        let folder = store.ensure_private_dir(FOLDER)?;
        let entries = folder.entries("")?.into_iter();
        let mut names: Vec<_> = entries.filter_map(|entry| entry.name.into_string().ok()).collect();
        names.sort_unstable();
        Ok(Self { folder, names })
    }

    pub fn heading(&self, name: &str) -> Option<Heading> {
        let Line::Began(heading) = read_lines(&self.folder, name).next()? else { return None };
        Some(heading)
    }

    pub fn read(&self, name: &str) -> Option<Record> {
        let mut lines = read_lines(&self.folder, name);
        let Line::Began(heading) = lines.next()? else { return None };
        let mut steps: Vec<Step> = Vec::new();
        for line in lines {
            match line {
                Line::Found { path, time, text } => {
                    steps.push(Step { path: path.0, time, found: text, left: Left::Unknown });
                }
                Line::Left { step, text } => steps.get_mut(step)?.left = Left::Known(text),
                Line::Began(_) => return None,
            }
        }
        Some(Record { heading, steps })
    }
}
