//! What the daemon records about changes. [`ChangeLog`](super::ChangeLog) classifies a change from
//! these facts alone, so they can be saved as a trace and replayed in a test.

use std::path::PathBuf;
use std::time::SystemTime;

use serde::{Deserialize, Serialize};

use crate::disk::{FileId, FileStamp};
use crate::history::RerunPolicy;
use crate::os::process::ProcessState;
use crate::planner::FsEventKind;

/// A fact for the `ChangeLog` to record. Paths are relative to the root.
#[derive(Debug, Serialize, Deserialize)]
pub enum Change {
    /// The initial scan has found that the entry, which has this ctime, changed before it was watched.
    FoundByScan(PathBuf, SystemTime),
    /// An operation through the mount. The process is `None` if it is outside our PID namespace.
    Operation(Option<Process>, Operation),
    /// A process has finished changing a file through the mount, and left it in this state.
    Closed(FileStamp),
    /// A file event. It is raised for changes through or outside the mount, but names no process.
    Event(PathBuf, FsEventKind),
    /// A run is about to write this file.
    RunOutput(PathBuf),
    /// A run of the program in this file has been allowed or denied writes.
    Decided(PathBuf, FileStamp),
}

#[derive(Debug, Serialize, Deserialize)]
pub enum Operation {
    Create(PathBuf, FileInfo),
    /// Follows `Create` if the process used `O_EXCL`, as is usual for a lock file.
    Lock(PathBuf, FileId),
    /// The process opens the file for writing, truncates it or touches it.
    Write(FileId),
    /// The process sets an explicit mtime, as `cp -p` does.
    SetMtime(FileId),
    Remove(PathBuf),
    RemoveFolder(PathBuf),
    Rename(PathBuf, PathBuf, FileInfo),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Process {
    pub pid: u32,
    /// The start time in clock ticks, which tells apart processes that reuse a PID.
    pub started: u64,
    pub name: String,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct FileInfo {
    pub stamp: FileStamp,
    pub btime: Option<SystemTime>,
    pub is_folder: bool,
}

/// The present state of a changed entry and its surroundings.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Observation {
    pub path: PathBuf,
    /// The folder of the program that the change affects.
    pub program_folder: PathBuf,
    pub file: Option<FileInfo>,
    /// The state of the process that made the change, if that is known.
    pub process: Option<ProcessState>,
    /// The state of the enclosing repository. It is read only if the process is unknown.
    pub git: Option<GitState>,
    /// When a hidden subfolder of `program_folder` last changed. Hidden folders are not watched, so
    /// this is the only sign that a bulk delete is still working in one.
    pub hidden_change: Option<SystemTime>,
    /// The time and policy of an `esofsd restore` or `undo` that left the entry as it is now.
    pub restore: Option<(SystemTime, RerunPolicy)>,
    /// Whether the history was locked, so that `restore` could not be read.
    pub is_history_locked: bool,
    /// Whether another machine created the entry or its folder, as detected by polling.
    pub is_from_other_machine: bool,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct GitState {
    pub index: Option<FileInfo>,
    pub lock: Option<FileInfo>,
    /// Whether a process has `index.lock` open for writing. If not, any `index.lock` is a leftover.
    pub is_lock_open: bool,
    /// The ctimes of the files that git changes when it moves HEAD or the stash.
    pub ref_changes: Vec<SystemTime>,
}
