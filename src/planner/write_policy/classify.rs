//! Works out what kind of command made a change. Through the mount, the process's name and
//! operations tell. For other changes, this guesses from file times and events.

use std::path::Path;
use std::time::{Duration, SystemTime};

use super::burst::{BUSY_PAUSE, LONG_PAUSE, SHORT_PAUSE, elapsed};
use super::change_log::{Attribution, FolderRecord, Role};
use super::tool::Tool;
use super::{ChangeLog, FileInfo, GitState, Observation, Process};
use crate::history::{HoldReason, RerunPolicy};
use crate::os::process::ProcessState;
use crate::planner::FsEventKind;

/// A folder younger than this may still be receiving a copy.
const NEW_FOLDER_AGE: Duration = Duration::from_secs(30);
/// A margin for comparing file times, which is longer than one tick of their clock.
const TICK: Duration = Duration::from_millis(20);

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ChangeClass {
    /// A person saved or removed the file. Has the process's name if that was through the mount.
    Edit(Option<String>),
    /// The named process copied this one file in, and kept its mtime.
    Copy(String),
    Rename,
    /// The entry is a folder, or has not changed since the daemon started.
    NoEdit,
    /// A restore brought back a program that may write when it runs again.
    RestoredProgram,
    SideEffect(HoldReason),
    /// The command is still running, and may yet turn out to be git or a bulk operation.
    Undecided,
}

use ChangeClass::*;

impl ChangeLog {
    pub fn classify(&self, seen: &Observation, now: SystemTime) -> ChangeClass {
        let last = self.attribution(&seen.path, seen.file, now);
        let is_ours = last.is_none_or(|last| last.process.tool() == Tool::Own);
        let is_current = |time| seen.file.is_some() || self.follows(&seen.path, time, now);
        match (seen.restore.filter(|&(time, _)| is_current(time)), seen.file) {
            (Some((_, RerunPolicy::InFull)), _) => RestoredProgram,
            (Some((_, RerunPolicy::Held)), _) => SideEffect(HoldReason::Restore),
            // The process that keeps the history locked may be a suspended undo.
            _ if seen.is_history_locked && is_ours => SideEffect(HoldReason::Restore),
            (None, None) => self.classify_removal(seen, last, now),
            (None, Some(file)) if self.is_mergetool_copy(&seen.path, file) => GIT,
            (None, Some(file)) => match last {
                Some(last) if self.is_only_renamed(&seen.path, file, last.time) => Rename,
                Some(last) => self.classify_write(seen, file, last, now),
                None => self.guess_write(seen, file, now),
            },
        }
    }

    /// Whether `git mergetool` has just moved the file to a backup, and copied it back.
    fn is_mergetool_copy(&self, path: &Path, file: FileInfo) -> bool {
        let backed_up = self.paths.get(path).and_then(|record| record.backed_up);
        backed_up.is_some_and(|time| file.stamp.ctime <= time + SHORT_PAUSE)
    }

    /// Whether the last change to a file that was `written` then is a rename that completes no
    /// save. An editor renames a file that it has only just written, and that has never been run.
    fn is_only_renamed(
        &self,
        path: &Path,
        FileInfo { stamp, .. }: FileInfo,
        written: SystemTime,
    ) -> bool {
        let has_run = self.decided.get(&stamp.id).is_some_and(|then| {
            then.without_ctime() == stamp.without_ctime() && then.ctime != stamp.ctime
        });
        let is_old = written < self.since || elapsed(written, stamp.ctime) > LONG_PAUSE;
        let moved = self.paths.get(path).filter(|it| it.is_moved_unchanged).and_then(|it| it.event);
        let is_moved = moved.is_some_and(|(_, time)| written <= time);
        !stamp.looks_touched() && (has_run || is_old || is_moved)
    }

