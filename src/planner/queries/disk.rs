//! All that the planner can ask about the disk, and the answers.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use crate::catalog::{ProgramName, ProgramPath, StdinSource};
use crate::disk::{CompareBy, FolderId};
use crate::planner::{Provenance, RunId, StartReason};
use crate::run::FileComparison;

/// The shell's side of a look. The planner itself never calls this.
pub trait Disk {
    /// Watches the folder if the search says so, reads it, and watches the subfolders that it gives.
    fn scan(&self, folder: &Path, options: &ScanOptions) -> Result<ScanResult, ScanError>;

    /// Whether the file at `path` is just as one of the runs has left it. Each comes with its own
    /// name for the file.
    fn is_written_by(&self, path: &Path, writers: &[(RunId, PathBuf)]) -> bool;

    /// `input` is a path from the program's folder.
    fn compare(&self, run: RunId, program: &ProgramPath, input: &Path) -> FileComparison;

    /// Something that the run has looked at and would now find different, from its folder.
    fn stale_input(&self, run: RunId, program: &ProgramPath, by: CompareBy) -> Option<PathBuf>;

    fn settings_changed(&self, run: RunId, program: &ProgramPath, by: CompareBy) -> bool;

    /// `open_files` are paths from the program's folder.
    fn readiness(&self, path: &ProgramPath, open: &[PathBuf], why: StartReason) -> StartReadiness;

    /// What the programs in `folder` would look at, going by their text. Paths are from there.
    fn static_inputs(&self, folder: &Path) -> Vec<(PathBuf, ProgramName)>;

    /// Of the entry at `path`, for a program in `folder`.
    fn provenance(&self, path: &Path, folder: &Path) -> Provenance;

    /// Whether the command that has removed `path` is still at work.
    fn is_bulk_deleting(&self, path: &Path, folder: &Path) -> bool;

    /// Returns once the planner has had the event of every change so far.
    fn sync_events(&self);
}

/// What to look for in a folder and below, because its events may be missing.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ScanOptions {
    /// Entries that were made, moved or written at this time or later.
    pub changed_from: Option<SystemTime>,
    /// Entries that were written later than this.
    pub written_after: Option<SystemTime>,
    /// All programs, because this esofs.yaml has changed.
    pub settings: Option<PathBuf>,
    /// An event has called for it, so folders may not be where they were. Not so at the start.
    pub follows_event: bool,
    /// Not so if the scan above has just listed it. That watches all its subfolders in one go.
    pub needs_watch: bool,
}

impl ScanOptions {
    pub(in crate::planner) fn merge(&mut self, other: Self) {
        let earlier = |left: Option<SystemTime>, right| left.into_iter().chain(right).min();
        self.changed_from = earlier(self.changed_from, other.changed_from);
        self.written_after = earlier(self.written_after, other.written_after);
        self.follows_event |= other.follows_event;
        self.needs_watch |= other.needs_watch;
        self.settings = other.settings.or(self.settings.take());
    }

    pub fn has_times(&self) -> bool {
        self.changed_from.is_some() || self.written_after.is_some()
    }

    /// Whether it is after an entry with these times.
    pub fn matches(&self, modified: SystemTime, changed: SystemTime) -> bool {
        // Anybody can set a modification time to the future.
        let written = modified.min(changed);
        self.changed_from.is_some_and(|time| changed >= time)
            || self.written_after.is_some_and(|time| written > time)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ScanError {
    Gone,
    /// It is ignored, unreadable or another daemon's, and that may pass.
    Excluded,
}

#[derive(Debug)]
pub struct ScanResult {
    pub identity: FolderId,
    pub settings: WatchSettings,
    /// Without those that are ignored, or another daemon's.
    pub subfolders: Vec<OsString>,
    /// The entries that the search has found, the oldest first.
    pub changed: Vec<OsString>,
    /// All that may be programs, if the search was for them or has found an esofs.yaml.
    pub programs: Vec<ProgramName>,
    pub stdin_links: Vec<StdinLink>,
}

/// A program's `stdin_from`.
#[derive(Debug)]
pub struct StdinLink {
    pub reader: ProgramName,
    pub source: StdinSource,
}

/// The part of a folder's settings that tells what an event there means.
#[derive(Clone, Debug)]
pub struct WatchSettings {
    pub debounce: Duration,
    /// Files that are programs though their names have no language's extension.
    pub named_programs: BTreeSet<OsString>,
}

/// How a program stands once things are quiet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StartReadiness {
    Ready,
    /// Ready, in a language that cannot change files.
    ReadOnly,
    /// Ready, though it may be a person's notes.
    MayBeNotes,
    BeingWritten,
    /// It is data, or runs only when it is asked to.
    Passive,
    /// There is no such program.
    Gone,
}
