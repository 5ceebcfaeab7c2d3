//! Tracks folders as they are created, moved and removed, and as their settings change.
//!
//! After any such event, the folder and all folders below it are scanned. A scan adds the inotify
//! watch, reads the settings, and finds the changes that were made before the watch existed.

use std::collections::{BTreeSet, VecDeque};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::changes::ChangeTracker;
use super::initial_scan::InitialScan;
use super::lifecycle::Lifecycle;
use super::program::RunPriority;
use super::queries::queue::{Generation, QueryQueue, ResultValidity};
use super::queries::{CheckScope, IssuedQuery};
use super::tree::{ProgramTree, is_detached};
use super::{DiskQuery, EventSource, ProgramId, RunId, ScanOptions, ScanResult, Trigger};
use crate::catalog::ProgramPath;
use crate::disk::{FolderId, rebase_path, split_path};
use crate::run::SETTINGS_FILE;

/// How long a moved-away folder may take to reappear. A rename's two events are microseconds apart.
const RENAME_TIMEOUT: Duration = Duration::from_secs(1);

#[derive(Debug, Default)]
pub struct FolderTracker {
    scans: QueryQueue<PathBuf, ScanOptions>,
    pub initial: InitialScan,
    /// Folders that were moved away and may reappear under another name, each with its deadline.
    pending_renames: VecDeque<(Instant, PathBuf)>,
    /// Moved folders that a scan found at their new path while an ancestor awaited its own scan.
    found_early: BTreeSet<PathBuf>,
}

impl FolderTracker {
    pub fn has_no_queued_scans(&self) -> bool {
        self.scans.is_empty()
    }

    /// Whether the folder's recorded path and settings are current: no move or scan is pending.
    pub fn is_known(&self, folder: &Path) -> bool {
        !is_detached(folder)
            && folder.ancestors().all(|above| self.scans.get(&above.into()).is_none())
    }

    /// Whether the recorded path and settings of the program's folder are current. If not, the
    /// program must not start yet. The folder's pending scan will restart its debounce timer.
    pub fn knows_folder_of(&self, tree: &ProgramTree, program: ProgramId) -> bool {
        tree.folder_of(program).is_some_and(|folder| self.is_known(folder))
    }

    pub fn scan_root(&mut self, folders_until_pause: usize) {
        self.initial = InitialScan::new(folders_until_pause);
        self.scans.push(PathBuf::new()).merge(self.initial.options());
    }

    pub fn awaits_initial_scan(&self, folder: &Path) -> bool {
        self.initial.contains(folder)
            || self.scans.get(&folder.into()).is_some_and(|(_, options)| options.is_initial)
    }

    /// Queues the folder's first scan now, if it is still waiting for that.
    fn queue_initial_scan(&mut self, tree: &mut ProgramTree, folder: &Path) {
        if self.initial.remove(folder) {
            // Events can come as soon as the scan adds its watch, before its result does. Those of
            // an unknown folder would be ignored.
            if tree.folder(split_path(folder).0).is_some() {
                tree.add_folder(folder);
            }
            self.scans.push(folder.into()).merge(self.initial.options());
        }
    }

    /// Queues a scan of `path`, where the folder may have been replaced or removed.
    pub fn rescan(&mut self, tree: &mut ProgramTree, path: &Path, options: ScanOptions) {
        if self.has_no_queued_scans() {
            self.found_early.clear();
        }
        tree.add_folder(path);
        let options = ScanOptions { follows_event: true, needs_watch: true, ..options };
        self.scans.restart(path.into()).merge(options);
    }

    pub fn settings_changed(
        &mut self,
        programs: &mut Lifecycle,
        folder: &Path,
        file: &Path,
        source: EventSource,
    ) {
        for path in programs.tree.subtree(folder) {
            programs.tree.add_folder(&path).settings = None;
        }
        // Mark every program as changed, unless the event came from polling. Such an event is late,
        // so some runs may already use the new settings. The scan below finds the rest.
        if source == EventSource::Inotify {
            for program in programs.tree.programs_below(folder) {
                programs.change(program, Trigger::Change(file.into()), None);
            }
        }
        let settings = Some(file.into());
        let options = ScanOptions { settings, follows_event: true, ..ScanOptions::default() };
        self.scans.push(folder.into()).merge(options);
    }

    pub fn moved_out(&mut self, programs: &mut Lifecycle, changes: &mut ChangeTracker, dir: &Path) {
        // Keep the options of any pending scan of `dir`. When two folders are swapped, the other
        // folder's arrival at `dir` may be reported before this event.
        let options = self.scans.get(&dir.into()).map(|(_, options)| options.clone());
        self.detach(programs, changes, dir);
        self.rescan(&mut programs.tree, dir, options.unwrap_or_default());
    }

