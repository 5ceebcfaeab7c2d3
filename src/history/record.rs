//! What each run did to which files, so that it can be taken back.
//!
//! A record grows while its run goes on, so that a run which is killed still has one.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::SystemTime;

use serde::{Deserialize, Serialize};

use super::store::{append_line, read_lines};
use crate::disk::{Digest, Dir, StoredPath, check_free_space, sync_data};

pub(super) const FOLDER: &str = "runs";

/// The same for the runs of one chain, and for no others.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ChainName(String);

impl ChainName {
    /// No two calls give the same, and a later one sorts after an earlier.
    pub fn new() -> Self {
        static COUNT: AtomicU64 = AtomicU64::new(0);
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_nanos();
        Self(format!("{now:020}-{}-{}", std::process::id(), COUNT.fetch_add(1, Relaxed)))
    }

    /// One of a family, which `member` tells apart.
    pub fn and(&self, member: impl std::fmt::Display) -> Self {
        Self(format!("{}-{member}", self.0))
    }
}

impl Default for ChainName {
    fn default() -> Self {
        Self::new()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Doer {
    Run,
    Undo,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Heading {
    pub doer: Doer,
    pub chain: ChainName,
    /// For an undo, the program whose run it took back.
    pub program: StoredPath,
    pub time: SystemTime,
}

/// A text that is in the history, under the path of its step.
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
    /// `step` counts the lines above that are `Found`, from 0.
    Left {
        step: usize,
        text: Option<Digest>,
    },
}

/// All writes to one file, from the first until the end or until somebody else changed it.
#[derive(Clone, Debug)]
pub struct Step {
    pub path: PathBuf,
    pub time: SystemTime,
    /// `None` if there was no file.
    pub found: Option<Kept>,
    pub left: Left,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Left {
    /// `None` is no file.
    Known(Option<Digest>),
    /// The run is still going, or was killed.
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
        let (folder, ChainName(name)) = (store.ensure_private_dir(FOLDER)?, ChainName::new());
        let size = append_line(&folder, &name, &Line::Began(heading))?;
        Ok(Self { folder, name, steps: 0, size })
    }

    /// Gives the number of the step, if it could be noted.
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

    /// For a run that has left everything as it found it.
    pub fn discard(self) {
        let _ = self.folder.remove(self.name);
    }
}

/// All records of a store.
pub struct Records {
    pub(super) folder: Dir,
    /// The oldest first.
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