    fn classify_write(
        &self,
        seen: &Observation,
        file: FileInfo,
        last: &Attribution,
        now: SystemTime,
    ) -> ChangeClass {
        let name = last.process.name.clone();
        let edit = match last.role {
            Role::Git => return GIT,
            Role::Unpacked => return BULK_COPY,
            _ if file.is_folder => NoEdit,
            Role::Counted if !file.stamp.looks_touched() => Copy(name),
            _ => Edit(Some(name)),
        };
        let record = self.processes.get(&last.process).filter(|record| match last.role {
            Role::Uncounted => {
                record.last_mkdir.is_some() && record.last_mkdir >= record.added.started
            }
            role => role == Role::Counted,
        });
        match record.map(|record| &record.added) {
            Some(burst) if burst.is_bulk(last.time) => BULK_COPY,
            Some(burst) => {
                once_ended(&last.process, seen, burst.pause(now), BULK_COPY).unwrap_or(edit)
            }
            None => edit,
        }
    }

    fn guess_write(&self, seen: &Observation, file: FileInfo, now: SystemTime) -> ChangeClass {
        let (FileInfo { stamp, btime, .. }, record) = (file, self.paths.get(&seen.path));
        let is_newer_than = |age| btime.is_none_or(|born| elapsed(born, stamp.ctime) <= age);
        // git never writes in place, so it can only be responsible for a new inode.
        let git =
            seen.git.as_ref().filter(|_| is_newer_than(SHORT_PAUSE) && stamp.ctime >= self.since);
        let was_moved = matches!(self.event(&seen.path), Some((FsEventKind::MovedIn, _)));
        let is_backdated = btime.is_some_and(|born| stamp.mtime + TICK < born);
        let is_edited = record
            .and_then(|record| record.first_decided)
            .is_some_and(|first| first.ctime != stamp.ctime);
        let is_new_folder = |appeared| elapsed(appeared, stamp.ctime) <= NEW_FOLDER_AGE;
        let folders = seen.path.ancestors().skip(1).map_while(|above| self.folders.get(above));
        let top = folders.take_while(|folder| folder.appeared.is_some_and(is_new_folder)).last();
        match git.and_then(|git| git.explains(stamp.ctime, stamp.ctime, now)) {
            Some(class) if class == GIT || !seen.is_from_other_machine => class,
            _ if seen.is_from_other_machine => BULK_COPY,
            _ if stamp.ctime < self.since || file.is_folder => NoEdit,
            _ if is_backdated && (is_newer_than(LONG_PAUSE) || !was_moved) => BULK_COPY,
            _ if self.is_only_renamed(&seen.path, file, stamp.mtime) => Rename,
            _ => match top.filter(|_| is_newer_than(SHORT_PAUSE) && !is_edited) {
                Some(top) if top.added.is_bulk(stamp.ctime - SHORT_PAUSE) => BULK_COPY,
                Some(top) if top.added.pause(now) < SHORT_PAUSE => Undecided,
                _ => Edit(None),
            },
        }
    }

    fn classify_removal(
        &self,
        seen: &Observation,
        last: Option<&Attribution>,
        now: SystemTime,
    ) -> ChangeClass {
        let removed = self.removal_time(&seen.path);
        let time = removed.unwrap_or(now);
        // Look back a little: the event lags the removal, and git may finish in between.
        let git = seen.git.as_ref().and_then(|git| git.explains(time - TICK, time, now));
        let is_moved = matches!(self.event(&seen.path), Some((FsEventKind::MovedOut, _)));
        let by_process = last.and_then(|last| self.processes.get(&last.process));
        let by_folder = self.folders.get(&seen.program_folder);
        match (last.map(|last| (last.role, last.time)), git) {
            (Some((Role::Git, _)), _) => GIT,
            (Some((Role::Unpacked, _)), _) => BULK_COPY,
            (None, Some(class)) => class,
            (Some((Role::Counted, time)), _)
                if by_process.is_some_and(|it| it.removed.is_bulk(time)) =>
            {
                BULK_DELETE
            }
            _ if self.has_other_removals(seen, last)
                && by_folder.is_some_and(|it| it.removed.is_bulk(time)) =>
            {
                BULK_DELETE
            }
            _ if let Some(class) = self.pending_removal(seen, last, now) => class,
            _ if is_moved => Rename,
            _ => Edit(last.map(|last| last.process.name.clone())),
        }
    }

