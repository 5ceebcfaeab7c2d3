//! A run's writes. Each is atomic, obeys the limits, and first saves old contents to the history.

use std::fs::File;
use std::io;
use std::path::Path;

use rustix::fs::{Access, AtFlags, accessat};

use super::commit::{Ownership, PreparedWrite, WriteOp};
use super::quota::{FileSizes, QuotaUsage};
use super::{ConfinedPath, RunFiles, access_fault};
use crate::disk::{Conflict, ConflictResult, Digest, Fingerprint, Kind, Meta};
use crate::history::{FileRole, HistoryUnusable};
use crate::lang::{Fault, Limit};
use crate::run::DestructiveOp;
use crate::run::deps::{FileState, WriteRecord};
use crate::run::time_limits::TimeLimits;
use crate::source::{Diagnostic, TextFormat, quoted_path};

#[derive(Clone, Copy)]
pub enum FileEdit<'a> {
    Replace(&'a [u8]),
    Append(&'a [u8]),
    AppendLines(&'a str),
    Remove,
}

impl FileEdit<'_> {
    /// The most disk space that the edit can need, given the file's current size.
    pub fn space_needed(self, size: u64) -> u64 {
        match self {
            Self::Replace(bytes) => bytes.len() as u64,
            Self::Append(bytes) => size + bytes.len() as u64,
            Self::AppendLines(lines) => size + lines.len() as u64,
            Self::Remove => 0,
        }
    }

    pub fn destructive_op(self) -> DestructiveOp {
        if let Self::Remove = self { DestructiveOp::Removed } else { DestructiveOp::Replaced }
    }

    pub fn is_append(self) -> bool {
        matches!(self, Self::Append(_) | Self::AppendLines(_))
    }
}

pub enum AttemptOutcome {
    Done,
    Conflict(Conflict),
    /// [`crate::run::FileHooks::check_write`] asked for a retry.
    RetryLater,
}

/// The file to be written, with the run's record of earlier writes to it.
pub struct WriteTarget<'a> {
    pub name: &'a Path,
    pub target: &'a ConfinedPath,
    pub last_write: Option<WriteRecord>,
    /// Equal to `last_write`, but `None` if the file has changed since.
    pub intact_write: Option<WriteRecord>,
}

impl RunFiles {
    /// Makes one attempt at `edit`. `old` is the open file whose contents must first be saved to
    /// the history, or `None` if the file is missing or unchanged since this run wrote it.
    pub fn write(
        &mut self,
        dest: &WriteTarget,
        edit: FileEdit,
        old: Option<(File, Meta)>,
        ownership: Ownership,
        clock: &mut TimeLimits,
    ) -> Result<AttemptOutcome, Fault> {
        let WriteTarget { target, last_write, intact_write, .. } = *dest;
        let bytes_to_save = old.as_ref().map_or(0, |(_, meta)| meta.allocated_bytes());
        let usage_with_save = self.usage.with_saved_bytes(bytes_to_save);
        let encoded;
        let (op, format) = match edit {
            FileEdit::Replace(bytes) => (WriteOp::Replace(bytes), None),
            FileEdit::Append(bytes) => (WriteOp::Append(bytes), None),
            FileEdit::AppendLines(lines) => {
                // Check the disk limit first, because `encode` reads the whole file.
                if !lines.is_empty() {
                    usage_with_save.check(self.job.limits)?;
                }
                encoded = self.encode(dest, lines, clock)?;
                (WriteOp::Append(&encoded.0), Some(encoded.1))
            }
            FileEdit::Remove => (WriteOp::Remove, None),
        };
        if self.is_noop(dest, op, clock)? {
            match op {
                WriteOp::Replace(bytes) => self.record_output(target, Some(Digest::of(bytes)))?,
                WriteOp::Remove => self.record_output(target, None)?,
                WriteOp::Append(_) => {}
            }
            return Ok(AttemptOutcome::Done);
        }
        let usage = dest.usage_after(usage_with_save, op).check(self.job.limits)?;
        let saved = old.map(|old| self.save_to_history(dest, &old, clock)).transpose()?;
        if saved.is_none() && intact_write.is_none() {
            let progress = &mut |_| clock.check_io();
            self.journal.will_create(&self.job, target, last_write, progress);
        }
        self.usage = usage_with_save;
        let before = saved.or(intact_write.and_then(|own| own.after));
        let written = self.prepare_and_commit(dest, before, (op, format), ownership, clock);
        if intact_write.is_none() && !matches!(written, Ok(Ok(_))) {
            self.journal.cancel_write(&target.path);
        }
        let after = match written? {
            Ok(after) => after,
            Err(conflict) => return Ok(AttemptOutcome::Conflict(conflict)),
        };
        self.usage = usage;
        match op {
            WriteOp::Append(_) if saved.is_some() => _ = self.extended.insert(target.path.clone()),
            WriteOp::Append(_) => {}
            WriteOp::Replace(_) | WriteOp::Remove => drop(self.extended.remove(&target.path)),
        }
        if ownership != Ownership::Foreign {
            self.unsynced.add(&target.path);
        }
        self.record_write(dest, op, before, after)?;
        Ok(AttemptOutcome::Done)
    }

