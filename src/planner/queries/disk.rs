//! The [`Disk`] trait, which covers all that the planner can ask about the disk, and its types.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use crate::catalog::{ProgramName, ProgramPath, StdinSource};
use crate::disk::{CompareBy, FolderId};
use crate::history::HoldReason;
use crate::planner::write_policy::{ChangeClass, WritePermission};
use crate::planner::{RunId, StartReason};
use crate::run::FileComparison;
use crate::settings::WriteMode;

/// The disk access needed to answer a [`DiskQuery`](super::DiskQuery). The daemon implements it and
/// runs the queries, so the planner itself never calls it.
pub trait Disk {
    /// Lists the folder. Adds an inotify watch on it if `needs_watch`, and on its subfolders if
    /// `follows_event`.
    fn scan(&self, folder: &Path, options: &ScanOptions) -> Result<ScanResult, ScanError>;

    /// Whether the file at `path` is exactly as one of the runs in `writers` left it. Each run is
    /// paired with the same file's path relative to that run's folder.
    fn is_written_by(&self, path: &Path, writers: &[(RunId, PathBuf)]) -> bool;

    /// Compares `input`, relative to the program's folder, with what the run saw.
    fn compare(&self, run: RunId, program: &ProgramPath, input: &Path) -> FileComparison;

    /// Returns an input that has changed since the run read it, relative to the program's folder.
    fn stale_input(&self, run: RunId, program: &ProgramPath, by: CompareBy) -> Option<PathBuf>;

    fn settings_changed(&self, run: RunId, program: &ProgramPath, by: CompareBy) -> bool;

    /// Checks whether the program can start now. It must wait if a file in `open` (relative to its
    /// folder) is still being written.
    fn readiness(&self, path: &ProgramPath, open: &[PathBuf], why: StartReason) -> StartReadiness;

    /// The input files that the programs in `folder` name in their source, relative to `folder`.
    fn static_inputs(&self, folder: &Path) -> Vec<(PathBuf, ProgramName)>;

    /// What kind of command last changed `path`, a source or an input of a program in `folder`.
    fn classify(&self, path: &Path, folder: &Path) -> ChangeClass;

    /// Returns the hold (a stored denial of writes) on the current version of the program, if any.
    fn stored_hold(&self, program: &ProgramPath) -> Option<HoldReason>;

    /// Records whether a changed program may write. A denial is stored for this version of it.
    fn record_decision(&self, program: &ProgramPath, permission: &WritePermission);

    fn write_mode(&self, folder: &Path) -> WriteMode;

    /// Whether the command that removed `path` is still running.
    fn is_being_deleted(&self, path: &Path, folder: &Path) -> bool;

    /// Blocks until the planner has handled the events of all changes made so far.
    fn sync_events(&self);
}

/// What a scan should search for in a folder and below it, because events may have been missed.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ScanOptions {
    /// Find entries that were created, moved or written at this time or later.
    pub changed_from: Option<SystemTime>,
    /// Find entries that were written after this time.
    pub written_after: Option<SystemTime>,
    /// The changed esofs.yaml that caused the scan, if any. The scan then lists all programs.
    pub settings: Option<PathBuf>,
    /// Whether a file event caused the scan, so that folders may have moved. False at startup.
    pub follows_event: bool,
    /// Whether the folder has not been watched since the daemon started.
    pub is_initial: bool,
    /// Whether to add an inotify watch on the folder. False if its parent's scan has just done so.
    pub needs_watch: bool,
}

impl ScanOptions {
    pub(in crate::planner) fn merge(&mut self, other: Self) {
        let earlier = |left: Option<SystemTime>, right| left.into_iter().chain(right).min();
        self.changed_from = earlier(self.changed_from, other.changed_from);
        self.written_after = earlier(self.written_after, other.written_after);
        self.follows_event |= other.follows_event;
        self.is_initial |= other.is_initial;
        self.needs_watch |= other.needs_watch;
        self.settings = other.settings.or(self.settings.take());
    }

    pub fn has_times(&self) -> bool {
        self.changed_from.is_some() || self.written_after.is_some()
    }

    /// Whether the scan should report an entry with this mtime and ctime.
    pub fn matches(&self, modified: SystemTime, changed: SystemTime) -> bool {
        // Any process can set an mtime in the future, so cap it at the ctime.
        let written = modified.min(changed);
        self.changed_from.is_some_and(|time| changed >= time)
            || self.written_after.is_some_and(|time| written > time)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ScanError {
    Gone,
    /// The folder is ignored, unreadable or served by another daemon. This may be temporary.
    Excluded,
}

#[derive(Debug)]
pub struct ScanResult {
    pub identity: FolderId,
    pub settings: WatchSettings,
    /// The subfolders' names, except those that are known to be ignored or served by another daemon.
    pub subfolders: Vec<OsString>,
    /// The entries that match the [`ScanOptions`], oldest first.
    pub changed: Vec<OsString>,
    /// The possible programs, if [`ScanOptions::settings`] is set or `changed` has an esofs.yaml.
    pub programs: Vec<ProgramName>,
    pub stdin_links: Vec<StdinLink>,
}

/// A program (`reader`), and the file or output that its `stdin_from` setting names.
#[derive(Debug)]
pub struct StdinLink {
    pub reader: ProgramName,
    pub source: StdinSource,
}

/// The settings that the planner needs to interpret a folder's events.
#[derive(Clone, Debug)]
pub struct WatchSettings {
    pub debounce: Duration,
    /// `None` if an esofs.yaml has an error.
    pub writes: Option<WriteMode>,
    /// Files that are programs though their names have no language's extension.
    pub named_programs: BTreeSet<OsString>,
}

/// Whether a changed program can start once its debounce has ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StartReadiness {
    Ready,
    /// Ready, and the program's language cannot change files.
    ReadOnly,
    /// Ready, but the `.txt` file may be a user's prose rather than a program.
    MayBeNotes,
    BeingWritten,
    /// The program can change files, but runs only on request.
    OnRequest,
    /// The file is data, or a program that cannot change files and runs only on request.
    Passive,
    /// There is no such program.
    Gone,
}
