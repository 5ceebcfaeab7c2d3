//! Works out what kind of command last changed a file. The `Planner` uses the answer to decide
//! whether the run that the change triggers may write, or is held.
//!
//! A change made through the mount has a known PID. For other changes, this guesses from timing.

mod crowd;
mod deeds;
mod departures;
mod git;
mod hand;
mod recent;
mod streak;
mod tool;

use std::ffi::OsString;
use std::path::Path;
use std::time::{Duration, SystemTime};

use parking_lot::Mutex;

use self::crowd::BulkCopyGuess;
use self::deeds::Deeds;
use self::departures::Departures;
use self::hand::Deed;
use self::recent::Recent;
use self::streak::{LULL, PAUSE};
use super::watch::poller::ChangeOrigin;
use crate::catalog::Catalog;
use crate::disk::{Dir, FileId, Kind, Meta, coarse_now, is_hidden, lock_name, split_path};
use crate::history::{History, RerunPolicy};
use crate::planner::{BatchProgress, BatchState, FsEventKind, Provenance};

pub use deeds::Act;

/// The longest that a removal's event may lag a recorded operation and still be attributed to it.
const EVENT_DELAY: Duration = Duration::from_secs(2);

/// Identifies an entry by its folder's ID and birth time (inodes are reused) and its own name.
type Berth = (FileId, Option<SystemTime>, OsString);

/// A record of recent file changes, used to work out what kind of command last changed a file.
pub struct Evidence {
    /// When the daemon started. Older changes are treated as a user's saves.
    since: SystemTime,
    deeds: Mutex<Deeds>,
    departures: Mutex<Departures>,
    /// The files that were classed as part of a bulk copy, each with its ctime at that point.
    arrivals: Mutex<Recent<Berth, SystemTime, 4096>>,
}

impl Evidence {
    pub(super) fn new() -> Self {
        let (deeds, departures, arrivals) = Default::default();
        Self { since: coarse_now(), deeds, departures, arrivals }
    }

    /// Records an operation by `thread`, the thread ID from the FUSE request.
    pub fn note(&self, thread: u32, act: Act) {
        self.deeds.lock().note(thread, act);
    }

    /// Records the final size and mtime of `entry`. Call this once a process is done changing it.
    pub fn finished(&self, entry: &Meta) {
        self.deeds.lock().finished(entry);
    }

    /// Whether `thread` is git or a tool like tar or cp, and has created `folder` itself.
    pub fn is_filling(&self, thread: u32, folder: FileId) -> bool {
        self.deeds.lock().hands.is_filling(thread, folder)
    }

    pub(super) fn happened(&self, path: &Path, happening: FsEventKind) {
        self.departures.lock().note(path, happening);
    }
}

/// A query about who changed the entry at `path`, on behalf of a program in `folder`.
pub(super) struct Inquiry<'a> {
    pub evidence: &'a Evidence,
    pub catalog: &'a Catalog,
    pub history: &'a History,
    pub path: &'a Path,
    pub origin: ChangeOrigin,
    pub folder: &'a Path,
}

/// The current state of a path, and its last change through the mount, if known.
enum Finding {
    Entry(Meta, Option<Deed>),
    /// The entry does not exist. Holds the time of its removal, if that was seen.
    Gap(Option<SystemTime>, Option<Deed>),
}

