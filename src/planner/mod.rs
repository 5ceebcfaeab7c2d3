//! The [`Planner`] makes the daemon's decisions: what has changed, and which runs start and end.
//!
//! It takes an event and the time, and returns actions. It has no I/O, clock, thread or lock, so
//! tests can replay any interleaving from a seed. It learns about the disk through [`DiskQuery`].

mod chain;
mod changes;
mod folders;
mod fs_event;
mod ids;
mod initial_scan;
mod lifecycle;
mod program;
mod protocol;
mod queries;
pub mod requests;
mod retained_runs;
mod scheduler;
#[cfg(test)]
mod simulation;
mod static_inputs;
#[cfg(test)]
mod tests;
mod tree;
mod trigger;
pub mod write_policy;

use std::collections::BTreeMap;
use std::path::Path;
use std::time::{Instant, SystemTime};

use self::changes::{ChangeTracker, PendingCheck, WriteState};
use self::folders::FolderTracker;
use self::lifecycle::Lifecycle;
use self::program::ProgramState;
use self::queries::CheckScope;
use self::queries::queue::{Generation, ResultValidity};
use self::requests::{PendingRequest, Request, Response};
use self::static_inputs::StaticInputs;
use crate::catalog::ProgramPath;
use crate::disk::{is_hidden, split_path};
use crate::run::SETTINGS_FILE;

pub use chain::{ChainLimitHit, ReportWrites};
pub use fs_event::{EventSource, FsEvent, FsEventKind};
pub use ids::{ProgramId, RunId};
pub use lifecycle::{Autorun, UpstreamReply};
pub use program::StartReason;
pub use protocol::{Action, Event, ProgressReport, QueryQueueId, RejectReason, RejectedRun};
pub use queries::disk::{
    Disk, ScanError, ScanOptions, ScanResult, StartReadiness, StdinLink, WatchSettings,
};
pub use queries::{DiskQuery, QueryResult};
pub use scheduler::ConcurrencyLimits;
pub use trigger::{Trigger, WriteChain};

#[derive(Debug)]
pub struct Planner {
    programs: Lifecycle,
    folders: FolderTracker,
    changes: ChangeTracker,
    /// The [`Generation`] (version number) of the disk query that each queue is running, if any.
    in_flight: BTreeMap<QueryQueueId, Generation>,
    /// When the daemon will send [`Event::TimerExpired`].
    timer: Option<Instant>,
}

impl Planner {
    /// `retained_bytes` limits the total memory used by the results of finished runs.
    pub fn new(limits: ConcurrencyLimits, retained_bytes: usize, now: Instant) -> Self {
        Self {
            programs: Lifecycle::new(limits, retained_bytes, now),
            folders: FolderTracker::default(),
            changes: ChangeTracker::default(),
            in_flight: BTreeMap::new(),
            timer: None,
        }
    }

    pub fn handle(&mut self, event: Event, now: Instant) -> Vec<Action> {
        self.programs.now = now;
        match event {
            Event::Start { folders_until_pause } => self.folders.scan_root(folders_until_pause),
            Event::ResumeScan(serving_since) => self.folders.initial.resume(serving_since),
            Event::Fs(FsEvent::Entry(path, kind), from) => self.handle_entry(&path, kind, from),
            Event::Fs(FsEvent::Overflow(since), _) => self.rescan_all(since),
            Event::Fs(FsEvent::FoldersMoved(_), _) => {}
            Event::QueryDone(queue, result) => {
                if let Some(generation) = self.in_flight.remove(&queue) {
                    self.apply_result(result, generation);
                }
            }
            Event::Run(run, report) => self.handle_report(run, report),
            Event::StdinEdited(program) => self.programs.stdin_edited(program),
            Event::StdinAppended(program) => self.programs.stdin_appended(program),
            Event::StdinClosed(program) => self.programs.file_closed(program, None),
            Event::ShownAsCurrent(program) => self.keep_current(&program),
            Event::TimerExpired => self.timer = None,
            Event::Shutdown => self.programs.shut_down(),
        }
        self.take_actions()
    }

    /// Replies to a request, or returns the disk queries that must be answered first. The caller
    /// must already have passed the events of all earlier file changes to [`Self::handle`].
    pub fn ask<R: Request>(
        &mut self,
        request: PendingRequest<R>,
        now: Instant,
    ) -> (Response<R>, Vec<Action>) {
        self.programs.now = now;
        (request.advance(self), self.take_actions())
    }

