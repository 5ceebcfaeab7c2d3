//! Implements [`Disk`], through which the `Planner` asks about files. It makes no decisions itself.

use std::ffi::OsString;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::UNIX_EPOCH;

use super::inotify::WatchLimitReached;
use super::poller::ChangeOrigin;
use crate::catalog::{ProgramName, ProgramPath, ResolveContext};
use crate::daemon::instance_lock::is_served;
use crate::daemon::runs::StartConditions;
use crate::daemon::{Daemon, Run};
use crate::disk::{
    CompareBy, Dir, DirEntry, Kind, Meta, has_writer, is_hidden, is_temp_name, remove_if_abandoned,
};
use crate::history::HoldReason;
use crate::lang::rtzbf::names;
use crate::lang::{TxtClass, TxtKind};
use crate::planner::write_policy::{Change, ChangeClass, WritePermission};
use crate::planner::{
    Disk, FsEventKind, RunId, ScanError, ScanOptions, ScanResult, StartReadiness, StartReason,
    StdinLink, WatchSettings,
};
use crate::run::{Dependencies, FileComparison, SETTINGS_FILE};
use crate::settings::{Settings, WriteMode};
use crate::source::printable_path;

const WATCH_LIMIT: &str = "some folders are not watched, so their programs run only when their output is opened; \
    raise fs.inotify.max_user_watches, or list large folders under `ignore:`";