    fn prepare_and_commit(
        &mut self,
        &WriteTarget { name, target, last_write, .. }: &WriteTarget,
        before: Option<Fingerprint>,
        (op, format): (WriteOp, Option<TextFormat>),
        ownership: Ownership,
        clock: &mut TimeLimits,
    ) -> Result<Result<Option<Fingerprint>, Conflict>, Fault> {
        if last_write.is_none() {
            self.charge_for_record(&target.path)?;
            self.hooks.iter().for_each(|hooks| hooks.will_write(&target.path));
        }
        let prepared = PreparedWrite::new(target, before, op, ownership, &mut |_| clock.check_io());
        let committed = prepared.and_then(|prepared| self.commit(prepared, target, before, format));
        committed.or_else(|error| clock.check().and(Err(access_fault("write", name, error))))
    }

    /// Commits and records the write under the same locks, so other threads see both or neither.
    fn commit(
        &self,
        prepared: PreparedWrite,
        target: &ConfinedPath,
        before: Option<Fingerprint>,
        format: Option<TextFormat>,
    ) -> ConflictResult<Option<Fingerprint>> {
        let (mut inputs, mut writes) = (self.deps.inputs(), self.deps.writes());
        Ok(prepared.commit()?.inspect(|&after| {
            let original = before.map(|before| (before.digest, before.stamp.size));
            let first = WriteRecord { original, after, format, executed: None };
            let written = writes.entry(target.path.clone()).or_insert(first);
            (written.after, written.format) = (after, format);
            // If the run also read this file, update the recorded input so its own write causes no
            // rerun. But if another process changed it after that read, mark the input as changed.
            if let Some(state) = inputs.entries.get_mut(&target.path) {
                let is_link = target.meta.is_some_and(|meta| meta.kind == Kind::Symlink);
                let before = before.map_or(FileState::Absent, |before| match is_link {
                    true => FileState::Link(before.digest),
                    false => FileState::Contents(before),
                });
                let after = after.map_or(FileState::Absent, FileState::Contents);
                let is_intact = state.is_consistent_with(before);
                *state = if is_intact { after } else { FileState::ChangedDuringRun };
            }
        }))
    }

    fn record_write(
        &mut self,
        &WriteTarget { target, intact_write, .. }: &WriteTarget,
        op: WriteOp,
        before: Option<Fingerprint>,
        after: Option<Fingerprint>,
    ) -> Result<(), Limit> {
        let destroyed = match op {
            WriteOp::Remove if intact_write.is_some_and(|own| own.original.is_none()) => None,
            WriteOp::Remove => Some(DestructiveOp::Removed),
            _ => (intact_write.is_none() && before.is_some()).then_some(DestructiveOp::Replaced),
        };
        if let Some((hooks, destroyed)) = self.hooks.as_ref().zip(destroyed) {
            hooks.on_destroyed(&target.path, destroyed);
        }
        let [before, after] = [before, after].map(|file| file.map(|file| file.digest));
        match op {
            WriteOp::Append(_) if self.own_outputs.get(&target.path) != Some(&before) => Ok(()),
            _ => self.record_output(target, after),
        }
    }

    /// Records that the run overwrote or removed the file unread, so it is not an input.
    fn record_output(&mut self, file: &ConfinedPath, digest: Option<Digest>) -> Result<(), Limit> {
        if let Some(known) = self.own_outputs.get_mut(&file.path) {
            *known = digest;
        } else if file.dir.is_some() && !self.deps.inputs().entries.contains_key(&file.path) {
            self.charge_for_record(&file.path)?;
            self.own_outputs.insert(file.path.clone(), digest);
        }
        Ok(())
    }