    fn take_actions(&mut self) -> Vec<Action> {
        self.expire_timers();
        self.programs.schedule();
        let mut actions = std::mem::take(&mut self.programs.actions);
        actions.extend(self.next_query(QueryQueueId::Folders));
        actions.extend(self.next_query(QueryQueueId::Programs));
        actions.extend(self.earlier_timer().map(Action::SetTimer));
        actions
    }

    /// Whether the run has used up its input and sleeps until there is more. Only the scheduler
    /// stores this, so that new input cannot race with the run's report that it is waiting.
    pub fn is_waiting_for_input(&self, run: RunId) -> bool {
        self.programs.scheduler.is_waiting_for_input(run)
    }

    /// Whether no folder scan is queued. The initial scan is then complete, or paused.
    pub fn has_no_queued_scans(&self) -> bool {
        self.folders.has_no_queued_scans()
    }

    pub fn is_initial_scan_complete(&self) -> bool {
        self.has_no_queued_scans() && self.folders.initial.is_complete()
    }

    pub fn awaits_initial_scan(&self, folder: &Path) -> bool {
        self.folders.awaits_initial_scan(folder)
    }

    pub fn has_active_runs(&self) -> bool {
        !self.programs.scheduler.is_empty()
    }

    /// Whether the run is held, or is running without write permission and would get it if its
    /// output were opened.
    pub fn is_write_denied(&self, run: RunId) -> bool {
        use ProgramState::{Held, Running};
        match self.programs.state(run.program) {
            Running(latest) => latest.id == run && latest.permission.can_be_requested(),
            // Count a held run too, because its thread may not have noticed the hold yet.
            Held(latest) => latest.id == run,
            _ => false,
        }
    }

    /// A counter that increases whenever an entry of the folder changes.
    pub fn revision(&self, folder: &Path) -> u64 {
        self.programs.tree.folder(folder).map_or(0, |folder| folder.revision)
    }

    fn rescan_all(&mut self, since: SystemTime) {
        let options = ScanOptions { changed_from: Some(since), ..ScanOptions::default() };
        self.folders.rescan(&mut self.programs.tree, Path::new(""), options);
        for program in self.programs.tree.programs_below(Path::new("")) {
            for scope in [CheckScope::AllInputs, CheckScope::Settings(SETTINGS_FILE.into())] {
                self.changes.check_stale(&self.programs, program, scope);
            }
        }
    }

    fn handle_entry(&mut self, path: &Path, kind: FsEventKind, source: EventSource) {
        use FsEventKind::*;
        let Self { programs, folders, changes, .. } = self;
        let (folder, name) = split_path(path);
        if is_hidden(name) {
            return;
        }
        if let Some(parent) = programs.tree.folder_mut(folder) {
            parent.revision += 1;
        }
        let is_known_folder = programs.tree.folder(path).is_some();
        let is_scanned = programs.tree.identity(path).is_some();
        match kind {
            FolderCreated(time) => {
                let options = ScanOptions { changed_from: Some(time), ..ScanOptions::default() };
                folders.rescan(&mut programs.tree, path, options);
                if !is_known_folder {
                    // The folder is new, so all its programs will run and report what they read.
                    // There is no need to parse them to find their inputs.
                    programs.tree.add_folder(path).static_inputs = StaticInputs::Known([].into());
                }
            }
            FolderMovedIn(time) => {
                let options = ScanOptions { written_after: Some(time), ..ScanOptions::default() };
                folders.rescan(&mut programs.tree, path, options);
            }
            MovedOut if is_known_folder => folders.moved_out(programs, changes, path),
            // Rescan rather than forget the folder: if a rename put another folder in its place,
            // the old folder's removal is reported after the new folder's arrival.
            FolderRemoved if is_known_folder => {
                folders.rescan(&mut programs.tree, path, ScanOptions::default());
            }
            // Retry the scan, because a `chmod` may have made an unreadable folder readable.
            FolderAttributesChanged if !is_scanned => {
                folders.rescan(&mut programs.tree, path, ScanOptions::default());
            }
            _ => {}
        }
        if changes.check_author(&programs.tree, path) {
            return;
        }
        match kind {
            Closed => return changes.file_closed(programs, path),
            AttributesChanged | FolderAttributesChanged => {
                return changes.attributes_changed(programs, path);
            }
            FolderRemoved => changes.file_changed_earlier(programs, path),
            // A touch is a change even if it is reported late. Opening the output reruns a program
            // only if contents have changed, so no run can have happened for this touch yet.
            Touched => changes.file_changed(programs, path, WriteState::Complete),
            _ if source == EventSource::Poller => changes.file_changed_earlier(programs, path),
            Created | Written => changes.file_changed(programs, path, WriteState::MayBeOpen),
            _ => changes.file_changed(programs, path, WriteState::Complete),
        }
        if name == SETTINGS_FILE {
            folders.settings_changed(programs, folder, path, source);
        }
    }