impl Daemon {
    /// Whether this daemon may serve the folder. Records a problem if another daemon serves it.
    fn can_serve(&self, folder: &Path, dir: &Dir) -> bool {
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

    fn stdin_links(&self, folder: &Path, settings: &Settings) -> Vec<StdinLink> {
        if !settings.has_stdin_from() {
            return Vec::new();
        }
        let link = |reader: ProgramPath| {
            let run_settings = settings.run_settings(reader.name.file());
            let source = self.catalog.stdin_source_from_disk(&reader, &run_settings).ok()??;
            Some(StdinLink { reader: reader.name, source })
        };
        self.catalog.programs(folder, settings).into_iter().filter_map(link).collect()
    }

    fn run(&self, id: RunId) -> Option<Arc<Run>> {
        self.planner.lock().run(id)
    }

    pub(in crate::daemon) fn origin(&self, path: &Path) -> ChangeOrigin {
        self.poller.as_ref().map_or(ChangeOrigin::ThisMachine, |poller| poller.origin(path))
    }

    fn watch(&self, folders: &[PathBuf]) {
        match (self.watcher.watch(folders), &self.poller) {
            (_, Some(poller)) => folders.iter().for_each(|folder| poller.add(folder)),
            (Err(WatchLimitReached), None) => self.problems.add(Path::new(""), WATCH_LIMIT),
            (Ok(()), None) => {}
        }
    }

    pub(super) fn warn_of_stored_copy(&self, folder: &Path) {
        if let Some(warning) = self.warnings.stored_copy(&self.catalog, folder) {
            self.problems.announce(&warning);
        }
    }

    fn warn_of_network_fs(&self, folder: &Path, dir: &Dir, device: u64) {
        let path = || self.catalog.location().iter().chain(folder).collect();
        if self.poller.is_none()
            && let Some(warning) = self.warnings.network_fs(dir, device, path)
        {
            self.problems.add(folder, &warning);
        }
    }

    /// Whether a process has the file open for writing. Events alone cannot tell: no close event
    /// follows a `link`, a `truncate` or a write from another machine.
    fn is_being_written(&self, path: &Path) -> bool {
        if self.origin(path) != ChangeOrigin::ThisMachine {
            return false;
        }
        let root = &self.catalog.root;
        let Some(meta) = root.stat(path).filter(|meta| meta.kind == Kind::RegularFile) else {
            return false;
        };
        self.watcher.record_tmpfile_name(meta.stamp.id.inode, path);
        root.open_regular(path).is_ok_and(|(file, _)| has_writer(&file).unwrap_or(true))
    }
}

impl Disk for Daemon {
    fn scan(&self, folder: &Path, options: &ScanOptions) -> Result<ScanResult, ScanError> {
        let dir = self.catalog.root.open_dir(folder).map_err(|error| match error.kind() {
            ErrorKind::NotFound | ErrorKind::NotADirectory => ScanError::Gone,
            _ => ScanError::Excluded,
        })?;
        let inherited = self.catalog.inherited_settings(folder);
        if inherited.is_ignored || (options.needs_watch && !self.can_serve(folder, &dir)) {
            return Err(ScanError::Excluded);
        }
        if options.needs_watch {
            self.watch(&[folder.into()]);
        }
        let (Ok(meta), Some(identity), Ok(entries)) = (Meta::of(&dir), dir.id(), dir.entries(""))
        else {
            return Err(ScanError::Excluded);
        };
        self.renames.found(folder, &meta);
        let settings = self.catalog.with_local_settings(inherited, folder);
        self.warn_of_network_fs(folder, &dir, identity.inode.device);
        self.warn_of_stored_copy(folder);
        for entry in entries.iter().filter(|entry| is_temp_name(&entry.name)) {
            remove_if_abandoned(&dir, &entry.name);
        }

        let mut changed = Vec::new();
        for (name, meta) in changed_entries(&dir, &entries, options) {
            // Record the creation event that inotify missed. A subfolder's event needs its birth
            // time.
            let kind = match meta.kind {
                Kind::Directory => meta.btime.map(FsEventKind::FolderCreated),
                _ => Some(FsEventKind::Created),
            };
            kind.inspect(|&kind| self.changes.record(Change::Event(folder.join(name), kind)));
            if options.is_initial {
                self.changes.record(Change::FoundByScan(folder.join(name), meta.stamp.ctime));
            }
            changed.push(name.clone());
        }
        let has_new_settings =
            options.settings.is_some() || changed.iter().any(|name| name == SETTINGS_FILE);
        let programs =
            if has_new_settings { self.catalog.candidates(folder, &settings) } else { Vec::new() };
        // An rtzbf line that was removed before the initial scan arrived has changed only its folder.
        let is_folder_changed = options.is_initial
            && options.matches(meta.stamp.mtime, meta.stamp.mtime.min(meta.stamp.ctime));
        if is_folder_changed && !changed.iter().any(is_line) {
            changed.extend(
                entries.iter().map(|entry| &entry.name).find(|name| is_line(name)).cloned(),
            );
        }
        let is_subfolder = |DirEntry { name, kind, .. }: &DirEntry| {
            *kind == Kind::Directory && !settings.ignores(name, *kind)
        };
        let mut subfolders: Vec<_> =
            entries.into_iter().filter(is_subfolder).map(|entry| entry.name).collect();
        // At startup, each subfolder's own scan checks and watches it, so that no one waits for all.
        if options.follows_event {
            subfolders.retain(|name| {
                dir.open_dir(name).is_ok_and(|child| self.can_serve(&folder.join(name), &child))
            });
            self.watch(&subfolders.iter().map(|name| folder.join(name)).collect::<Vec<_>>());
        }
        let named_programs = settings.declared_programs().map(OsString::from).collect();
        let stdin_links = self.stdin_links(folder, &settings);
        let writes = settings.error.is_none().then(|| settings.writes());
        let settings = WatchSettings { debounce: settings.debounce, writes, named_programs };
        Ok(ScanResult { identity, settings, subfolders, changed, programs, stdin_links })
    }

    fn is_written_by(&self, path: &Path, writers: &[(RunId, PathBuf)]) -> bool {
        let runs: Vec<_> =
            writers.iter().filter_map(|(id, name)| Some((self.run(*id)?, name))).collect();
        let deps: Vec<_> = runs.iter().map(|(run, name)| (&*run.deps, name.as_path())).collect();
        Dependencies::was_written_by(&deps, &self.catalog.root, path)
    }

    fn compare(&self, run: RunId, program: &ProgramPath, input: &Path) -> FileComparison {
        match (self.run(run), self.catalog.root.open_dir(&program.folder)) {
            (Some(run), Ok(folder)) => run.deps.compare(&folder, input),
            _ => FileComparison::Different,
        }
    }