impl Inquiry<'_> {
    pub fn provenance(&self) -> Provenance {
        match self.find() {
            Finding::Entry(meta, None | Some(Deed::Own))
                if let Some(rerun) = self.restored(Some(&meta), |_| true) =>
            {
                Provenance::Restored(rerun)
            }
            Finding::Gap(went, None | Some(Deed::Own))
                if let Some(rerun) = self.restored(None, |time| follows(went, time)) =>
            {
                Provenance::Restored(rerun)
            }
            Finding::Entry(_, Some(deed)) => self.told_by(deed, None),
            Finding::Gap(went, Some(deed)) => self.told_by(deed, went),
            Finding::Entry(meta, None) => match self.guess_at_entry(&meta) {
                Provenance::Git => Provenance::Git,
                _ if self.origin == ChangeOrigin::CreatedElsewhere => Provenance::Unpacked,
                guess => guess,
            },
            Finding::Gap(went, None) => self.guess_at_gap(went),
        }
    }

    pub fn is_being_swept(&self) -> bool {
        let removal = match self.find() {
            Finding::Gap(went, Some(deed)) => self.told_by(deed, went),
            Finding::Gap(Some(went), None) => Provenance::Removed(self.guess_at_removal(went)),
            _ => return false,
        };
        matches!(removal, Provenance::Removed(BatchProgress { state: BatchState::Active, .. }))
    }

    fn find(&self) -> Finding {
        // If the entry's folder is gone too, use the removal of that folder instead.
        let reachable = self.path.ancestors().find_map(|path| {
            let (folder, name) = split_path(path);
            Some((path, self.catalog.root.open_dir(folder).ok()?, name))
        });
        let Some((path, dir, name)) = reachable else { return Finding::Gap(None, None) };
        let _turn = lock_name(name);
        if let Some(meta) = dir.stat(name) {
            return Finding::Entry(meta, self.evidence.deeds.lock().of_entry(meta.stamp));
        }
        let went = self.evidence.departures.lock().time_of(path);
        let gap =
            dir.id().and_then(|folder| self.evidence.deeds.lock().of_gap((folder.inode, name)));
        Finding::Gap(went, gap.filter(|&(_, time)| follows(went, time)).map(|(deed, _)| deed))
    }

    /// Returns how to rerun, if a restore at a time that `is_recent` accepts left the entry so.
    fn restored(
        &self,
        entry: Option<&Meta>,
        is_recent: impl Fn(SystemTime) -> bool,
    ) -> Option<RerunPolicy> {
        let path = || self.catalog.location().join(self.path);
        match self.history.restore_marker(entry.map(|meta| meta.stamp), path) {
            Ok(marker) => marker.filter(|marker| is_recent(marker.time)).map(|marker| marker.rerun),
            // The process that keeps the history locked may be a suspended undo.
            Err(_) => Some(RerunPolicy::Held),
        }
    }

    fn told_by(&self, deed: Deed, went: Option<SystemTime>) -> Provenance {
        match deed {
            Deed::Saved | Deed::Own => Provenance::Saved,
            Deed::Git => Provenance::Git,
            Deed::Unpacked => Provenance::Unpacked,
            Deed::Added(streak) => Provenance::Added(streak.progress()),
            Deed::Removed(streak) => {
                let mut removal = streak.progress();
                // Count later removals too: `find -exec` and shell loops use one process per file.
                let later =
                    went.map(|went| self.evidence.departures.lock().toll(self.folder, went));
                if let Some(later) = later.filter(|later| later.entries >= removal.entries) {
                    removal.entries = later.entries + 1;
                    if later.latest.is_some_and(is_fresh) {
                        removal.state = BatchState::Active;
                    }
                }
                Provenance::Removed(removal)
            }
        }
    }

    fn guess_at_entry(&self, entry: &Meta) -> Provenance {
        let (root, time) = (&self.catalog.root, entry.stamp.ctime);
        if time < self.evidence.since {
            return Provenance::Saved;
        }
        // git never writes in place, so it can only be responsible for a new inode.
        let is_new = entry.btime.is_none_or(|born| born + LULL >= time);
        let parent = split_path(self.path).0;
        if is_new && let Some(by_git) = git::guess(self.catalog, parent, time..=time) {
            return by_git;
        }
        if entry.kind == Kind::Directory {
            return Provenance::Saved;
        }
        if crowd::is_backdated(entry) {
            return Provenance::Unpacked;
        }
        match crowd::company(root, self.path, entry) {
            BulkCopyGuess::Crowd if self.is_first_sight(time) => Provenance::Unpacked,
            BulkCopyGuess::Few if is_fresh(time) => Provenance::Added(BatchProgress::STARTED),
            _ => Provenance::Saved,
        }
    }

    /// Whether `changed` is the ctime that the file had when it was first seen in a bulk copy. If
    /// not, the file has been edited since.
    fn is_first_sight(&self, changed: SystemTime) -> bool {
        let (folder, name) = split_path(self.path);
        let Some(folder) = self.catalog.root.stat(folder) else { return true };
        let berth = (folder.stamp.id, folder.btime, name.into());
        let arrivals = &mut self.evidence.arrivals.lock();
        let first = arrivals.remove(&berth).unwrap_or(changed);
        *arrivals.insert(berth, first) == changed
    }

    fn guess_at_gap(&self, went: Option<SystemTime>) -> Provenance {
        // Look back a little: the event lags the removal, and git may finish in between.
        let time = went.unwrap_or_else(SystemTime::now);
        let when = time - LULL / 10..=time;
        if let Some(by_git) = git::guess(self.catalog, split_path(self.path).0, when) {
            return by_git;
        }
        went.map_or(Provenance::Saved, |went| Provenance::Removed(self.guess_at_removal(went)))
    }

    fn guess_at_removal(&self, went: SystemTime) -> BatchProgress {
        let toll = self.evidence.departures.lock().toll(self.folder, went - LULL);
        let open_folder = || self.catalog.root.open_dir(self.folder);
        let is_going = is_fresh(toll.latest.unwrap_or(went))
            || open_folder().is_ok_and(|dir| has_stirring_dot_folder(&dir));
        let state = match went.elapsed() {
            _ if !is_going => BatchState::Finished,
            Ok(age) if age > PAUSE && !toll.latest.is_some_and(is_fresh) => BatchState::Stalled,
            _ => BatchState::Active,
        };
        BatchProgress { entries: toll.entries, has_removed_folder: toll.has_taken_folder, state }
    }
}

/// Whether a removal seen at `went` (default: now) came soon enough after `time` to be its result.
fn follows(went: Option<SystemTime>, time: SystemTime) -> bool {
    went.unwrap_or_else(SystemTime::now) <= time + EVENT_DELAY
}

fn is_fresh(time: SystemTime) -> bool {
    time.elapsed().is_ok_and(|age| age < LULL)
}

/// Whether a hidden subfolder has just changed. This detects an `rm -r` that is still at work in
/// one, which raises no event because hidden folders are not watched.
fn has_stirring_dot_folder(dir: &Dir) -> bool {
    let entries = dir.entries("").unwrap_or_default().into_iter();
    let dot_folders =
        entries.filter(|entry| entry.kind == Kind::Directory && is_hidden(&entry.name));
    dot_folders.filter_map(|entry| dir.stat(entry.name)).any(|meta| is_fresh(meta.stamp.ctime))
}