    fn handle_report(&mut self, run: RunId, report: ProgressReport) {
        use ProgressReport::*;
        let programs = &mut self.programs;
        match report {
            OpenedFolder(folder) => self.folders.run_opened_folder(programs, run, folder),
            WillRead(path) => {
                programs.tree.update_files(run.program, |record| {
                    record.unconfirmed_input.take_if(|input| *input == path);
                    record.inputs.insert(path);
                });
            }
            WillWrite(path) => {
                programs.detect_feedback(run, &path);
                self.changes.record_write(&mut programs.tree, run, path);
            }
            Sleeping(sleep) => programs.scheduler.sleep(run, sleep),
            Exited(bytes) => programs.release_slot(run, bytes),
        }
    }

    /// Applies a query's result, unless it is outdated or another result was applied first.
    fn apply_result(&mut self, result: QueryResult, generation: Generation) -> ResultValidity<()> {
        use QueryResult::*;
        let Self { programs, folders, changes, .. } = self;
        match result {
            Folder(path, scan) => {
                folders.complete(&path, generation).if_valid(|options| match scan {
                    Ok(scan) => folders.apply_scan(programs, changes, &path, options, scan),
                    Err(ScanError::Gone) => programs.remove_tree(&path),
                    Err(ScanError::Excluded) => programs.exclude_tree(&path),
                })
            }
            WrittenByRun(path) => changes.complete(PendingCheck::Author(path), generation),
            WrittenByUser(path) => changes
                .complete(PendingCheck::Author(path.clone()), generation)
                .if_valid(|()| changes.file_changed_earlier(programs, &path)),
            Staleness(run, scope, missed) => {
                changes.complete(PendingCheck::Staleness(run, scope), generation).if_valid(|()| {
                    if let Some(path) = missed {
                        changes.run_missed_change(programs, run, path);
                    }
                })
            }
            StaticInputs(folder, inputs) => changes
                .complete(PendingCheck::StaticInputs(folder.clone()), generation)
                .if_valid(|()| changes.set_static_inputs(programs, &folder, inputs)),
            WriteCheck { .. } => ResultValidity::Closed,
            Start(id, decision) => {
                changes.complete(PendingCheck::Start(id), generation).if_valid(|()| {
                    let ProgramState::Checking(_) = programs.state(id) else { return };
                    if folders.knows_folder_of(&programs.tree, id) {
                        programs.apply_decision(id, decision);
                    } else {
                        programs.debounce_again(id);
                    }
                })
            }
        }
    }

    /// Marks the program as edited, so `out/` keeps showing it even if runs write newer programs.
    fn keep_current(&mut self, path: &ProgramPath) {
        let edited = &mut self.programs.tree.add_folder(&path.folder).edited;
        if let Some(name) = path.name.file()
            && !edited.iter().any(|known| known == name)
        {
            edited.insert(0, name.into());
        }
    }

    fn expire_timers(&mut self) {
        self.folders.expire_renames(&mut self.programs, &mut self.changes);
        while let Some(program) = self.programs.next_debounced() {
            if self.folders.knows_folder_of(&self.programs.tree, program) {
                self.changes.check_start(&mut self.programs, program);
            }
        }
    }

    fn next_query(&mut self, queue: QueryQueueId) -> Option<Action> {
        let (generation, query) = match queue {
            _ if self.in_flight.contains_key(&queue) => None,
            QueryQueueId::Folders => self.folders.next_query(&mut self.programs.tree),
            QueryQueueId::Programs => self.changes.next_query(&self.programs),
        }?;
        self.in_flight.insert(queue, generation);
        Some(Action::Query(queue, query))
    }

    /// Returns a new time for the timer, if it must fire earlier. The timer is never postponed or
    /// cancelled, because letting it fire needlessly is cheaper than resetting it for each edit.
    fn earlier_timer(&mut self) -> Option<Instant> {
        let deadlines = [self.programs.next_deadline(), self.folders.next_deadline()];
        let needed = deadlines.into_iter().flatten().min()?;
        self.timer.is_none_or(|timer| needed < timer).then(|| *self.timer.insert(needed))
    }
}
