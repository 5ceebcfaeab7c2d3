//! Works out what kind of command made a change. For a change through the mount, this uses the
//! process's name and operations. For other changes, it guesses from file times and events.

use std::ops::RangeInclusive;
use std::time::{Duration, SystemTime};

use self::ChangeClass::*;
use super::burst::{BUSY_PAUSE, Burst, LONG_PAUSE, SHORT_PAUSE, elapsed};
use super::change_log::{Attribution, MAX_REMOVALS, PathRecord, Role};
use super::tool::Tool;
use super::{ChangeLog, FileInfo, Observation};
use crate::history::HoldReason::{self, BulkCopy, BulkDelete, FoundByScan, Git, Restore};
use crate::history::RerunPolicy;
use crate::os::process::ProcessState::{Busy, Exited, Sleeping};
use crate::planner::FsEventKind;

/// For this long after a folder appears, new files in it may be part of the copy that created it.
const NEW_FOLDER_AGE: Duration = Duration::from_secs(30);
/// A margin for comparing file times. It is longer than one tick of the kernel's coarse clock.
const TICK: Duration = Duration::from_millis(20);

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ChangeClass {
    /// A user saved or removed the file. Has the process name if the change went through the mount.
    Edit(Option<String>),
    /// The file arrived by a rename, a hard link or `cp -p`. This counts as an `Edit`, unless the
    /// history has a hold (a stored denial of writes) on this version of the program.
    Placed(Option<String>),
    Renamed,
    /// The entry is a folder, or has not changed since the daemon started.
    NoEdit,
    /// `esofsd restore` or `undo` brought back the program, and lets it write when it runs again.
    RestoredProgram,
    SideEffect(HoldReason),
    /// The command is still running, and may yet turn out to be git or a bulk operation.
    Undecided,
}

#[derive(PartialEq)]
enum BurstState {
    Active,
    /// The command is still running, but has paused for so long that we stop waiting for it.
    Stalled,
    Ended,
}

struct Classifier<'a> {
    log: &'a ChangeLog,
    seen: &'a Observation,
    now: SystemTime,
    /// The operation through the mount that made the change, if any.
    last: Option<&'a Attribution>,
    record: Option<&'a PathRecord>,
}

impl ChangeLog {
    pub fn classify(&self, seen: &Observation, now: SystemTime) -> ChangeClass {
        Classifier::new(self, seen, now).classify()
    }

    /// Whether the command that removed the entry may still be removing others.
    pub fn is_being_deleted(&self, seen: &Observation, now: SystemTime) -> bool {
        let classifier = Classifier::new(self, seen, now);
        let burst = classifier.removals().filter(|_| seen.file.is_none());
        burst.is_some_and(|burst| classifier.state(burst) == BurstState::Active)
    }
}

impl<'a> Classifier<'a> {
    fn new(log: &'a ChangeLog, seen: &'a Observation, now: SystemTime) -> Self {
        let last = log.attribution(&seen.path, seen.file, now);
        Self { log, seen, now, last, record: log.paths.peek(&seen.path) }
    }

    fn classify(&self) -> ChangeClass {
        let Self { log, seen, now, last, record } = *self;
        let is_current = |time| seen.file.is_some() || log.follows(&seen.path, time, now);
        let restore = seen.restore.filter(|&(time, _)| is_current(time)).map(|(_, rerun)| rerun);
        // If the history is locked, assume `esofsd undo` made the change, unless another tool is
        // known to have.
        let may_be_undo = last.is_none_or(|last| last.process.tool() == Tool::Own);
        let mergetool_end = record.and_then(|it| Some(it.backed_up? + SHORT_PAUSE));
        match (seen.file, last) {
            _ if restore == Some(RerunPolicy::MayWrite) => RestoredProgram,
            _ if restore.is_some() || (seen.is_history_locked && may_be_undo) => {
                SideEffect(Restore)
            }
            // `git mergetool` moves the file to a backup and copies it back with `cp`. Attribute
            // that to git.
            (Some(file), _) if Some(file.stamp.ctime) <= mergetool_end => SideEffect(Git),
            (Some(file), Some(last)) if self.is_only_renamed(file, last.time) => Renamed,
            (_, Some(last)) if last.role == Role::Git => SideEffect(Git),
            (_, Some(last)) if last.role == Role::Unpacked => SideEffect(BulkCopy),
            (Some(file), Some(last)) => self.classify_write(file, last),
            // The guesses need events and git's files as they were at the time, and those are gone.
            (Some(file), None)
                if Some(file.stamp.ctime) <= record.and_then(|it| it.found_by_scan) =>
            {
                SideEffect(FoundByScan)
            }
            (Some(file), None) => self.guess_write(file),
            (None, _) => self.classify_removal(),
        }
    }