    fn detach(&mut self, programs: &mut Lifecycle, changes: &mut ChangeTracker, path: &Path) {
        let detached = programs.tree.new_detached_path();
        self.move_tree(programs, changes, path, &detached);
        self.pending_renames.push_back((programs.now + RENAME_TIMEOUT, detached));
    }

    /// Saves the records of the `found_early` folders below `dir` from being removed with `dir`, by
    /// treating them as moved away. They belong to the folder that has replaced `dir`, whose scan
    /// will find them again.
    fn detach_found_early(
        &mut self,
        programs: &mut Lifecycle,
        changes: &mut ChangeTracker,
        dir: &Path,
    ) {
        let is_below = |path: &PathBuf| path.starts_with(dir) && path != dir;
        let paths: Vec<_> = self.found_early.extract_if(.., is_below).collect();
        for path in paths.iter().rev() {
            if programs.tree.folder(path).is_some() {
                self.detach(programs, changes, path);
            }
        }
    }

    fn move_tree(
        &mut self,
        programs: &mut Lifecycle,
        changes: &mut ChangeTracker,
        from: &Path,
        to: &Path,
    ) {
        for folder in self.initial.below(from) {
            self.queue_initial_scan(&mut programs.tree, &folder);
        }
        programs.move_tree(from, to);
        changes.follow_move(&programs.tree, from, to);
        for (path, options) in self.scans.extract_below(from) {
            self.scans.restart(rebase_path(&path, from, to)).merge(options);
        }
    }

    /// Records which folder the run opened. If a move has put another folder at the program's path,
    /// reruns the program, unless a user requested the run.
    pub fn run_opened_folder(&mut self, programs: &mut Lifecycle, run: RunId, folder: FolderId) {
        programs.set_folder_id(run, folder);
        let Some(record) = programs.tree.program(run.program) else { return };
        let own = record.state.started().filter(|own| own.id == run);
        let is_background = own.is_some_and(|own| own.priority == RunPriority::Background);
        if is_background && ran_in_wrong_folder(programs, run.program) {
            let path = record.path.folder.clone();
            programs.rerun(run.program);
            self.rescan(&mut programs.tree, &path, ScanOptions::default());
        }
    }

    /// When to stop waiting for the oldest renamed folder to appear under its new name, and treat
    /// it as removed. `None` if there is no such folder, or while a pending scan could find it.
    pub fn next_deadline(&self) -> Option<Instant> {
        let &(until, _) = self.pending_renames.front()?;
        // Scans of moved-away ("detached") folders cannot run, so wait only for other scans.
        // Detached paths sort together, so all paths are detached if the first and the last are.
        let mut paths = self.scans.keys_from(PathBuf::new());
        let ends = [paths.next(), paths.next_back()];
        ends.into_iter().flatten().all(|path| is_detached(path)).then_some(until)
    }

    pub fn expire_renames(&mut self, programs: &mut Lifecycle, changes: &mut ChangeTracker) {
        while self.next_deadline().is_some_and(|until| until <= programs.now)
            && let Some((_, detached)) = self.pending_renames.pop_front()
        {
            programs.remove_tree(&detached);
            changes.follow_removal(&programs.tree, &detached);
            self.scans.extract_below(&detached);
        }
    }

    pub fn next_query(&mut self, tree: &mut ProgramTree) -> Option<IssuedQuery> {
        loop {
            let path = self.scans.pop().or_else(|| self.initial.peek())?;
            if let Some(query) = self.scan_query(tree, path) {
                return Some(query);
            }
        }
    }

    /// Returns `None` if `path` has no pending scan, or is the placeholder of a moved folder.
    pub fn scan_query(&mut self, tree: &mut ProgramTree, path: PathBuf) -> Option<IssuedQuery> {
        self.queue_initial_scan(tree, &path);
        let (generation, options) = self.scans.get(&path).filter(|_| !is_detached(&path))?;
        let known_id = tree.identity(&path);
        let mut options = options.clone();
        // Add the options of the scans still pending for moved-away folders, because the folder at
        // `path` may be one of them.
        for (_, missed) in self.pending_renames.iter().filter_map(|(_, dir)| self.scans.get(dir)) {
            options.merge(ScanOptions { settings: None, needs_watch: false, ..missed.clone() });
        }
        Some((generation, DiskQuery::Folder { path, known_id, options }))
    }

