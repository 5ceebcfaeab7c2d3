//! Finds the changes that inotify misses, by comparing each folder with a snapshot.
//!
//! Local changes still raise inotify events, which update the snapshot so polls do not repeat them.

use std::collections::{HashMap, HashSet};
use std::ffi::OsString;
use std::mem;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use parking_lot::Mutex;

use self::EntrySnapshot::{File, Folder};
use crate::disk::{Dir, FileStamp, FolderId, Kind, Meta, is_hidden, split_path};
use crate::history::folder_index::FolderMove;
use crate::planner::{FsEvent, FsEventKind};

/// A margin for coarse timestamps. A file in a newly found folder counts as new if it changed since
/// the last poll, or up to this long before it.
const TIMESTAMP_GRANULARITY: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Polling {
    Off,
    Every(Duration),
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum EntrySnapshot {
    Folder(FolderId),
    File(FileStamp),
}

impl From<Meta> for EntrySnapshot {
    fn from(meta: Meta) -> Self {
        match meta.kind {
            Kind::Directory => Folder((&meta).into()),
            _ => File(meta.stamp),
        }
    }
}

impl EntrySnapshot {
    /// Compares snapshots, but ignores a file's inode number, which is unstable on sshfs.
    fn is_equivalent(self, other: Self) -> bool {
        match (self, other) {
            (File(this), File(other)) => this == FileStamp { id: this.id, ..other },
            _ => self == other,
        }
    }
}

/// Where an entry's latest change was made.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ChangeOrigin {
    /// The change was made on this machine, or was made anywhere before the daemon started.
    ThisMachine,
    EditedElsewhere,
    /// Another machine created the entry or its folder, possibly by a user's save or a bulk copy.
    CreatedElsewhere,
}

struct FolderSnapshot {
    identity: FolderId,
    entries: HashMap<OsString, (EntrySnapshot, ChangeOrigin)>,
}

/// A change to one entry. `None` means that the entry does not exist.
struct EntryDiff {
    path: PathBuf,
    before: Option<EntrySnapshot>,
    now: Option<EntrySnapshot>,
}

struct PollerState {
    snapshots: HashMap<PathBuf, FolderSnapshot>,
    /// The entries that have had inotify events since the current poll began.
    notified: HashSet<PathBuf>,
    /// Changed files whose report is put off until the next poll, because they are so recent that
    /// another write could leave their timestamps the same and so go unnoticed.
    unsettled: HashMap<PathBuf, FileStamp>,
    last_poll: SystemTime,
}

impl PollerState {
    fn origin(&self, path: &Path) -> ChangeOrigin {
        let (folder, name) = split_path(path);
        let entry = self.snapshots.get(folder).and_then(|snapshot| snapshot.entries.get(name));
        entry.map_or(ChangeOrigin::ThisMachine, |&(_, origin)| origin)
    }

    fn record(&mut self, path: &Path, state: Option<EntrySnapshot>, origin: ChangeOrigin) {
        let (folder, name) = split_path(path);
        let Some(FolderSnapshot { entries, .. }) = self.snapshots.get_mut(folder) else { return };
        match state {
            Some(state) => entries.insert(name.into(), (state, origin)),
            None => entries.remove(name),
        };
    }
}

pub struct Poller {
    root: Dir,
    state: Mutex<PollerState>,
}

impl Poller {
    pub fn new(root: Dir) -> Self {
        let (snapshots, notified, unsettled) = Default::default();
        let state = PollerState { snapshots, notified, unsettled, last_poll: SystemTime::now() };
        Self { root, state: Mutex::new(state) }
    }

    /// Starts polling `folder`. As with an inotify watch, only later changes are reported.
    pub fn add(&self, folder: &Path) {
        let known = self.state.lock().snapshots.get(folder).map(|snapshot| snapshot.identity);
        let identity = self.root.stat(folder).map(|meta| FolderId::from(&meta));
        if known != identity
            && let Some(snapshot) = self.snapshot(folder, self.origin(folder))
        {
            self.state.lock().snapshots.insert(folder.into(), snapshot);
        }
    }

    pub fn origin(&self, path: &Path) -> ChangeOrigin {
        self.state.lock().origin(path)
    }

    /// Updates the snapshot after an inotify event. Call this before dispatching the event.
    pub fn record_event(&self, path: &Path) {
        if !is_hidden(split_path(path).1) {
            let now = self.root.stat(path).map(EntrySnapshot::from);
            let state = &mut self.state.lock();
            state.record(path, now, ChangeOrigin::ThisMachine);
            state.notified.insert(path.into());
        }
    }