    /// Whether the file was renamed but not edited. `written` is the time of its last write.
    /// Renaming a newly written file that has never run is an edit, because editors save that way.
    fn is_only_renamed(&self, FileInfo { stamp, .. }: FileInfo, written: SystemTime) -> bool {
        let decided = self.log.decided.peek(&stamp.id);
        let has_run = decided.is_some_and(|it| it.mtime == stamp.mtime && it.ctime != stamp.ctime);
        let is_old = written < self.log.since || elapsed(written, stamp.ctime) > LONG_PAUSE;
        // Editors save by renaming a temporary file, so a move that keeps the name is not a save.
        let moved = self.record.filter(|it| it.is_moved_unchanged && self.last.is_none());
        let moved = moved.and_then(|record| record.event);
        !stamp.looks_touched() && (has_run || is_old || moved.is_some_and(|(_, at)| written <= at))
    }

    fn classify_write(&self, file: FileInfo, last: &Attribution) -> ChangeClass {
        let process = self.log.processes.peek(&last.process).filter(|it| match last.role {
            Role::Uncounted => it.last_mkdir.is_some() && it.last_mkdir >= it.added.started,
            role => role == Role::Counted,
        });
        match process.and_then(|it| self.judge(&it.added, last.time)) {
            Some(class) => class,
            None if file.is_folder => NoEdit,
            None => saved(file, Some(last.process.name.clone())),
        }
    }

    fn guess_write(&self, file @ FileInfo { stamp, btime, .. }: FileInfo) -> ChangeClass {
        let is_new = |age| btime.is_none_or(|born| elapsed(born, stamp.ctime) <= age);
        let is_backdated = btime.is_some_and(|born| stamp.mtime + TICK < born);
        let was_moved = self.last_event() == Some(FsEventKind::MovedIn);
        let is_new_folder = |appeared| elapsed(appeared, stamp.ctime) <= NEW_FOLDER_AGE;
        let folders = self.seen.path.ancestors().skip(1).filter_map(|it| self.log.folders.peek(it));
        let mut new_folders = folders.take_while(|it| it.appeared.is_some_and(is_new_folder));
        let first_decided = self.record.and_then(|record| record.first_decided);
        let is_first_text = first_decided.is_none_or(|first| first.ctime == stamp.ctime);
        // git never writes in place, so it can only be responsible for a new inode.
        let may_be_git = is_new(SHORT_PAUSE) && stamp.ctime >= self.log.since;
        match self.guess_git(stamp.ctime..=stamp.ctime).filter(|_| may_be_git) {
            Some(class) => class,
            _ if self.seen.is_from_other_machine => SideEffect(BulkCopy),
            _ if stamp.ctime < self.log.since || file.is_folder => NoEdit,
            _ if is_backdated && (is_new(LONG_PAUSE) || !was_moved) => SideEffect(BulkCopy),
            _ if self.is_only_renamed(file, stamp.mtime) => Renamed,
            _ if !is_new(SHORT_PAUSE) || !is_first_text => saved(file, None),
            _ => new_folders
                .find_map(|folder| self.judge(&folder.added, stamp.ctime - SHORT_PAUSE))
                .unwrap_or(saved(file, None)),
        }
    }

    fn classify_removal(&self) -> ChangeClass {
        let seen_at = self.log.removal_time(&self.seen.path).unwrap_or(self.now);
        let time = self.last.map_or(seen_at, |last| last.time);
        // Start a `TICK` early: git may have finished between the removal and its event.
        let git = self.guess_git(time - TICK..=time);
        match git.or_else(|| self.judge(self.removals()?, time)) {
            Some(class) => class,
            None if self.last_event() == Some(FsEventKind::MovedOut) => Renamed,
            None => Edit(self.last.map(|last| last.process.name.clone())),
        }
    }