    fn stale_input(&self, run: RunId, program: &ProgramPath, by: CompareBy) -> Option<PathBuf> {
        let Some(run) = self.run(run) else { return Some(PathBuf::new()) };
        let folder_id = run.start_conditions.lock().as_ref()?.folder;
        let folder = self.catalog.root.open_dir(&program.folder).ok();
        if folder.as_ref().and_then(Dir::id) != folder_id {
            return Some(PathBuf::new());
        }
        run.deps.find_stale_input(&folder?, by)
    }

    fn settings_changed(&self, run: RunId, program: &ProgramPath, compare_by: CompareBy) -> bool {
        let settings = self.catalog.run_settings(program, compare_by);
        let resolver =
            ResolveContext { current: &|folder| self.current(folder), before_lookup: &|_| () };
        let source = self.catalog.stdin_source(program, &settings, &resolver);
        let differs =
            |old: &StartConditions| old.settings != settings.fingerprint() || old.source != source;
        self.run(run).is_none_or(|run| run.start_conditions.lock().as_ref().is_some_and(differs))
    }

    fn readiness(
        &self,
        program: &ProgramPath,
        open_files: &[PathBuf],
        reason: StartReason,
    ) -> StartReadiness {
        use StartReadiness::*;
        let settings = self.catalog.settings(&program.folder);
        let is_open = |file| self.is_being_written(&program.folder.join(file));
        if !self.catalog.exists(program, &settings) {
            return Gone;
        }
        if open_files.iter().any(is_open) {
            return BeingWritten;
        }
        let may_start = match reason {
            StartReason::OwnChange => self.catalog.starts_on_change(program, &settings),
            StartReason::Downstream => settings.autorun(),
        };
        let readiness = match self.catalog.kind(program, &settings) {
            Some(TxtKind { language, .. }) if !language.changes_files => ReadOnly,
            Some(TxtKind { class: TxtClass::Program, .. }) | None => Ready,
            // A file that esofs.yaml's `entry:` key names is run even if it looks like data.
            Some(TxtKind { class: TxtClass::Data, .. }) if settings.entry().is_some() => Ready,
            Some(_) => MayBeNotes,
        };
        match readiness {
            _ if may_start => readiness,
            Ready => OnRequest,
            _ => Passive,
        }
    }

    fn static_inputs(&self, folder: &Path) -> Vec<(PathBuf, ProgramName)> {
        self.catalog.static_inputs(folder)
    }

    fn classify(&self, path: &Path, folder: &Path) -> ChangeClass {
        Daemon::classify(self, path, folder)
    }

    fn stored_hold(&self, program: &ProgramPath) -> Option<HoldReason> {
        Daemon::stored_hold(self, program)
    }

    fn record_decision(&self, program: &ProgramPath, permission: &WritePermission) {
        Daemon::record_decision(self, program, permission);
    }

    fn write_mode(&self, folder: &Path) -> WriteMode {
        self.catalog.settings(folder).writes()
    }

    fn is_being_deleted(&self, path: &Path, folder: &Path) -> bool {
        Daemon::is_being_deleted(self, path, folder)
    }

    fn sync_events(&self) {
        self.watcher.sync();
    }
}

fn is_line(name: &OsString) -> bool {
    name.to_str().is_some_and(names::is_line)
}

/// Returns the entries that changed in the period set by `options`, oldest first.
fn changed_entries<'a>(
    dir: &Dir,
    entries: &'a [DirEntry],
    options: &ScanOptions,
) -> Vec<(&'a OsString, Meta)> {
    let visible = entries.iter().filter(|entry| options.has_times() && !is_hidden(&entry.name));
    let stamped = visible.filter_map(|entry| Some((&entry.name, dir.stat(&entry.name)?)));
    let changed = stamped.filter(|&(name, Meta { kind, stamp, btime, .. })| {
        // The initial scan covers every file, so it must not take a `chmod`, a new hard link or a
        // change inside a subfolder for an edit. Renaming is an edit only for an rtzbf line.
        let written = (kind != Kind::Directory).then_some(stamp.mtime.min(stamp.ctime));
        let edited = written.max(btime).unwrap_or(UNIX_EPOCH);
        options.matches(
            stamp.mtime,
            if options.is_initial && !is_line(name) { edited } else { stamp.ctime },
        )
    });
    let mut found: Vec<_> = changed.collect();
    found.sort_by_key(|&(name, meta)| (meta.stamp.ctime, name));
    found
}
