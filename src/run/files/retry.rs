//! Retries a write until `FileHooks` allows it and no other process is writing to the file.

use std::fs::File;
use std::io;
use std::path::Path;
use std::time::Instant;

use super::commit::Ownership;
use super::confine::{AccessError, ConfinedPath, symlink_at};
use super::writes::{AttemptOutcome, FileEdit, WriteTarget, not_written_error};
use super::{RunFiles, access_fault};
use crate::disk::{Conflict, Kind, Meta, WRITER_TIMEOUT, has_writer};
use crate::lang::Fault;
use crate::run::time_limits::TimeLimits;
use crate::run::{SETTINGS_FILE, WriteDecision};

/// The state that is kept between attempts at one write.
struct WriteRetry<'a> {
    name: &'a Path,
    edit: FileEdit<'a>,
    clock: &'a mut TimeLimits,
    /// Whether an attempt found that another process changed the file. A later `stat` may miss it.
    saw_change: bool,
    in_use_since: Option<Instant>,
}

impl WriteRetry<'_> {
    fn has_timed_out(&self) -> bool {
        self.in_use_since.is_some_and(|since| since.elapsed() >= WRITER_TIMEOUT)
    }
}

impl RunFiles {
    pub fn edit(
        &mut self,
        name: &Path,
        edit: FileEdit,
        clock: &mut TimeLimits,
    ) -> Result<(), Fault> {
        let mut retry = WriteRetry { name, edit, clock, saw_change: false, in_use_since: None };
        let space_needed = |size| edit.space_needed(size);
        self.track_failure(name, space_needed, |files| files.write_with_retry(&mut retry))
    }

    fn write_with_retry(&mut self, retry: &mut WriteRetry) -> Result<(), Fault> {
        loop {
            let is_last_try = retry.has_timed_out();
            match self.try_write(retry)? {
                AttemptOutcome::Done => return Ok(()),
                AttemptOutcome::RetryLater => retry.clock.back_off(),
                AttemptOutcome::Conflict(Conflict::Modified) => retry.saw_change = true,
                AttemptOutcome::Conflict(conflict) if is_last_try => {
                    let error = not_written_error(retry.name, conflict);
                    return Err(error.help("close it in that process").into());
                }
                AttemptOutcome::Conflict(Conflict::InUse) => {
                    retry.in_use_since.get_or_insert_with(Instant::now);
                    retry.clock.back_off();
                }
            }
        }
    }

    fn try_write(&mut self, retry: &mut WriteRetry) -> Result<AttemptOutcome, Fault> {
        let WriteRetry { name, edit, .. } = *retry;
        self.hooks.iter().for_each(|hooks| hooks.throttle_write());
        let target = self.resolve_for_write(name)?;
        if target.name().eq_ignore_ascii_case(SETTINGS_FILE) {
            return Err(access_fault("write", name, AccessError::Settings));
        }
        let link = matches!(edit, FileEdit::Remove).then(|| symlink_at(&self.job.folder, name));
        let target = &link.flatten().unwrap_or(target);
        let last_write = self.deps.writes().get(&target.path).copied();
        let intact_write = last_write
            .filter(|written| !retry.saw_change && written.is_untouched(target.meta.as_ref()));
        let dest = WriteTarget { name, target, last_write, intact_write };
        let is_first = intact_write.is_none() && !self.is_repeated_removal(target, edit);
        let decision = match &self.hooks {
            Some(hooks) if is_first || hooks.needs_check() => {
                hooks.check_write(&target.path, edit.destructive_op())
            }
            _ => WriteDecision::Proceed,
        };
        retry.clock.check()?;
        match decision {
            WriteDecision::Proceed => {}
            WriteDecision::RetryLater => return Ok(AttemptOutcome::RetryLater),
            WriteDecision::Deny => return Err(Fault::Stopped),
        }
        if is_first {
            let progress = &mut |_| retry.clock.check_io();
            let restored =
                self.journal.was_restored(&self.job, &target.path, target.meta, progress);
            if restored.map_err(|error| self.history_fault(name, &error, retry.clock))? {
                let error =
                    not_written_error(name, "it was restored while this program was running");
                return Err(error.help("start the program again to let it write").into());
            }
        }

        let old = match dest.open_foreign() {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                return Ok(AttemptOutcome::Conflict(Conflict::Modified));
            }
            opened => opened.map_err(|error| access_fault("write", name, error))?,
        };
        let mut is_shared = edit.is_append() && self.shared_appends.contains(&target.path);
        if edit.is_append() && !is_shared && retry.has_timed_out() {
            self.charge_for_record(&target.path)?;
            self.shared_appends.insert(target.path.clone());
            is_shared = true;
        }
        let is_in_use = |(file, meta): &(File, Meta)| {
            meta.kind == Kind::RegularFile && has_writer(file) == Some(true)
        };
        if !is_shared && old.as_ref().is_some_and(is_in_use) {
            return Ok(AttemptOutcome::Conflict(Conflict::InUse));
        }
        let ownership = match intact_write {
            _ if is_shared => Ownership::Shared,
            Some(_) if self.extended.contains(&target.path) => Ownership::Extended,
            Some(_) => Ownership::Own,
            None => Ownership::Foreign,
        };
        self.write(&dest, edit, old, ownership, retry.clock)
    }

    /// Whether `edit` removes a file that the run has already removed. Such edits skip
    /// [`crate::run::FileHooks::check_write`], to keep a loop of removals fast.
    fn is_repeated_removal(&self, target: &ConfinedPath, edit: FileEdit) -> bool {
        matches!((edit, target.meta), (FileEdit::Remove, None))
            && self.own_outputs.get(&target.path) == Some(&None)
    }
}
