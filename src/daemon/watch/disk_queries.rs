//! Answering the planner's questions from the disk. Nothing is decided here.

use std::ffi::OsString;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use super::inotify::{WatchLimit, Watcher};
use super::poller::{Origin, Poller};
use crate::catalog::{Address, Catalog, Guide, Program};
use crate::daemon::instance_lock::is_served;
use crate::daemon::provenance::{Evidence, Inquiry};
use crate::daemon::report::folder_warnings::Pitfalls;
use crate::daemon::report::problems::Problems;
use crate::daemon::runs::Setting;
use crate::daemon::shared_planner::Desk;
use crate::disk::{
    Dir, Entry, Kind, Meta, Scrutiny, has_writer, is_hidden, is_scratch, remove_if_abandoned,
};
use crate::history::History;
use crate::history::rename_tracker::Filing;
use crate::lang::{Standing, TxtKind};
use crate::planner::{
    Feed, Inspector, Listing, Need, Provenance, Readiness, Rules, RunId, Search, Unlisted,
};
use crate::run::{Footprint, Likeness, SETTINGS_FILE};
use crate::settings::Settings;
use crate::source::printable_path;

const WATCH_LIMIT: &str = "some folders are not watched, so their programs run only when their output is opened; \
    raise fs.inotify.max_user_watches, or list large folders under `ignore:`";

/// Gives a folder's current program.
pub type Current<'a> = Box<dyn Fn(&Path) -> Option<Address> + 'a>;

pub struct Inspection<'a> {
    pub catalog: &'a Catalog,
    pub desk: &'a Desk,
    pub watcher: &'a Watcher,
    pub poller: Option<&'a Poller>,
    pub pitfalls: &'a Pitfalls,
    pub problems: &'a Problems,
    pub evidence: &'a Evidence,
    pub history: &'a History,
    pub filing: &'a Filing,
    pub current: Current<'a>,
}

impl Inspection<'_> {
    /// Whether the folder is ours to serve.
    fn admits(&self, folder: &Path, dir: &Dir) -> bool {
        let overlap = || {
            format!(
                "another esofsd is serving {}, so no change there starts a run here; \
                 end that one, then `touch` the folder",
                printable_path(self.catalog.location().join(folder))
            )
        };
        let is_ours = folder.as_os_str().is_empty() || !is_served(dir);
        if !is_ours {
            self.problems.add(folder, &overlap());
        } else if !self.problems.is_empty() {
            self.problems.remove(&overlap());
        }
        is_ours
    }

    fn feeds(&self, folder: &Path, settings: &Settings) -> Vec<Feed> {
        if !settings.has_stdin_from() {
            return Vec::new();
        }
        let feed = |reader: Address| {
            let plan = settings.plan(reader.program.file());
            let source = self.catalog.stdin_source_at_rest(&reader, &plan).ok()??;
            Some(Feed { reader: reader.program, source })
        };
        self.catalog.programs(folder, settings).into_iter().filter_map(feed).collect()
    }

    fn inquiry<'a>(&'a self, path: &'a Path, folder: &'a Path) -> Inquiry<'a> {
        let Self { evidence, catalog, history, .. } = *self;
        Inquiry { evidence, catalog, history, path, origin: self.origin(path), folder }
    }

    fn origin(&self, path: &Path) -> Origin {
        self.poller.map_or(Origin::ThisMachine, |poller| poller.origin(path))
    }

    fn watch(&self, folders: impl Iterator<Item = PathBuf>) {
        let folders: Vec<_> = folders.collect();
        match (self.watcher.watch(folders.iter().cloned()), self.poller) {
            (_, Some(poller)) => folders.iter().for_each(|folder| poller.add(folder)),
            (Err(WatchLimit), None) => self.problems.add(Path::new(""), WATCH_LIMIT),
            (Ok(()), None) => {}
        }
    }

    pub fn look_for_stored_copy(&self, folder: &Path) {
        if let Some(warning) = self.pitfalls.stored_copy(self.catalog, folder) {
            self.problems.announce(&warning);
        }
    }

    fn look_for_silent_disk(&self, folder: &Path, dir: &Dir, device: u64) {
        let path = || self.catalog.location().iter().chain(folder).collect();
        if self.poller.is_none()
            && let Some(warning) = self.pitfalls.silent_disk(dir, device, path)
        {
            self.problems.add(folder, &warning);
        }
    }

    /// A link or a `truncate` looks like the start of a write, but no close will follow. Nor will
    /// one from another machine.
    fn is_being_written(&self, path: &Path) -> bool {
        if self.origin(path) != Origin::ThisMachine {
            return false;
        }
        let root = &self.catalog.root;
        let Some(meta) = root.find(path).filter(|meta| meta.kind == Kind::RegularFile) else {
            return false;
        };
        self.watcher.note_name(meta.stamp.identity.inode, path);
        root.open_regular(path).is_ok_and(|(file, _)| has_writer(&file).unwrap_or(true))
    }
}

