//! Finding the changes that inotify misses, by comparing each folder with how it was.
//!
//! What this machine does still raises events. Each of those updates the picture, so that no change is
//! told twice.

use std::collections::{HashMap, HashSet};
use std::ffi::OsString;
use std::mem;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use parking_lot::Mutex;

use self::EntryState::{File, Folder};
use crate::disk::{Dir, FileStamp, FolderId, Kind, Meta, is_hidden, split_path};
use crate::history::folder_index::FolderMove;
use crate::planner::{FsEvent, FsEventKind};

/// A new folder's entries count as new if they have changed since the last round. Times may be this
/// coarse.
const TIMESTAMP_GRANULARITY: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Polling {
    Off,
    Every(Duration),
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum EntryState {
    Folder(FolderId),
    File(FileStamp),
}

impl From<Meta> for EntryState {
    fn from(meta: Meta) -> Self {
        match meta.kind {
            Kind::Directory => Folder((&meta).into()),
            _ => File(meta.stamp),
        }
    }
}

impl EntryState {
    /// sshfs and others give a file a new number whenever the kernel has forgotten it.
    fn is_equivalent(self, other: Self) -> bool {
        match (self, other) {
            (File(this), File(other)) => this == FileStamp { id: this.id, ..other },
            _ => self == other,
        }
    }
}

/// Of an entry's latest change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ChangeOrigin {
    /// Or from before we began.
    ThisMachine,
    EditedElsewhere,
    /// It has appeared, or its folder has. Nothing shows whether a person or a tool is behind that.
    CreatedElsewhere,
}

struct FolderSnapshot {
    identity: FolderId,
    entries: HashMap<OsString, (EntryState, ChangeOrigin)>,
}

/// `None` is an entry that is not there.
struct EntryDiff {
    path: PathBuf,
    before: Option<EntryState>,
    now: Option<EntryState>,
}

struct PollerState {
    snapshots: HashMap<PathBuf, FolderSnapshot>,
    /// The entries that have had events in this round.
    notified: HashSet<PathBuf>,
    /// The files that the last round found changed, but too lately to be sure of their stamps.
    unsettled: HashMap<PathBuf, FileStamp>,
    last_poll: SystemTime,
}

impl PollerState {
    fn origin(&self, path: &Path) -> ChangeOrigin {
        let (folder, name) = split_path(path);
        let entry = self.snapshots.get(folder).and_then(|snapshot| snapshot.entries.get(name));
        entry.map_or(ChangeOrigin::ThisMachine, |&(_, origin)| origin)
    }

    fn record(&mut self, path: &Path, state: Option<EntryState>, origin: ChangeOrigin) {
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

    /// As with a watch, changes count from now on.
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

    /// Call this before the event is passed on.
    pub fn record_event(&self, path: &Path) {
        if !is_hidden(split_path(path).1) {
            let now = self.root.stat(path).map(EntryState::from);
            let state = &mut self.state.lock();
            state.record(path, now, ChangeOrigin::ThisMachine);
            state.notified.insert(path.into());
        }
    }

    /// `catch_up` returns once all events so far have been heard of.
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

    /// `None` if any part cannot be read, since a lost connection has removed nothing.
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
            // The folder above tells of it.
            (_, now) if now.is_some() || has_gone => drop(snapshots.remove(folder)),
            _ => {}
        }
        Vec::new()
    }
}

/// All that has gone comes before the rest, as in a move. Of the rest, the latest edit comes last.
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
        // No close event will follow, so a new file is reported as moved in, which means complete.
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
