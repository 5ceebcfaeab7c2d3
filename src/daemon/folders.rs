//! Keeping up with folders that appear, move and go.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use super::Daemon;
use super::changes::Progress;
use super::trigger::Trigger;
use super::watcher::Unwatchable;
use crate::disk::{Identity, Kind, is_scratch, remove_if_abandoned};
use crate::run::SETTINGS_FILE;
use crate::settings::Settings;

/// The two halves of a rename arrive within microseconds, but as two events.
const TIME_IN_LIMBO: Duration = Duration::from_secs(1);

struct Arrival {
    path: PathBuf,
    /// Without its own esofs.yaml.
    inherited: Settings,
    changed_since: Option<SystemTime>,
}

impl Daemon {
    /// Watches `top` and all below it. Entries that changed at `changed_since` or later
    /// count as changes, since they may have come before their folder's watch.
    pub(super) fn adopt(&self, top: &Path, changed_since: Option<SystemTime>) {
        let inherited = match (top.parent(), top.file_name()) {
            (Some(parent), Some(name)) => self.catalog.settings(parent).enter(name),
            _ => Settings::default(),
        };
        let mut level = Vec::from_iter((!inherited.is_ignored).then(|| Arrival {
            path: top.into(),
            inherited,
            changed_since,
        }));
        while !level.is_empty() {
            let failures = self.watcher.watch(level.iter().map(|arrival| arrival.path.as_path()));
            if failures.iter().any(|failure| matches!(failure, Unwatchable::WatchLimit)) {
                self.complain(
                    "some folders are not watched, so their programs run only when their output is opened; \
                     raise fs.inotify.max_user_watches, or list large folders under `ignore:`"
                        .into(),
                );
            }
            level = level.into_iter().flat_map(|arrival| self.scan(arrival)).collect();
        }
    }

    /// Gives the subfolders.
    fn scan(&self, Arrival { path, inherited, changed_since }: Arrival) -> Vec<Arrival> {
        let Ok(dir) = self.catalog.root.descend(&path) else { return Vec::new() };
        let (Some(meta), Ok(entries)) = (dir.find(""), dir.entries("")) else { return Vec::new() };
        let has_moved = self.register(&path, meta.stamp.identity);
        let changed_since = changed_since.filter(|_| !has_moved);
        let has_settings = entries.iter().any(|entry| entry.name == SETTINGS_FILE);
        let settings =
            if has_settings { self.catalog.with_own_file(inherited, &path) } else { inherited };

        let (mut subfolders, mut changed) = (Vec::new(), Vec::new());
        for entry in entries {
            if is_scratch(&entry.name) {
                remove_if_abandoned(&dir, &entry.name);
            } else if entry.kind == Kind::Directory && !settings.ignores(&entry.name, entry.kind) {
                let inherited = settings.clone().enter(&entry.name);
                subfolders.push(Arrival { path: path.join(&entry.name), inherited, changed_since });
            } else if let Some(since) = changed_since
                && let Some(meta) = dir.find(&entry.name)
                && meta.stamp.changed >= since
            {
                changed.push((meta.stamp.changed, path.join(&entry.name)));
            }
        }
        changed.sort();
        for (_, path) in changed {
            self.changed_unless_seen(&path, Progress::MayBeOpen);
        }
        subfolders
    }

    /// Whether the folder is one that was moved here, and so brings its programs' state along.
    fn register(&self, path: &Path, identity: Identity) -> bool {
        let mut state = self.state.lock();
        let is_same = |(_, parked): &(Instant, PathBuf)| {
            state.folders.get(parked).is_some_and(|folder| folder.identity == Some(identity))
        };
        let parked =
            state.limbo.iter().position(is_same).and_then(|index| state.limbo.remove(index));
        if let Some((_, parked)) = &parked {
            state.move_tree(parked, path);
        }
        state.folder(path).identity = Some(identity);
        parked.is_some()
    }

    pub(super) fn folder_moved_out(&self, path: &Path) {
        let mut state = self.state.lock();
        if state.folders.contains_key(path) {
            // No real folder has programs under a hidden name.
            let parked = PathBuf::from(format!(".moved-{}", state.fresh_number()));
            state.move_tree(path, &parked);
            state.limbo.push_back((Instant::now() + TIME_IN_LIMBO, parked));
            self.watcher.wake_scheduler();
        }
    }

    pub(super) fn folder_removed(&self, path: &Path) {
        // A folder that was replaced by a rename reports its end after its successor has arrived.
        if self.catalog.root.find(path).is_none_or(|meta| meta.kind != Kind::Directory) {
            self.state.lock().remove_tree(path);
        }
    }

    /// Finds on the disk what the lost events would have told.
    pub(super) fn recover_from_overflow(&self, last_scan: SystemTime) {
        self.log.write("inotify's queue overflowed, so all folders are read again (see fs.inotify.max_queued_events)");
        let known = self.state.lock().subtree(Path::new(""));
        for folder in known.iter().filter(|folder| !self.catalog.settings(folder).is_ignored) {
            self.folder_removed(folder);
        }
        self.adopt(Path::new(""), Some(last_scan));
        let state = self.state.lock();
        let runs: Vec<(_, Arc<_>)> = state
            .programs
            .values()
            .filter_map(|slot| Some((slot.address.clone(), slot.fresh()?.clone())))
            .collect();
        drop(state);
        for (address, run) in runs {
            if let Some(path) = self.stale_input(&address, &run) {
                self.mark(
                    &address,
                    Trigger::Change(path),
                    None,
                    self.catalog.settings(&address.folder).debounce,
                );
            }
        }
    }
}
