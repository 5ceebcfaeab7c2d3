//! A run's writes: within its limits, saved to the history first, and whole or not at all.

use std::fs::File;
use std::io;
use std::path::Path;

use rustix::fs::{Access, AtFlags, accessat};

use super::commit::{Change, Prepared, Tenure};
use super::confine::Target;
use super::quota::{Sizes, Usage};
use super::{Files, refused};
use crate::disk::{Digest, Fingerprint, Hindrance, Kind, Meta, Tried};
use crate::history::{Culprit, HistoryError, Saved};
use crate::lang::{Fault, Limit};
use crate::run::Destruction;
use crate::run::deps::Written;
use crate::run::deps::file_state::Seen;
use crate::run::time_limits::Meter;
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
    pub fn room_needed(self, size: u64) -> u64 {
        match self {
            Self::Replace(bytes) => bytes.len() as u64,
            Self::Append(bytes) => size + bytes.len() as u64,
            Self::AppendLines(lines) => size + lines.len() as u64,
            Self::Remove => 0,
        }
    }

    pub fn destruction(self) -> Destruction {
        if let Self::Remove = self { Destruction::Removed } else { Destruction::Replaced }
    }

    pub fn appends(self) -> bool {
        matches!(self, Self::Append(_) | Self::AppendLines(_))
    }
}

pub enum Attempt {
    Done,
    Hindered(Hindrance),
    /// The witness says so.
    NotYet,
}

/// The file that a write is for, and what the run knows of it.
pub struct FileAtHand<'a> {
    pub name: &'a Path,
    pub target: &'a Target,
    /// How the run has left it, if it has written it before.
    pub earlier: Option<Written>,
    /// The same, if nobody has changed it since.
    pub own: Option<Written>,
}

impl Files {
    /// `old` is the file, if it has bytes that are not the run's own.
    pub fn write(
        &mut self,
        at_hand: &FileAtHand,
        edit: Edit,
        old: Option<(File, Meta)>,
        tenure: Tenure,
        meter: &mut Meter,
    ) -> Result<Attempt, Fault> {
        let FileAtHand { name, target, earlier, own } = *at_hand;
        let with_saving = self.usage.with_saving(old.as_ref().map_or(0, |(_, meta)| meta.bulk()));
        let encoded;
        let (change, format) = match edit {
            Edit::Replace(bytes) => (Change::Replace(bytes), None),
            Edit::Append(bytes) => (Change::Append(bytes), None),
            Edit::AppendLines(lines) => {
                // Encoding reads the whole file, which is in vain if it cannot be saved.
                if !lines.is_empty() {
                    with_saving.within(self.job.limits)?;
                }
                encoded = self.encode(at_hand, lines, meter)?;
                (Change::Append(&encoded.0), Some(encoded.1))
            }
            Edit::Remove => (Change::Remove, None),
        };
        if self.changes_nothing(at_hand, change, meter)? {
            match change {
                Change::Replace(bytes) => self.note_own_text(target, Some(Digest::of(bytes)))?,
                Change::Remove => self.note_own_text(target, None)?,
                Change::Append(_) => {}
            }
            return Ok(Attempt::Done);
        }
        let usage = at_hand.count(with_saving, change).within(self.job.limits)?;
        let saved = old.map(|old| self.save(at_hand, &old, meter)).transpose()?;
        self.usage = with_saving;
        if earlier.is_none() {
            self.pay_for_record(&target.path)?;
            self.witness.iter().for_each(|witness| witness.will_write(&target.path));
        }

        let own_text = own.and_then(|own| own.left);
        let found = saved.map(|saved| saved.fingerprint).or(own_text);
        let prepared = Prepared::new(target, found, change, tenure, &mut |_| meter.pace());
        let committed = prepared.and_then(|prepared| self.commit(prepared, target, found, format));
        let left = match committed {
            Ok(Ok(left)) => left,
            Ok(Err(hindrance)) => return Ok(Attempt::Hindered(hindrance)),
            Err(error) => return meter.check().and(Err(refused("write", name, error))),
        };
        self.usage = usage;
        if own.is_none() {
            self.journal.found(&self.job, &target.path, saved.map(Saved::kept), earlier);
        }
        match change {
            Change::Append(_) if saved.is_some() => drop(self.extended.insert(target.path.clone())),
            Change::Append(_) => {}
            Change::Replace(_) | Change::Remove => drop(self.extended.remove(&target.path)),
        }
        if tenure != Tenure::Foreign {
            self.unsynced.add(&target.path);
        }
        self.note_written(at_hand, change, found, left)?;
        Ok(Attempt::Done)
    }