    /// Returns the changes since the last poll. `sync_events` must block until all pending inotify
    /// events have been passed to [`Self::record_event`].
    pub fn poll(&self, sync_events: impl FnOnce()) -> Vec<FsEvent> {
        let mut state = self.state.lock();
        state.notified.clear();
        let since = mem::replace(&mut state.last_poll, SystemTime::now()) - TIMESTAMP_GRANULARITY;
        let folders: Vec<_> = state.snapshots.keys().cloned().collect();
        drop(state);
        let mut diffs: Vec<_> = folders.iter().flat_map(|path| self.compare(path)).collect();
        if diffs.is_empty() {
            return Vec::new();
        }
        sync_events();

        let state = &mut *self.state.lock();
        let unsettled = mem::take(&mut state.unsettled);
        diffs.retain(|EntryDiff { path, now, .. }| match *now {
            _ if state.notified.contains(path) => false,
            Some(File(stamp)) if !stamp.is_stable() && unsettled.get(path) != Some(&stamp) => {
                state.unsettled.insert(path.clone(), stamp);
                false
            }
            _ => true,
        });
        for EntryDiff { path, before, now } in &diffs {
            let origin = match (before, now) {
                (Some(File(_)), Some(File(_))) => ChangeOrigin::EditedElsewhere,
                _ => ChangeOrigin::CreatedElsewhere,
            };
            state.record(path, *now, origin);
        }
        events(diffs, since)
    }

    /// Lists the folder. Returns `None` on any error, so a lost connection is not seen as removals.
    fn snapshot(&self, folder: &Path, origin: ChangeOrigin) -> Option<FolderSnapshot> {
        let dir = self.root.open_dir(folder).ok()?;
        let mut entries = HashMap::new();
        for entry in dir.entries("").ok()?.into_iter().filter(|entry| !is_hidden(&entry.name)) {
            let meta = dir.try_stat(&entry.name).ok()?;
            entries.extend(meta.map(|meta| (entry.name, (meta.into(), origin))));
        }
        Some(FolderSnapshot { identity: FolderId::from(&Meta::of(&dir).ok()?), entries })
    }

    fn compare(&self, folder: &Path) -> Vec<EntryDiff> {
        let now = self.snapshot(folder, ChangeOrigin::ThisMachine);
        let has_gone = now.is_none() && matches!(self.root.try_stat(folder), Ok(None));
        let snapshots = &mut self.state.lock().snapshots;
        match (snapshots.get(folder), now) {
            (Some(before), Some(now)) if before.identity == now.identity => {
                let added = now.entries.keys().filter(|name| !before.entries.contains_key(*name));
                let diff = |name: &OsString| {
                    let [before, now] = [before, &now].map(|side| Some(side.entries.get(name)?.0));
                    let is_same = before.zip(now).is_some_and(|(old, new)| old.is_equivalent(new));
                    (!is_same).then(|| EntryDiff { path: folder.join(name), before, now })
                };
                return before.entries.keys().chain(added).filter_map(diff).collect();
            }
            // Forget a replaced or removed folder. Polling its parent reports that change.
            (_, now) if now.is_some() || has_gone => drop(snapshots.remove(folder)),
            _ => {}
        }
        Vec::new()
    }
}

/// Converts diffs to events. Removals come first, as in a move, and then the rest, oldest first.
fn events(mut diffs: Vec<EntryDiff>, since: SystemTime) -> Vec<FsEvent> {
    use FsEventKind::*;
    diffs.sort_by_key(|diff| match diff.now {
        Some(File(stamp)) => Some(stamp.ctime),
        _ => None,
    });
    let new_paths: HashMap<_, _> = diffs
        .iter()
        .filter_map(|diff| match diff.now? {
            Folder(identity) => Some((identity, &diff.path)),
            File(_) => None,
        })
        .collect();
    let (mut removals, mut rest, mut moves) = (Vec::new(), Vec::new(), Vec::new());
    for EntryDiff { path, before, now } in &diffs {
        let event = |kind| FsEvent::Entry(path.clone(), kind);
        match (*before, *now) {
            (Some(Folder(identity)), _) if let Some(&to) = new_paths.get(&identity) => {
                removals.push(event(MovedOut));
                moves.push(FolderMove { from: path.clone(), to: to.clone() });
            }
            (Some(Folder(_)), _) => removals.push(event(FolderRemoved)),
            (Some(File(_)), None) => removals.push(event(Removed)),
            _ => {}
        }
        // No close event will follow, so report a new file as `MovedIn`, meaning fully written.
        rest.extend(now.map(|now| match (*before, now) {
            (_, Folder(_)) => event(FolderCreated(since)),
            (Some(File(old)), File(new)) if (old.size, old.mtime) == (new.size, new.mtime) => {
                event(AttributesChanged)
            }
            (Some(File(old)), File(new)) if old.size == 0 && new.size == 0 => event(Touched),
            (Some(File(old)), File(new)) if old.id == new.id => event(Written),
            (_, File(_)) => event(MovedIn),
        }));
    }
    let moves = (!moves.is_empty()).then_some(FsEvent::FoldersMoved(moves));
    moves.into_iter().chain(removals).chain(rest).collect()
}
