//! Models the daemon's `ChangeRecorder`: feeds a real [`ChangeLog`] and tracks the held programs.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::time::{Duration, SystemTime};

use super::disk::{SimDisk, SimEntry, SimFile, Tick, time};
use crate::disk::{FileId, FileStamp};
use crate::history::HoldReason;
use crate::os::process::ProcessState;
use crate::planner::write_policy::{Change, ChangeLog, FileInfo, Observation, Operation, Process};

pub struct SimRecorder {
    pub log: ChangeLog,
    /// The PIDs of the commands that have not exited.
    pub running: BTreeSet<u32>,
    /// The stored denials of writes, by the program file's contents and mtime.
    holds: BTreeMap<(u64, Tick), HoldReason>,
    /// For each tick at which time passed, the total time that had passed since the start.
    pub elapsed: BTreeMap<Tick, Duration>,
}

impl Default for SimRecorder {
    fn default() -> Self {
        let (running, holds) = Default::default();
        // Start the clock well after 1970, since the classifier subtracts from times.
        let elapsed = [(0, Duration::from_secs(1))].into();
        Self { log: ChangeLog::new(time(0)), running, holds, elapsed }
    }
}

impl SimDisk {
    fn time_at(&self, tick: Tick) -> SystemTime {
        time(tick) + *self.recorder.elapsed.range(..=tick).next_back().unwrap().1
    }

    pub fn now(&self) -> SystemTime {
        self.time_at(self.tick)
    }

    /// The inode is derived from the contents, as if every write replaced the file.
    pub fn info(&self, file: SimFile) -> FileInfo {
        let (mtime, ctime) = (self.time_at(file.modified), self.time_at(file.changed));
        let stamp = FileStamp { id: FileId { device: 0, inode: file.text }, size: 1, mtime, ctime };
        FileInfo { stamp, btime: None, is_folder: false }
    }

    pub fn record(&mut self, change: Change) {
        let now = self.now();
        self.recorder.log.record(change, now);
    }

    pub fn spawn(&mut self, name: &str) -> Process {
        let pid = self.next_tick() as u32;
        self.recorder.running.insert(pid);
        Process { pid, started: 0, name: name.into() }
    }

    pub fn record_op(&mut self, process: &Process, operation: Operation) {
        self.record(Change::Operation(Some(process.clone()), operation));
    }

    /// Records that `process` has written `file` through the mount, and closed it.
    pub fn record_write(&mut self, process: &Process, file: SimFile) {
        let stamp = self.info(file).stamp;
        self.record_op(process, Operation::Write(stamp.id));
        self.record(Change::Closed(stamp));
    }

    pub fn observe(&self, path: &Path, folder: &Path) -> Observation {
        let file = match self.entry(path) {
            SimEntry::File(file) => Some(self.info(file)),
            SimEntry::Folder => {
                let folder = SimFile { text: 0, modified: 0, changed: 0 };
                Some(FileInfo { is_folder: true, ..self.info(folder) })
            }
            SimEntry::Absent => None,
        };
        let author = self.recorder.log.author(path, file, self.now());
        let process = author.map(|author| match self.recorder.running.contains(&author.pid) {
            true => ProcessState::Sleeping,
            false => ProcessState::Exited,
        });
        let (path, program_folder) = (path.into(), folder.into());
        Observation { path, program_folder, file, process, ..Observation::default() }
    }

    pub fn hold(&self, path: &Path) -> Option<HoldReason> {
        let SimEntry::File(file) = self.entry(path) else { return None };
        self.recorder.holds.get(&(file.text, file.modified)).copied()
    }

    /// Records whether the program `file` at `path` may write. If it may not, `hold` is the reason.
    pub fn record_decision(&mut self, path: &Path, file: SimFile, hold: Option<HoldReason>) {
        self.record(Change::Decided(path.into(), self.info(file).stamp));
        let key = (file.text, file.modified);
        self.recorder.holds.remove(&key);
        self.recorder.holds.extend(hold.map(|reason| (key, reason)));
        self.decided.insert(key);
    }
}
