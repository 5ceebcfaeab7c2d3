//! A run's writes: within its limits, saved to the history first, and whole or not at all.

use std::io;
use std::path::Path;

use rustix::fs::{Access, AtFlags, accessat};

use super::commit::{Change, Committed, Prepared};
use super::confine::{Refusal, Target};
use super::files::{Files, refused};
use super::footprint::Written;
use super::history::{Cause, HistoryError};
use super::seen::Seen;
use super::{Control, Destruction, SETTINGS_FILE};
use crate::disk::{Digest, Fingerprint};
use crate::lang::{Fault, Limit};
use crate::source::{Diagnostic, Format, quoted};

#[derive(Clone, Copy)]
pub enum Edit<'a> {
    Replace(&'a [u8]),
    Append(&'a [u8]),
    AppendLines(&'a str),
    Remove,
}

impl Edit<'_> {
    /// The most that it takes on the disk, given the file's size.
    fn room_needed(self, size: u64) -> u64 {
        match self {
            Self::Replace(bytes) => bytes.len() as u64,
            Self::Append(bytes) => size + bytes.len() as u64,
            Self::AppendLines(lines) => size + lines.len() as u64,
            Self::Remove => 0,
        }
    }
}

impl Files {
    /// Gives the amount of work that it took.
    pub fn edit(&mut self, name: &Path, edit: Edit, control: &Control) -> Result<usize, Fault> {
        self.insist(
            name,
            |size| edit.room_needed(size),
            |files| loop {
                if let Some(work) = files.attempt(name, edit, control)? {
                    return Ok(work);
                }
            },
        )
    }

    /// `None` if someone else changed the file meanwhile, so that its bytes are not saved yet.
    fn attempt(
        &mut self,
        name: &Path,
        edit: Edit,
        control: &Control,
    ) -> Result<Option<usize>, Fault> {
        let target = &self.locate(name)?;
        if target.name().eq_ignore_ascii_case(SETTINGS_FILE) {
            return Err(refused("write", name, Refusal::Settings));
        }
        let earlier = self.footprint.writes().get(&target.path).copied();
        let own = earlier.filter(|written| written.is_untouched(target.meta.as_ref()));
        let removes_nothing = matches!((edit, target.meta), (Edit::Remove, None));
        if let Some(witness) = self.witness.as_ref().filter(|_| own.is_none() && !removes_nothing) {
            witness.before_write();
        }
        control.check()?;

        let encoded;
        let (change, format) = match edit {
            Edit::Replace(bytes) => (Change::Replace(bytes), None),
            Edit::Append(bytes) => (Change::Append(bytes), None),
            Edit::AppendLines(lines) => {
                encoded = self.encode(target, name, lines, own)?;
                (Change::Append(&encoded.0), Some(encoded.1))
            }
            Edit::Remove => (Change::Remove, None),
        };
        if self.changes_nothing(target, name, change, own)? {
            match change {
                Change::Replace(bytes) => self.note_own_text(target, Some(Digest::of(bytes)))?,
                Change::Remove => self.note_own_text(target, None)?,
                Change::Append(_) => {}
            }
            return Ok(Some(0));
        }
        let totals = self.totals_after(target, change, earlier)?;
        let before = match (own, target.meta) {
            (Some(own), _) => own.digest(),
            (None, Some(_)) => Some(self.save(target, name)?),
            (None, None) => None,
        };
        if earlier.is_none() {
            self.pay_for_record(&target.path)?;
            self.witness.iter().for_each(|witness| witness.will_write(&target.path));
        }

        let failed = |error| refused("write", name, error);
        let prepared =
            Prepared::new(target, change, before.unwrap_or(Digest::EMPTY), own.is_some());
        let prepared = prepared.map_err(failed)?;
        let (work, found) = (prepared.work, target.meta.zip(before));
        let found = found.map(|(meta, digest)| Fingerprint::new(meta.stamp, digest));
        let Committed::Left(left) = self.commit(prepared, target, found, format).map_err(failed)?
        else {
            return Ok(None);
        };
        (self.created, self.growth) = totals;
        match change {
            Change::Append(_) if self.own_texts.get(&target.path) != Some(&before) => {}
            _ => self.note_own_text(target, left.map(|left| left.digest))?,
        }
        let destruction = match change {
            Change::Remove => {
                own.is_none_or(|own| own.original.is_some()).then_some(Destruction::Removed)
            }
            _ => (own.is_none() && before.is_some()).then_some(Destruction::Replaced),
        };
        if let Some((witness, how)) = self.witness.as_ref().zip(destruction) {
            witness.destroyed(&target.path, how);
        }
        Ok(Some(work))
    }

    /// Puts the write in place of `found` and records it, as one step for all other threads.
    fn commit(
        &self,
        prepared: Prepared,
        target: &Target,
        found: Option<Fingerprint>,
        format: Option<Format>,
    ) -> io::Result<Committed> {
        let (mut inputs, mut writes) = (self.footprint.inputs(), self.footprint.writes());
        let Committed::Left(left) = prepared.commit()? else { return Ok(Committed::Overtaken) };
        let original = found.map(|found| (found.digest, found.stamp.size));
        let first = Written { original, left, format, executed: None };
        let written = writes.entry(target.path.clone()).or_insert(first);
        (written.left, written.format) = (left, format);
        // An input follows the run's own writes, but nobody else's.
        if let Some(seen) = inputs.entries.get_mut(&target.path) {
            let [found, left] = [found, left].map(|file| file.map_or(Seen::Absent, Seen::Contents));
            *seen = if seen.agrees_with(found) { left } else { Seen::Overtaken };
        }
        Ok(Committed::Left(left))
    }

    /// The run alone has decided what the file holds, or that there is none.
    fn note_own_text(&mut self, target: &Target, text: Option<Digest>) -> Result<(), Limit> {
        if let Some(known) = self.own_texts.get_mut(&target.path) {
            *known = text;
        } else if target.dir.is_some()
            && !self.footprint.inputs().entries.contains_key(&target.path)
        {
            self.pay_for_record(&target.path)?;
            self.own_texts.insert(target.path.clone(), text);
        }
        Ok(())
    }

    fn encode(
        &self,
        target: &Target,
        name: &Path,
        lines: &str,
        own: Option<Written>,
    ) -> Result<(Vec<u8>, Format), Fault> {
        let format = match (own.and_then(|own| own.format), &target.meta) {
            (Some(format), _) => format,
            (None, Some(_)) => Format::of(&self.contents(target, name)?),
            (None, None) => Format::of(b""),
        };
        format.continuation(lines).ok_or_else(|| {
            let (name, encoding) = (quoted(&name.to_string_lossy()), format.encoding.name());
            Diagnostic::error(format!("{name} is saved as {encoding}, which cannot hold this text"))
                .help("save it as UTF-8")
                .into()
        })
    }

    fn changes_nothing(
        &self,
        target: &Target,
        name: &Path,
        edit: Change,
        own: Option<Written>,
    ) -> Result<bool, Fault> {
        Ok(match (edit, &target.meta) {
            (Change::Remove, None) | (Change::Append([]), Some(_)) => true,
            (Change::Replace(bytes), Some(meta)) if meta.stamp.size == bytes.len() as u64 => {
                own.is_none_or(|own| own.digest() == Some(Digest::of(bytes)))
                    && **self.contents(target, name)? == *bytes
            }
            _ => false,
        })
    }

    /// The run's new files and growth with this write, if its limits allow them.
    fn totals_after(
        &self,
        target: &Target,
        edit: Change,
        earlier: Option<Written>,
    ) -> Result<(u64, u64), Limit> {
        let limits = self.job.limits;
        let old_size = target.meta.map_or(0, |meta| meta.stamp.size);
        let new_size = match edit {
            Change::Replace(bytes) => bytes.len() as u64,
            Change::Append(bytes) => old_size + bytes.len() as u64,
            Change::Remove => 0,
        };
        let first_size =
            earlier.map_or(old_size, |earlier| earlier.original.map_or(0, |(_, size)| size));
        let growth = self.growth.saturating_sub(old_size.saturating_sub(first_size))
            + new_size.saturating_sub(first_size);
        let created = self.created + u64::from(target.meta.is_none() && earlier.is_none());
        if created > limits.files {
            return Err(Limit::Files(limits.files));
        }
        if growth > limits.disk {
            return Err(Limit::Disk(limits.disk));
        }
        Ok((created, growth))
    }

    fn save(&mut self, target: &Target, name: &Path) -> Result<Digest, Fault> {
        let open = || {
            // Replacing needs only the folder's permission, but a read-only file should stay.
            accessat(target.dir()?, target.name(), Access::WRITE_OK, AtFlags::empty())?;
            target.dir()?.open_regular(target.name())
        };
        let (mut file, meta) = open().map_err(|error| refused("write", name, error))?;
        self.history
            .save(&self.job.location.join(&target.path), &mut file, &meta, Cause::Run)
            .map_err(|error| {
                self.has_history_failed = true;
                Diagnostic::error(format!(
                    "{} stays as it is, because {error}",
                    quoted(&name.to_string_lossy())
                ))
                .help(HistoryError::REMEDY)
                .into()
            })
    }

    /// Tells the history which texts are this run's work, and so may be dropped first.
    pub fn sign_writes(&self) {
        // The history is slow, and others may be waiting for the lock.
        let writes = self.footprint.writes().clone();
        for (path, written) in writes {
            if let (Some(_), Some(digest)) = (written.original, written.digest()) {
                self.history.note_made_by_run(&self.job.location.join(path), digest);
            }
        }
    }
}