    /// Puts the write in place of `found` and records it, as one step for all other threads.
    fn commit(
        &self,
        prepared: Prepared,
        target: &Target,
        found: Option<Fingerprint>,
        format: Option<Format>,
    ) -> Tried<Option<Fingerprint>> {
        let (mut inputs, mut writes) = (self.footprint.inputs(), self.footprint.writes());
        Ok(prepared.commit()?.inspect(|&left| {
            let original = found.map(|found| (found.digest, found.stamp.size));
            let first = Written { original, left, format, executed: None };
            let written = writes.entry(target.path.clone()).or_insert(first);
            (written.left, written.format) = (left, format);
            // An input follows the run's own writes, but nobody else's.
            if let Some(seen) = inputs.entries.get_mut(&target.path) {
                let is_link = target.meta.is_some_and(|meta| meta.kind == Kind::Symlink);
                let found = found.map_or(Seen::Absent, |found| match is_link {
                    true => Seen::Link(found.digest),
                    false => Seen::Contents(found),
                });
                let left = left.map_or(Seen::Absent, Seen::Contents);
                *seen = if seen.agrees_with(found) { left } else { Seen::Overtaken };
            }
        }))
    }

    fn note_written(
        &mut self,
        &FileAtHand { target, own, .. }: &FileAtHand,
        change: Change,
        found: Option<Fingerprint>,
        left: Option<Fingerprint>,
    ) -> Result<(), Limit> {
        let destruction = match change {
            Change::Remove => {
                own.is_none_or(|own| own.original.is_some()).then_some(Destruction::Removed)
            }
            _ => (own.is_none() && found.is_some()).then_some(Destruction::Replaced),
        };
        if let Some((witness, how)) = self.witness.as_ref().zip(destruction) {
            witness.destroyed(&target.path, how);
        }
        let [found, left] = [found, left].map(|file| file.map(|file| file.digest));
        match change {
            Change::Append(_) if self.own_texts.get(&target.path) != Some(&found) => Ok(()),
            _ => self.note_own_text(target, left),
        }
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
        &FileAtHand { name, target, own, .. }: &FileAtHand,
        lines: &str,
        meter: &mut Meter,
    ) -> Result<(Vec<u8>, Format), Fault> {
        let format = match (own.and_then(|own| own.format), &target.meta) {
            (Some(format), _) => format,
            (None, Some(_)) => Format::of(&self.contents(target, name, meter)?),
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
        &FileAtHand { name, target, own, .. }: &FileAtHand,
        change: Change,
        meter: &mut Meter,
    ) -> Result<bool, Fault> {
        Ok(match (change, &target.meta) {
            (Change::Remove, None) | (Change::Append([]), Some(_)) => true,
            (Change::Replace(bytes), Some(meta)) if meta.stamp.size == bytes.len() as u64 => {
                own.is_none_or(|own| own.digest() == Some(Digest::of(bytes)))
                    && *self.contents(target, name, meter)? == *bytes
            }
            _ => false,
        })
    }

    fn save(
        &mut self,
        at_hand: &FileAtHand,
        old: &(File, Meta),
        meter: &mut Meter,
    ) -> Result<Saved, Fault> {
        let FileAtHand { name, target, .. } = *at_hand;
        // Replacing needs only the folder's permission, but a read-only file should stay.
        let may_write = || -> io::Result<()> {
            Ok(accessat(target.dir()?, target.name(), Access::WRITE_OK, AtFlags::empty())?)
        };
        if old.1.kind != Kind::Symlink {
            may_write().map_err(|error| refused("write", name, error))?;
        }
        let is_executed = self.executed.contains(&target.path);
        let culprit = if is_executed { Culprit::Itself } else { Culprit::Another };
        let pace = &mut |_| meter.pace();
        self.journal.save(&self.job, &target.path, old, culprit, pace).or_else(|error| {
            meter.check()?;
            self.has_history_failed = true;
            Err(stays(name, error).help(HistoryError::REMEDY).into())
        })
    }
}

impl FileAtHand<'_> {
    /// The file, if there is one whose bytes are not the run's own.
    pub fn open_foreign(&self) -> io::Result<Option<(File, Meta)>> {
        let open = |meta: Meta| match meta.kind {
            Kind::Symlink => self.target.dir()?.open_regular_or_link(self.target.name()),
            _ => self.target.dir()?.open_regular(self.target.name()),
        };
        self.target.meta.filter(|_| self.own.is_none()).map(open).transpose()
    }

    fn count(&self, usage: Usage, change: Change) -> Usage {
        let old = self.target.meta.map(|meta| meta.stamp.size);
        let new = match change {
            Change::Replace(bytes) => Some(bytes.len() as u64),
            Change::Append(bytes) => Some(old.unwrap_or(0) + bytes.len() as u64),
            Change::Remove => None,
        };
        let first = self.earlier.map_or(old, |earlier| earlier.original.map(|(_, size)| size));
        let usage = usage.with_write(Sizes { first, old, new });
        if old.is_none() && self.earlier.is_none() { usage.with_new_file() } else { usage }
    }
}

pub fn stays(name: &Path, cause: impl std::fmt::Display) -> Diagnostic {
    Diagnostic::error(format!(
        "{} stays as it is, because {cause}",
        quoted(&name.to_string_lossy())
    ))
}