    /// Whether the folder's burst of removals matters. For a known process it does only if others
    /// have removed more since, as happens with `find -exec rm` and shell loops.
    fn has_other_removals(&self, seen: &Observation, last: Option<&Attribution>) -> bool {
        let (removed, folder) =
            (self.removal_time(&seen.path), self.folders.get(&seen.program_folder));
        let own = |last: &Attribution| self.processes.get(&last.process).map(|it| it.removed.size);
        removed.is_some()
            && last.is_none_or(|last| {
                let is_ahead = |it: &FolderRecord| {
                    it.removed.last > removed && Some(it.removed.size) > own(last)
                };
                last.role == Role::Counted && folder.is_some_and(is_ahead)
            })
    }

    /// Classifies a removal whose command has not ended. Returns `None` if it has.
    fn pending_removal(
        &self,
        seen: &Observation,
        last: Option<&Attribution>,
        now: SystemTime,
    ) -> Option<ChangeClass> {
        if self.has_other_removals(seen, last) {
            let pause = self.folders.get(&seen.program_folder).map(|it| it.removed.pause(now));
            let removed = self.removal_time(&seen.path)?;
            if pause.unwrap_or(Duration::MAX).min(elapsed(removed, now)) < SHORT_PAUSE {
                return Some(Undecided);
            }
            if seen.hidden_change.is_some_and(|time| elapsed(time, now) < SHORT_PAUSE) {
                return Some(if elapsed(removed, now) < LONG_PAUSE {
                    Undecided
                } else {
                    BULK_DELETE
                });
            }
        }
        let process = &last.filter(|last| last.role == Role::Counted)?.process;
        once_ended(process, seen, self.processes.get(process)?.removed.pause(now), BULK_DELETE)
    }

    /// Whether the command that removed the entry is still removing others.
    pub fn is_being_deleted(&self, seen: &Observation, now: SystemTime) -> bool {
        let last = self.attribution(&seen.path, None, now);
        seen.file.is_none() && self.pending_removal(seen, last, now) == Some(Undecided)
    }
}

const GIT: ChangeClass = SideEffect(HoldReason::Git);
const BULK_COPY: ChangeClass = SideEffect(HoldReason::BulkCopy);
const BULK_DELETE: ChangeClass = SideEffect(HoldReason::BulkDelete);

/// Classifies a small burst by `process` that has been idle for `pause`. Returns `None` if it has
/// ended. A command that stalls cannot be waited for, and is classified as `bulk`.
fn once_ended(
    process: &Process,
    seen: &Observation,
    pause: Duration,
    bulk: ChangeClass,
) -> Option<ChangeClass> {
    match seen.process? {
        ProcessState::Exited => None,
        _ if process.does_one_job() => Some(if pause < LONG_PAUSE { Undecided } else { bulk }),
        ProcessState::Busy => (pause < BUSY_PAUSE).then_some(Undecided),
        ProcessState::Sleeping => (pause < SHORT_PAUSE).then_some(Undecided),
    }
}

impl GitState {
    /// Guesses whether git made a change between `earliest` and `latest`. `None` if it did not.
    ///
    /// git keeps `index.lock` open while it changes the tree, then renames it to `index`, so this
    /// checks both files' times. The index alone is not enough: a checkout, stash or rebase
    /// rewrites it several times, and its times show only the last.
    fn explains(
        &self,
        earliest: SystemTime,
        latest: SystemTime,
        now: SystemTime,
    ) -> Option<ChangeClass> {
        let began_before = |file: FileInfo| file.btime.unwrap_or(file.stamp.ctime) <= latest;
        let spans = |file: FileInfo| began_before(file) && file.stamp.ctime >= earliest;
        let came_soon = |time: &SystemTime| (earliest..=latest + BUSY_PAUSE).contains(time);
        // If the index has no birth time to show when git began, accept one written soon after.
        let covers = |index: FileInfo| {
            spans(index) || (index.btime.is_none() && came_soon(&index.stamp.ctime))
        };
        match self.lock {
            Some(lock) if self.is_lock_open && began_before(lock) => Some(GIT),
            Some(lock) if lock.stamp.size > 0 && spans(lock) => Some(GIT),
            Some(_) if self.is_lock_open && elapsed(latest, now) < BUSY_PAUSE => Some(Undecided),
            _ => (self.index.is_some_and(covers) || self.ref_changes.iter().any(came_soon))
                .then_some(GIT),
        }
    }
}
