//! Records each file's latest change, and counts additions and removals per process and folder.

use std::hash::Hash;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use hashlink::LruCache;

use super::burst::{BUSY_PAUSE, Burst, LONG_PAUSE, SHORT_PAUSE};
use super::tool::Tool;
use super::{Change, FileInfo, Operation, Process};
use crate::disk::{FileId, FileStamp, is_hidden, is_temp_name, split_path};
use crate::planner::FsEventKind;
use crate::source::mergetool_original;

/// How many records each cache keeps. The least recently updated record is evicted first.
const CAPACITY: usize = 8192;
/// Removing more files than this is a bulk delete. Removing one folder counts as this many files.
pub const MAX_REMOVALS: usize = 8;

/// How a change through the mount is classified.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    Edit,
    /// A write that does not count as an addition. It can be part of a bulk copy only if the
    /// process created a folder during its current [`Burst`].
    Uncounted,
    /// Counted in the process's [`Burst`] of additions or removals. An edit only if that burst
    /// stays small.
    Counted,
    Unpacked,
    Git,
}

/// The process that last changed or removed an entry through the mount.
pub struct Attribution {
    pub process: Process,
    pub role: Role,
    pub time: SystemTime,
    /// The file's state after the change. `None` while writes may continue.
    result: Option<FileStamp>,
}

#[derive(Default)]
pub struct ProcessRecord {
    pub added: Burst<1>,
    pub removed: Burst<MAX_REMOVALS>,
    /// When the process last created a folder, unless it has renamed something since.
    pub last_mkdir: Option<SystemTime>,
    /// git's `index.lock`, while the process has it open. Meanwhile even an editor counts as git.
    git_lock: Option<FileId>,
}

/// The bursts of file events at or below a folder, whichever processes caused them.
#[derive(Default)]
pub struct FolderRecord {
    /// A bulk copy takes three new files, because two may come from separate commands.
    pub added: Burst<2>,
    pub removed: Burst<MAX_REMOVALS>,
    /// When the folder appeared at its path.
    pub appeared: Option<SystemTime>,
    creator: Option<(Process, SystemTime)>,
}

#[derive(Default)]
pub struct PathRecord {
    /// The latest event that added or removed the path.
    pub event: Option<(FsEventKind, SystemTime)>,
    /// Whether `event` moved the file here from another folder, keeping its name.
    pub is_moved_unchanged: bool,
    /// The file's inode, size and times when a run of it was first allowed or denied writes. If
    /// they differ now, the file has been edited since.
    pub first_decided: Option<FileStamp>,
    /// When `git mergetool` last made a backup of the file.
    pub backed_up: Option<SystemTime>,
    /// The entry's ctime when the initial scan found that it had changed.
    pub found_by_scan: Option<SystemTime>,
}

pub struct ChangeLog {
    /// When the daemon started.
    pub(super) since: SystemTime,
    files: LruCache<FileId, Attribution>,
    removals: LruCache<PathBuf, Attribution>,
    /// Each program file's metadata when its current contents were first allowed or denied writes.
    /// A later ctime with the same mtime shows that the file was only renamed.
    pub(super) decided: LruCache<FileId, FileStamp>,
    pub(super) paths: LruCache<PathBuf, PathRecord>,
    pub(super) processes: LruCache<Process, ProcessRecord>,
    pub(super) folders: LruCache<PathBuf, FolderRecord>,
    last_moved_out: PathBuf,
}

impl ChangeLog {
    pub fn new(since: SystemTime) -> Self {
        Self {
            since,
            files: LruCache::new(4 * CAPACITY),
            removals: LruCache::new(CAPACITY),
            decided: LruCache::new(CAPACITY),
            paths: LruCache::new(CAPACITY),
            processes: LruCache::new(CAPACITY),
            folders: LruCache::new(CAPACITY),
            last_moved_out: PathBuf::new(),
        }
    }

    pub fn record(&mut self, change: Change, now: SystemTime) {
        match change {
            Change::Operation(Some(process), operation) => self.record_op(process, operation, now),
            Change::Operation(None, Operation::Write(file)) => drop(self.files.remove(&file)),
            Change::Operation(None, _) => {}
            Change::Closed(stamp) => self.record_close(stamp, now),
            Change::Event(path, kind) => self.record_event(path, kind, now),
            // A file that a run writes must not count towards a bulk copy. Record it as `Created`
            // now, so that the inotify event that follows is ignored as a duplicate.
            Change::RunOutput(path) => {
                update(&mut self.paths, path).event = Some((FsEventKind::Created, now));
            }
            Change::FoundByScan(path, ctime) => {
                update(&mut self.paths, path).found_by_scan = Some(ctime)
            }
            Change::Decided(path, stamp) => {
                let first = self.decided.remove(&stamp.id).filter(|it| it.mtime == stamp.mtime);
                self.decided.insert(stamp.id, first.unwrap_or(stamp));
                update(&mut self.paths, path).first_decided.get_or_insert(stamp);
            }
        }
    }