impl Inspector for Inspection<'_> {
    fn list(&self, folder: &Path, search: &Search) -> Result<Listing, Unlisted> {
        let dir = self.catalog.root.descend(folder).map_err(|error| match error.kind() {
            ErrorKind::NotFound | ErrorKind::NotADirectory => Unlisted::Gone,
            _ => Unlisted::Closed,
        })?;
        let inherited = self.catalog.inherited(folder);
        if inherited.is_ignored || (search.needs_watch && !self.admits(folder, &dir)) {
            return Err(Unlisted::Closed);
        }
        if search.needs_watch {
            self.watch([folder.into()].into_iter());
        }
        let (Ok(meta), Some(identity), Ok(entries)) =
            (Meta::of(&dir), dir.identity(), dir.entries(""))
        else {
            return Err(Unlisted::Closed);
        };
        self.filing.found(folder, &meta);
        let settings = self.catalog.with_own_file(inherited, folder);
        self.look_for_silent_disk(folder, &dir, identity.inode.device);
        self.look_for_stored_copy(folder);
        for entry in entries.iter().filter(|entry| is_scratch(&entry.name)) {
            remove_if_abandoned(&dir, &entry.name);
        }

        let found = find(&dir, &entries, search);
        let has_new_settings =
            search.settings.is_some() || found.iter().any(|name| name == SETTINGS_FILE);
        let programs =
            if has_new_settings { self.catalog.candidates(folder, &settings) } else { Vec::new() };
        let subfolders: Vec<_> = entries
            .into_iter()
            .filter(|entry| {
                entry.kind == Kind::Directory && !settings.ignores(&entry.name, entry.kind)
            })
            .map(|entry| entry.name)
            .filter(|name| {
                dir.descend(name).is_ok_and(|below| self.admits(&folder.join(name), &below))
            })
            .collect();
        self.watch(subfolders.iter().map(|name| folder.join(name)));
        let named = settings.named_programs().map(OsString::from).collect();
        let rules = Rules { debounce: settings.debounce, named };
        Ok(Listing {
            identity,
            rules,
            subfolders,
            found,
            programs,
            feeds: self.feeds(folder, &settings),
        })
    }

    fn is_left_by(&self, path: &Path, claimants: &[(RunId, PathBuf)]) -> bool {
        let runs: Vec<_> =
            claimants.iter().filter_map(|(id, name)| Some((self.desk.run(*id)?, name))).collect();
        let footprints: Vec<_> =
            runs.iter().map(|(run, name)| (&*run.footprint, name.as_path())).collect();
        Footprint::is_left_by(&footprints, &self.catalog.root, path)
    }

    fn compare(&self, run: RunId, address: &Address, input: &Path) -> Likeness {
        match (self.desk.run(run), self.catalog.root.descend(&address.folder)) {
            (Some(run), Ok(folder)) => run.footprint.compare(&folder, input),
            _ => Likeness::Different,
        }
    }

    fn stale_input(&self, run: RunId, address: &Address, scrutiny: Scrutiny) -> Option<PathBuf> {
        let Some(run) = self.desk.run(run) else { return Some(PathBuf::new()) };
        let entered = run.setting.lock().as_ref()?.folder;
        let folder = self.catalog.root.descend(&address.folder).ok();
        if folder.as_ref().and_then(Dir::identity) != entered {
            return Some(PathBuf::new());
        }
        run.footprint.stale_input(&folder?, scrutiny)
    }

    fn has_other_settings(&self, run: RunId, address: &Address, scrutiny: Scrutiny) -> bool {
        let plan = self.catalog.plan(address, scrutiny);
        let guide = Guide { current: &self.current, will_look: &|_| () };
        let source = self.catalog.stdin_source(address, &plan, &guide);
        let differs = |then: &Setting| then.plan != plan.mark() || then.source != source;
        self.desk.run(run).is_none_or(|run| run.setting.lock().as_ref().is_some_and(differs))
    }

    fn judge(&self, address: &Address, open_files: &[PathBuf], need: Need) -> Readiness {
        let settings = self.catalog.settings(&address.folder);
        let is_open = |file| self.is_being_written(&address.folder.join(file));
        if !self.catalog.exists(address, &settings) {
            return Readiness::Gone;
        }
        if open_files.iter().any(is_open) {
            return Readiness::BeingWritten;
        }
        let may_start = match need {
            Need::Own => self.catalog.starts_on_change(address, &settings),
            Need::Downstream => settings.autorun(),
        };
        if !may_start {
            return Readiness::Passive;
        }
        match self.catalog.kind(address, &settings) {
            Some(TxtKind { language, .. }) if !language.changes_files => Readiness::Harmless,
            Some(TxtKind { standing: Standing::Program, .. }) | None => Readiness::Ready,
            // `entry:` starts a file even if it looks like data.
            Some(TxtKind { standing: Standing::Data, .. }) if settings.entry().is_some() => {
                Readiness::Ready
            }
            Some(_) => Readiness::Doubtful,
        }
    }

    fn named_inputs(&self, folder: &Path) -> Vec<(PathBuf, Program)> {
        self.catalog.named_inputs(folder)
    }

    fn provenance(&self, path: &Path, folder: &Path) -> Provenance {
        self.inquiry(path, folder).provenance()
    }

    fn is_being_swept(&self, path: &Path, folder: &Path) -> bool {
        self.inquiry(path, folder).is_being_swept()
    }

    fn catch_up(&self) {
        self.watcher.barrier();
    }
}

/// The names of the entries that `search` is after, the oldest first.
fn find(dir: &Dir, entries: &[Entry], search: &Search) -> Vec<OsString> {
    let visible = entries.iter().filter(|entry| search.has_times() && !is_hidden(&entry.name));
    let stamped = visible.filter_map(|entry| Some((dir.find(&entry.name)?.stamp, &entry.name)));
    let mut found: Vec<_> =
        stamped.filter(|(stamp, _)| search.finds(stamp.modified, stamp.changed)).collect();
    found.sort_by_key(|&(stamp, name)| (stamp.changed, name));
    found.into_iter().map(|(_, name)| name.clone()).collect()
}