    fn encode(
        &self,
        &WriteTarget { name, target, intact_write, .. }: &WriteTarget,
        lines: &str,
        clock: &mut TimeLimits,
    ) -> Result<(Vec<u8>, TextFormat), Fault> {
        let format = match (intact_write.and_then(|own| own.format), &target.meta) {
            (Some(format), _) => format,
            (None, Some(_)) => TextFormat::detect(&self.read_untracked(target, name, clock)?),
            (None, None) => TextFormat::detect(b""),
        };
        format.encode_append(lines).ok_or_else(|| {
            let (name, encoding) = (quoted_path(name), format.encoding.name());
            let message = format!("{name} is saved as {encoding}, which cannot hold this text");
            Diagnostic::error(message).help("save it as UTF-8").into()
        })
    }

    fn is_noop(
        &self,
        &WriteTarget { name, target, intact_write, .. }: &WriteTarget,
        op: WriteOp,
        clock: &mut TimeLimits,
    ) -> Result<bool, Fault> {
        Ok(match (op, &target.meta) {
            (WriteOp::Remove, None) | (WriteOp::Append([]), Some(_)) => true,
            (WriteOp::Replace(bytes), Some(meta)) if meta.stamp.size == bytes.len() as u64 => {
                intact_write.is_none_or(|own| own.digest() == Some(Digest::of(bytes)))
                    && *self.read_untracked(target, name, clock)? == *bytes
            }
            _ => false,
        })
    }

    fn save_to_history(
        &mut self,
        &WriteTarget { name, target, last_write, .. }: &WriteTarget,
        old: &(File, Meta),
        clock: &mut TimeLimits,
    ) -> Result<Fingerprint, Fault> {
        // Refuse to replace a read-only file, even though the kernel would allow a rename over it.
        let may_write = || -> io::Result<()> {
            Ok(accessat(target.dir()?, target.name(), Access::WRITE_OK, AtFlags::empty())?)
        };
        if old.1.kind != Kind::Symlink {
            may_write().map_err(|error| access_fault("write", name, error))?;
        }
        let is_executed = self.executed.contains(&target.path);
        let role = if is_executed { FileRole::Executed } else { FileRole::Data };
        let (job, progress) = (&self.job, &mut |_| clock.check_io());
        let saved = self.journal.will_replace(job, target, last_write, old, role, progress);
        saved.map_err(|error| self.history_fault(name, &error, clock))
    }

    /// Converts a history error to a fault. A halt or a time limit takes precedence over the error.
    pub fn history_fault(
        &mut self,
        name: &Path,
        error: &HistoryUnusable,
        clock: &mut TimeLimits,
    ) -> Fault {
        clock.check().err().unwrap_or_else(|| {
            self.has_history_failed = true;
            not_written_error(name, error).help(error.remedy()).into()
        })
    }
}

impl WriteTarget<'_> {
    /// Opens the file, unless it is missing or is still as this run last wrote it.
    pub fn open_foreign(&self) -> io::Result<Option<(File, Meta)>> {
        let open = |meta: Meta| match meta.kind {
            Kind::Symlink => self.target.dir()?.open_regular_or_link(self.target.name()),
            _ => self.target.dir()?.open_regular(self.target.name()),
        };
        self.target.meta.filter(|_| self.intact_write.is_none()).map(open).transpose()
    }

    fn usage_after(&self, usage: QuotaUsage, op: WriteOp) -> QuotaUsage {
        let old = self.target.meta.map(|meta| meta.stamp.size);
        let new = match op {
            WriteOp::Replace(bytes) => Some(bytes.len() as u64),
            WriteOp::Append(bytes) => Some(old.unwrap_or(0) + bytes.len() as u64),
            WriteOp::Remove => None,
        };
        let original =
            self.last_write.map_or(old, |earlier| earlier.original.map(|(_, size)| size));
        let usage = usage.with_write(FileSizes { original, old, new });
        if old.is_none() && self.last_write.is_none() { usage.with_new_file() } else { usage }
    }
}

pub fn not_written_error(name: &Path, cause: impl std::fmt::Display) -> Diagnostic {
    let name = quoted_path(name);
    Diagnostic::error(format!("{name} was not changed, because {cause}"))
}
