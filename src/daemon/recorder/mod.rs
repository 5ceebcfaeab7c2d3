//! Records file changes and reads the disk and /proc, so the planner can decide if a run may write.

mod git;
mod processes;

use std::path::Path;
use std::time::SystemTime;

use parking_lot::Mutex;
use serde::Serialize;

use self::processes::ProcessCache;
use super::Daemon;
use super::watch::poller::ChangeOrigin;
use crate::disk::{Kind, Meta, file_time_boundary, is_hidden, lock_name, split_path};
use crate::os::process::ProcessState;
use crate::planner::write_policy::{
    Change, ChangeClass, ChangeLog, FileInfo, Observation, Operation,
};

pub struct ChangeRecorder {
    log: Mutex<ChangeLog>,
    processes: Mutex<ProcessCache>,
}

impl ChangeRecorder {
    pub(super) fn new() -> Self {
        let log = ChangeLog::new(file_time_boundary());
        Self { log: log.into(), processes: ProcessCache::new().into() }
    }

    /// Records an operation by `thread`, the thread ID from the FUSE request. The record must exist
    /// before the operation can start a run. So call this while holding `disk::lock_name` if the
    /// operation adds or removes a name, and otherwise before performing the operation.
    pub fn record_op(&self, thread: u32, operation: Operation) {
        let process = self.processes.lock().process_of(thread);
        self.record(Change::Operation(process, operation));
    }

    pub fn record(&self, change: Change) {
        let (log, now) = (&mut self.log.lock(), SystemTime::now());
        trace("change", now, &change);
        log.record(change, now);
    }

    /// Whether `thread` is git or a tool like tar or cp, and has created `folder` itself.
    pub fn is_copying_into(&self, thread: u32, folder: &Path) -> bool {
        let process = || self.processes.lock().process_of(thread);
        let creator = self.log.lock().copier_that_created(folder).cloned();
        creator.is_some() && creator == process()
    }
}

/// Logs a `Change` or an `Observation` as JSON. tests/traces/record turns these lines into a test.
fn trace(kind: &str, now: SystemTime, fact: &impl Serialize) {
    tracing::trace!("{kind} {}", serde_json::to_string(&(now, fact)).unwrap_or_default());
}

impl From<&Meta> for FileInfo {
    fn from(meta: &Meta) -> Self {
        Self { stamp: meta.stamp, btime: meta.btime, is_folder: meta.kind == Kind::Directory }
    }
}

impl Daemon {
    /// Reads the state of `path` and of the process that changed it. `folder` is the affected
    /// program's.
    fn observe(&self, path: &Path, folder: &Path) -> Observation {
        let root = &self.catalog.root;
        let is_from_other_machine = self.origin(path) == ChangeOrigin::CreatedElsewhere;
        // If the parent folder is gone too, observe the topmost removed folder instead of `path`.
        let parent = |path| Some((path, root.open_dir(split_path(path).0).ok()?));
        let (path, dir) = path.ancestors().find_map(parent).unwrap_or((path, root.clone()));
        let name_lock = lock_name(split_path(path).1);
        let file = dir.stat(split_path(path).1).as_ref().map(FileInfo::from);
        let log = self.changes.log.lock();
        let author = log.author(path, file, SystemTime::now()).map(|process| process.pid);
        let is_removed = file.is_none() && log.removal_time(path).is_some();
        drop((log, name_lock));
        let is_unexplained = author.is_none() && is_removed;
        Observation {
            path: path.into(),
            program_folder: folder.into(),
            file,
            process: author.map(ProcessState::read),
            hidden_change: is_unexplained.then(|| self.last_hidden_change(folder)).flatten(),
            is_from_other_machine,
            ..Observation::default()
        }
    }

    pub(super) fn is_being_deleted(&self, path: &Path, folder: &Path) -> bool {
        let seen = self.observe(path, folder);
        self.changes.log.lock().is_being_deleted(&seen, SystemTime::now())
    }

    pub(super) fn classify(&self, path: &Path, folder: &Path) -> ChangeClass {
        let seen = self.observe(path, folder);
        let absolute = || self.catalog.location().join(path);
        let marker = self.history.restore_marker(seen.file.map(|file| file.stamp), absolute);
        let git = seen.process.is_none().then(|| git::state(&self.catalog, split_path(path).0));
        let seen = Observation {
            git: git.flatten(),
            is_history_locked: marker.is_err(),
            restore: marker.ok().flatten().map(|marker| (marker.time, marker.rerun)),
            ..seen
        };
        let (log, now) = (self.changes.log.lock(), SystemTime::now());
        trace("observation", now, &seen);
        log.classify(&seen, now)
    }

    fn last_hidden_change(&self, folder: &Path) -> Option<SystemTime> {
        let dir = self.catalog.root.open_dir(folder).ok()?;
        let entries = dir.entries("").ok()?.into_iter();
        let hidden = entries.filter(|it| it.kind == Kind::Directory && is_hidden(&it.name));
        hidden.filter_map(|entry| Some(dir.stat(entry.name)?.stamp.ctime)).max()
    }
}