    pub fn complete(
        &mut self,
        path: &PathBuf,
        generation: Generation,
    ) -> ResultValidity<ScanOptions> {
        self.scans.complete(path, generation)
    }

    pub fn apply_scan(
        &mut self,
        programs: &mut Lifecycle,
        changes: &mut ChangeTracker,
        path: &Path,
        mut options: ScanOptions,
        scan: ScanResult,
    ) {
        let known = programs.tree.identity(path);
        let detached = self.take_pending_rename(&programs.tree, scan.identity);
        if detached.is_some() || known.is_some_and(|known| known != scan.identity) {
            self.detach_found_early(programs, changes, path);
            programs.remove_tree(path);
            // Scan again, as `remove_tree` also dropped any changes reported since this scan ran.
            self.scans.push(path.into()).merge(options.clone());
        }
        if let Some(detached) = detached {
            self.reattach(programs, changes, &detached, path);
        }
        let folder = programs.tree.add_folder(path);
        let writes = scan.settings.writes.unwrap_or(folder.writes);
        let has_ask_ended = std::mem::replace(&mut folder.writes, writes) > writes;
        (folder.identity, folder.settings) = (Some(scan.identity), Some(scan.settings));
        // A user may have started runs here before this first scan, when the folder may not have
        // existed yet. Check whether those runs are outdated.
        if known.is_none() {
            for program in folder.programs() {
                changes.check_stale(programs, program, CheckScope::AllInputs);
            }
        }

        scan.stdin_links.into_iter().for_each(|link| programs.add_stdin_link(path, link));
        for entry in scan.changed.iter().map(|name| path.join(name)) {
            if entry.ends_with(SETTINGS_FILE) {
                options.settings = Some(entry.clone());
            }
            if !changes.check_author(&programs.tree, &entry) {
                changes.file_changed_earlier(programs, &entry);
            }
        }
        if let Some(file) = &options.settings {
            for program in scan.programs {
                let program = programs.tree.add_program(&ProgramPath::new(path, program));
                let has_change = programs.state(program).change().is_some();
                let scope = CheckScope::Settings(file.clone());
                if !has_change && !changes.check_stale(programs, program, scope) {
                    programs.change(program, Trigger::Change(file.clone()), None);
                }
            }
        }
        if has_ask_ended {
            programs.hold_unapproved(path);
        }
        programs.reset_timers(path);

        // Scan each known subfolder that this scan did not list: it may be gone, or just ignored.
        let listed: BTreeSet<_> = scan.subfolders.into_iter().collect();
        let mut unlisted = programs.tree.subfolders(path);
        unlisted.retain(|known| !listed.contains(split_path(known).1));
        for subfolder in unlisted {
            self.scans.push(subfolder).merge(ScanOptions { needs_watch: true, ..options.clone() });
        }
        // Changed settings affect the subfolders, whose scans must then be given these options.
        if !options.follows_event && options.settings.is_none() {
            return self.initial.add(path, listed);
        }
        let needs_watch = !options.follows_event;
        for subfolder in listed.into_iter().map(|name| path.join(name)) {
            programs.tree.add_folder(&subfolder);
            self.scans.push(subfolder).merge(ScanOptions { needs_watch, ..options.clone() });
        }
    }

    fn take_pending_rename(&mut self, tree: &ProgramTree, identity: FolderId) -> Option<PathBuf> {
        let renames = &mut self.pending_renames;
        let index = renames.iter().position(|(_, dir)| tree.identity(dir) == Some(identity))?;
        renames.remove(index).map(|(_, detached)| detached)
    }

    /// Puts a moved folder's records at its new path. Only programs with outdated results rerun.
    fn reattach(
        &mut self,
        programs: &mut Lifecycle,
        changes: &mut ChangeTracker,
        detached: &Path,
        path: &Path,
    ) {
        self.move_tree(programs, changes, detached, path);
        if !self.is_known(split_path(path).0) {
            self.found_early.insert(path.into());
        }
        for program in programs.tree.programs_below(path) {
            if ran_in_wrong_folder(programs, program) {
                programs.rerun(program);
            } else {
                changes.check_stale(programs, program, CheckScope::AllInputs);
            }
        }
    }
}

/// Whether a folder move made the latest run open a folder other than its program's, or none.
fn ran_in_wrong_folder(programs: &Lifecycle, program: ProgramId) -> bool {
    let Some(record) = programs.tree.program(program) else { return false };
    let own = programs.tree.identity(&record.path.folder);
    record.state.started().is_some_and(|run| own.is_some() && run.folder_id != own)
}