    fn record_op(&mut self, process: Process, operation: Operation, now: SystemTime) {
        let (file, role, result) = match operation {
            Operation::Create(path, FileInfo { stamp, is_folder: true, .. }) => {
                // `cp` creates a folder only to copy a tree, so count 2 additions to make it bulk.
                let size = if process.tool() == Tool::Copier { 2 } else { 0 };
                let role = self.add(&process, size, now);
                update(&mut self.processes, process.clone()).last_mkdir = Some(now);
                update(&mut self.folders, path).creator = Some((process.clone(), now));
                (stamp.id, role, None)
            }
            Operation::Create(path, FileInfo { stamp, .. }) => {
                let counts = process.tool() == Tool::Copier || self.is_filled_by(&process, &path);
                (stamp.id, self.add(&process, counts.into(), now), None)
            }
            Operation::Write(file) => {
                (file, self.add(&process, (process.tool() == Tool::Copier).into(), now), None)
            }
            // Editors never set an explicit mtime, so count the file as part of a copy.
            Operation::SetMtime(file) => match self.role_of(&process, file) {
                Some(Role::Edit | Role::Uncounted) => (file, self.add(&process, 1, now), None),
                role => (file, role.unwrap_or_else(|| self.add(&process, 0, now)), None),
            },
            Operation::Rename(from, to, FileInfo { stamp, .. }) => {
                self.remove(&process, from, (process.tool() == Tool::Remover).into(), now);
                let counts = self.is_filled_by(&process, &to);
                // Forget the mkdir: a rename after it suggests a cache (`__pycache__`), not a copy.
                update(&mut self.processes, process.clone()).last_mkdir = None;
                let role = if counts { self.add(&process, 1, now) } else { self.role(&process) };
                match self.role_of(&process, stamp.id) {
                    // Renaming another process's file does not change who wrote it.
                    None if role <= Role::Counted => return,
                    earlier => (stamp.id, earlier.map_or(role, |old| old.max(role)), Some(stamp)),
                }
            }
            Operation::Remove(path) => return self.remove(&process, path, 1, now),
            Operation::RemoveFolder(path) => return self.remove(&process, path, MAX_REMOVALS, now),
            Operation::Lock(path, _) if !path.ends_with("index.lock") => return,
            Operation::Lock(_, file) => {
                return update(&mut self.processes, process).git_lock = Some(file);
            }
        };
        if result.is_none() {
            self.decided.remove(&file);
        }
        self.files.insert(file, Attribution { process, role, time: now, result });
    }

    /// `Git` or `Unpacked` if the process's name or open `index.lock` shows that, or else `Edit`.
    fn role(&self, process: &Process) -> Role {
        match process.tool() {
            _ if self.processes.peek(process).is_some_and(|it| it.git_lock.is_some()) => Role::Git,
            Tool::Git => Role::Git,
            Tool::Unpacker => Role::Unpacked,
            _ => Role::Edit,
        }
    }

    fn role_of(&self, process: &Process, file: FileId) -> Option<Role> {
        self.files.peek(&file).filter(|last| last.process == *process).map(|last| last.role)
    }

    /// Counts a write by `process` as `size` additions, and returns its role.
    fn add(&mut self, process: &Process, size: usize, now: SystemTime) -> Role {
        let (role, record) = (self.role(process), update(&mut self.processes, process.clone()));
        // Reset the count, or the backups that an editor deletes at each save would add up to bulk.
        record.removed.end();
        let is_separate = size == 0 && (BUSY_PAUSE..LONG_PAUSE).contains(&record.added.pause(now));
        if role != Role::Edit || is_separate || process.tool() == Tool::Own {
            return role;
        }
        record.added.add(size, now, max_pause(process));
        if size == 0 { Role::Uncounted } else { Role::Counted }
    }

    fn remove(&mut self, process: &Process, path: PathBuf, size: usize, now: SystemTime) {
        let (mut role, was_counted) = (self.role(process), self.is_filled_by(process, &path));
        let record = update(&mut self.processes, process.clone());
        record.added.size = record.added.size.saturating_sub(was_counted.into());
        if role == Role::Edit && size > 0 && process.tool() != Tool::Own {
            record.removed.add(size, now, max_pause(process));
            role = Role::Counted;
        }
        let removal = Attribution { process: process.clone(), role, time: now, result: None };
        self.removals.insert(path, removal);
    }

    /// Whether `path` is in a folder that `process` created in its current burst. Hidden paths are
    /// excluded, because editors keep their own files there.
    fn is_filled_by(&self, process: &Process, path: &Path) -> bool {
        let started = self.processes.peek(process).and_then(|record| record.added.started);
        let creator = self.folders.peek(split_path(path).0).and_then(|it| it.creator.as_ref());
        creator.is_some_and(|(creator, time)| creator == process && Some(*time) >= started)
            && !path.iter().any(is_hidden)
    }

