//! An in-memory disk, with a model of inotify that delays events and may lose them.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use super::recorder::SimRecorder;
use super::rng::Rng;
use crate::disk::{FileId, FolderId, rebase_path, split_path};
use crate::planner::write_policy::Change;
use crate::planner::{FsEvent, FsEventKind};
use crate::run::SETTINGS_FILE;
use crate::settings::WriteMode;

/// The disk's clock, which advances with every operation.
pub type Tick = u64;

pub fn time(tick: Tick) -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::from_nanos(tick)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SimFile {
    /// A number that represents the file's contents. No two writes have the same value.
    pub text: u64,
    pub modified: Tick,
    /// When the file was last written or renamed.
    pub changed: Tick,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SimEntry {
    Absent,
    Folder,
    File(SimFile),
}

impl SimEntry {
    pub fn has_bytes_of(self, other: Self) -> bool {
        match (self, other) {
            (Self::File(left), Self::File(right)) => left.text == right.text,
            _ => self == other,
        }
    }
}

pub struct SimFolder {
    pub identity: FolderId,
    pub files: BTreeMap<OsString, SimFile>,
    pub arrived: Tick,
    pub is_watched: bool,
}

#[derive(Default)]
pub struct SimDisk {
    pub tick: Tick,
    pub folders: BTreeMap<PathBuf, SimFolder>,
    /// The undelivered events, each with the tick at which it was raised.
    pub events: VecDeque<(Tick, FsEvent)>,
    /// Every event lost before this tick has already been reported by an overflow event.
    pub complete_until: Tick,
    /// The contents (`SimFile::text`) that programs had when `Disk::readiness` checked them.
    pub checked: BTreeSet<u64>,
    /// The contents of the files that users have saved or touched through the mount.
    pub saves: BTreeSet<u64>,
    /// The contents of the files that came from a bulk copy or were renamed after a run, and that
    /// no user has touched since, each with the tick of that copy or rename.
    pub unedited: BTreeMap<u64, Tick>,
    /// The contents and mtimes of the programs whose permission to write has been decided.
    pub decided: BTreeSet<(u64, Tick)>,
    pub recorder: SimRecorder,
}

impl SimDisk {
    pub fn next_tick(&mut self) -> Tick {
        self.tick += 1;
        self.tick
    }

    pub fn entry(&self, path: &Path) -> SimEntry {
        let (folder, name) = split_path(path);
        match self.folders.get(folder).and_then(|folder| folder.files.get(name)) {
            Some(file) => SimEntry::File(*file),
            None if self.folders.contains_key(path) => SimEntry::Folder,
            None => SimEntry::Absent,
        }
    }

    pub fn identity(&self, folder: &Path) -> Option<FolderId> {
        Some(self.folders.get(folder)?.identity)
    }

    /// The current path of an open folder.
    pub fn path_of(&self, identity: FolderId) -> Option<PathBuf> {
        let (path, _) = self.folders.iter().find(|(_, folder)| folder.identity == identity)?;
        Some(path.clone())
    }

    /// The contents (`SimFile::text`) of the esofs.yaml files that apply, the nearest first.
    pub fn settings(&self, folder: &Path) -> Vec<u64> {
        let folders = folder.ancestors().filter_map(|above| self.folders.get(above));
        folders.filter_map(|dir| Some(dir.files.get(OsStr::new(SETTINGS_FILE))?.text)).collect()
    }

    /// About one simulated esofs.yaml in four says `ceiling: {writes: ask}`.
    pub fn write_mode(&self, folder: &Path) -> WriteMode {
        let asks = self.settings(folder).iter().any(|text| text % 4 == 0);
        if asks { WriteMode::Ask } else { WriteMode::Auto }
    }

    pub fn is_watched(&self, folder: &Path) -> bool {
        self.folders.get(folder).is_some_and(|folder| folder.is_watched)
    }

    pub fn raise(&mut self, path: &Path, kind: FsEventKind) {
        if self.is_watched(split_path(path).0) && !self.is_losing_events() {
            self.events.push_back((self.tick, FsEvent::Entry(path.into(), kind)));
        }
    }

    pub fn is_losing_events(&self) -> bool {
        matches!(self.events.back(), Some((_, FsEvent::Overflow(_))))
    }

    /// Queues an overflow event. Later events are lost until it has been delivered.
    pub fn overflow(&mut self) {
        if !self.is_losing_events() {
            self.events.push_back((self.tick, FsEvent::Overflow(time(0))));
        }
    }

    pub fn next_event(&mut self) -> Option<FsEvent> {
        let now = self.next_tick();
        let (_, event) = self.events.pop_front()?;
        if let FsEvent::Entry(path, kind) = &event
            && kind.adds_or_removes()
        {
            self.record(Change::Event(path.clone(), *kind));
        }
        let FsEvent::Overflow(_) = event else { return Some(event) };
        let lost_since = std::mem::replace(&mut self.complete_until, now);
        Some(FsEvent::Overflow(time(lost_since)))
    }

    /// Makes a file with unique contents: a number with random high bits and the tick as low bits.
    pub fn new_file(&mut self, rng: &mut Rng) -> SimFile {
        const BITS: u32 = 20;
        let salt = rng.below(1 << BITS) as u64;
        let modified = self.next_tick();
        SimFile { text: salt << BITS | modified, modified, changed: modified }
    }

    /// Writes or removes a file, and raises the events `kinds`. Does nothing if its folder is gone.
    pub fn set(&mut self, path: &Path, file: Option<SimFile>, kinds: &[FsEventKind]) {
        let (folder, name) = split_path(path);
        let Some(folder) = self.folders.get_mut(folder) else { return };
        match file {
            Some(file) => folder.files.insert(name.into(), file),
            None => folder.files.remove(name),
        };
        kinds.iter().for_each(|&kind| self.raise(path, kind));
    }

    pub fn can_make_folder(&self, path: &Path) -> bool {
        !self.folders.contains_key(path) && self.folders.contains_key(split_path(path).0)
    }

    pub fn make_folder(&mut self, path: &Path) {
        let arrived = self.next_tick();
        let identity = FolderId { inode: FileId { device: 0, inode: arrived }, btime: None };
        self.raise(path, FsEventKind::FolderCreated(time(arrived)));
        let folder = SimFolder { identity, files: BTreeMap::new(), arrived, is_watched: false };
        self.folders.insert(path.into(), folder);
    }

    pub fn remove_tree(&mut self, dir: &Path) {
        self.next_tick();
        for path in self.subtree(dir).into_iter().rev() {
            for name in self.folders[&path].files.clone().into_keys() {
                self.set(&path.join(name), None, &[FsEventKind::Removed]);
            }
            self.folders.remove(&path);
            self.raise(&path, FsEventKind::FolderRemoved);
        }
    }

    /// Moves a folder, or swaps it with `to` if that exists. Moved folders lose inotify watches.
    pub fn move_tree(&mut self, from: &Path, to: &Path) {
        let now = self.next_tick();
        let mut moved = Vec::new();
        for (from, to) in [(from, to), (to, from)] {
            if self.folders.contains_key(from) {
                self.raise(from, FsEventKind::MovedOut);
                self.raise(to, FsEventKind::FolderMovedIn(time(now)));
            }
            for path in self.subtree(from) {
                let folder = self.folders.remove(&path).unwrap();
                let arrived = if path == from { now } else { folder.arrived };
                let folder = SimFolder { arrived, is_watched: false, ..folder };
                moved.push((rebase_path(&path, from, to), folder));
            }
        }
        self.folders.extend(moved);
    }

    fn subtree(&self, dir: &Path) -> Vec<PathBuf> {
        self.folders.keys().filter(|path| path.starts_with(dir)).cloned().collect()
    }
}