    /// Returns the [`Burst`] of removals by the process that removed the entry, or the folder's if
    /// that process is unknown or others have removed more since, as with `find -exec rm`.
    fn removals(&self) -> Option<&'a Burst<MAX_REMOVALS>> {
        let removed = self.log.removal_time(&self.seen.path);
        let folder = self.log.folders.peek(&self.seen.program_folder).filter(|_| removed.is_some());
        let all = folder.map(|folder| &folder.removed);
        let Some(last) = self.last else { return all };
        let own = self.log.processes.peek(&last.process).filter(|_| last.role == Role::Counted)?;
        all.filter(|all| all.last > removed && all.size > own.removed.size).or(Some(&own.removed))
    }

    /// Classifies the change at `time` by its burst. `None` if that ended without becoming bulk.
    fn judge<const N: usize>(&self, burst: &Burst<N>, time: SystemTime) -> Option<ChangeClass> {
        match self.state(burst) {
            BurstState::Active if !burst.is_bulk(time) => Some(Undecided),
            BurstState::Ended if !burst.is_bulk(time) => None,
            _ => Some(SideEffect(if self.seen.file.is_some() { BulkCopy } else { BulkDelete })),
        }
    }

    fn state<const N: usize>(&self, burst: &Burst<N>) -> BurstState {
        let (pause, removed) = (burst.pause(self.now), self.log.removal_time(&self.seen.path));
        let is_working = self.last.is_some_and(|last| last.process.does_one_job())
            || self.seen.hidden_change.is_some_and(|time| elapsed(time, self.now) < SHORT_PAUSE);
        let max_pause = match self.seen.process {
            // The process has exited, but later removals show that others are continuing the burst.
            Some(Exited) if removed.is_some() && burst.last > removed => SHORT_PAUSE,
            Some(Exited) => Duration::ZERO,
            _ if is_working && pause >= LONG_PAUSE => return BurstState::Stalled,
            _ if is_working => LONG_PAUSE,
            Some(Busy) => BUSY_PAUSE,
            Some(Sleeping) | None => SHORT_PAUSE,
        };
        if pause < max_pause { BurstState::Active } else { BurstState::Ended }
    }

    /// Guesses whether git made a change during `when`. Returns `None` if it did not.
    ///
    /// git keeps `index.lock` open while it changes the work tree, then renames it to `index`. A
    /// rebase or a stash does so repeatedly, so a ref update soon after `when` also indicates git.
    fn guess_git(&self, when: RangeInclusive<SystemTime>) -> Option<ChangeClass> {
        let (git, (earliest, latest)) = (self.seen.git.as_ref()?, when.into_inner());
        let began_before = |file: FileInfo| file.btime.unwrap_or(file.stamp.ctime) <= latest;
        let spans = |file: FileInfo| began_before(file) && file.stamp.ctime >= earliest;
        let came_soon = |time: &SystemTime| (earliest..=latest + BUSY_PAUSE).contains(time);
        // With no birth time, git's start is unknown, so accept an index written soon after `when`.
        let covers = |it: FileInfo| spans(it) || (it.btime.is_none() && came_soon(&it.stamp.ctime));
        let is_git = match git.lock {
            Some(lock) if git.is_lock_open && began_before(lock) => true,
            Some(lock) if lock.stamp.size > 0 && spans(lock) => true,
            _ if git.is_lock_open && elapsed(latest, self.now) < BUSY_PAUSE => {
                return Some(Undecided);
            }
            _ => git.index.is_some_and(covers) || git.ref_changes.iter().any(came_soon),
        };
        is_git.then_some(SideEffect(Git))
    }

    fn last_event(&self) -> Option<FsEventKind> {
        Some(self.record?.event?.0)
    }
}

fn saved(file: FileInfo, process: Option<String>) -> ChangeClass {
    if file.stamp.looks_touched() { Edit(process) } else { Placed(process) }
}