    /// The process that created `folder`, if it is git or a tool like tar or cp.
    pub fn copier_that_created(&self, folder: &Path) -> Option<&Process> {
        let (creator, _) = self.folders.peek(folder)?.creator.as_ref()?;
        matches!(creator.tool(), Tool::Git | Tool::Unpacker | Tool::Copier).then_some(creator)
    }

    fn record_close(&mut self, stamp: FileStamp, now: SystemTime) {
        let Some(last) = self.files.remove(&stamp.id) else { return };
        let record = update(&mut self.processes, last.process.clone());
        record.git_lock.take_if(|lock| *lock == stamp.id);
        if last.role != Role::Edit {
            // Extend the burst to now, so that writing a large file does not count as a pause.
            record.added.add(0, now, Duration::MAX);
        }
        self.files.insert(stamp.id, Attribution { time: now, result: Some(stamp), ..last });
    }

    fn record_event(&mut self, path: PathBuf, kind: FsEventKind, now: SystemTime) {
        use FsEventKind::*;
        let ((folder, name), from) = (split_path(&path), std::mem::take(&mut self.last_moved_out));
        // Count a new file only once. An event older than this folder was about a different file.
        let appeared = self.folders.peek(folder).and_then(|folder| folder.appeared);
        let was_there =
            matches!(self.event(&path), Some((Created | MovedIn, time)) if Some(time) >= appeared);
        let (added, removed) = match kind {
            _ if is_temp_name(name) => return,
            Created | MovedIn => (usize::from(!was_there && !is_hidden(name)), 0),
            Removed => (0, 1),
            FolderRemoved => (0, MAX_REMOVALS),
            MovedOut => (0, 0),
            FolderCreated(time) | FolderMovedIn(time) => {
                // Keep a renamed folder's count of new files, as it may just have been unpacked.
                let moved = self.folders.peek(&from).filter(|_| from.file_name().is_some());
                if let Some(added) = moved.map(|folder| folder.added) {
                    update(&mut self.folders, path.clone()).added = added;
                }
                return update(&mut self.folders, path).appeared = Some(time);
            }
            _ => return,
        };
        for above in folder.ancestors().filter(|_| added + removed > 0) {
            let record = update(&mut self.folders, above.into());
            match added {
                0 => record.removed.add(removed, now, SHORT_PAUSE),
                _ => record.added.add(added, now, SHORT_PAUSE),
            }
        }
        if let Some(original) =
            name.to_str().filter(|_| kind == MovedIn).and_then(mergetool_original)
        {
            update(&mut self.paths, folder.join(original)).backed_up = Some(now);
        }
        let is_moved_unchanged = kind == MovedIn && from != path && from.file_name() == Some(name);
        if kind == MovedOut {
            self.last_moved_out.clone_from(&path);
        }
        let record = update(&mut self.paths, path);
        (record.event, record.is_moved_unchanged) = (Some((kind, now)), is_moved_unchanged);
        record.first_decided.take_if(|_| !was_there);
    }

    pub(super) fn event(&self, path: &Path) -> Option<(FsEventKind, SystemTime)> {
        self.paths.peek(path)?.event
    }

    /// When `path` was removed or moved away, if that was its latest event.
    pub fn removal_time(&self, path: &Path) -> Option<SystemTime> {
        let (kind, time) = self.event(path)?;
        (!matches!(kind, FsEventKind::Created | FsEventKind::MovedIn)).then_some(time)
    }

    /// Finds the operation through the mount that left `path` as `file` (`None` means removed).
    pub(super) fn attribution(
        &self,
        path: &Path,
        file: Option<FileInfo>,
        now: SystemTime,
    ) -> Option<&Attribution> {
        let Some(FileInfo { stamp, is_folder, .. }) = file else {
            return self.removals.peek(path).filter(|last| self.follows(path, last.time, now));
        };
        let is_same = |result: FileStamp| result.without_ctime() == stamp.without_ctime();
        self.files.peek(&stamp.id).filter(|last| is_folder || last.result.is_none_or(is_same))
    }

    /// Whether an operation at `time` is recent enough to have caused the removal of `path`.
    pub(super) fn follows(&self, path: &Path, time: SystemTime, now: SystemTime) -> bool {
        self.removal_time(path).unwrap_or(now) <= time + 2 * BUSY_PAUSE
    }

    pub fn author(&self, path: &Path, file: Option<FileInfo>, now: SystemTime) -> Option<&Process> {
        Some(&self.attribution(path, file, now)?.process)
    }
}

fn max_pause(process: &Process) -> Duration {
    if process.does_one_job() { Duration::MAX } else { LONG_PAUSE }
}

fn update<K: Eq + Hash, V: Default>(cache: &mut LruCache<K, V>, key: K) -> &mut V {
    cache.entry(key).or_insert_with(V::default)
}
