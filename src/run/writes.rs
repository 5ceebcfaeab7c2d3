//! A run's writes: within its limits, saved to the history first, and whole or not at all.

use std::io::{self, Write};
use std::path::Path;
use std::time::SystemTime;

use rustix::fs::{Access, AtFlags, Mode, OFlags, accessat};

use super::confine::{Refusal, Target};
use super::files::{Files, refused};
use super::footprint::{Seen, Written};
use super::history::{Cause, HistoryError};
use super::{Control, Destruction, SETTINGS_FILE, Supervisor};
use crate::disk::{Digest, Meta, Replacement, remove_seen};
use crate::lang::{Fault, Limit, Purpose};
use crate::source::{Diagnostic, Format, quoted};

/// The kernel copies a page at a time, and heeds SIGKILL only between pages.
const PAGE: u64 = 4096;

#[derive(Clone, Copy)]
pub enum Edit<'a> {
    Replace(&'a [u8]),
    Append(&'a [u8]),
    AppendLines(&'a str),
    Remove,
}

/// An [`Edit`] with its text encoded for the file.
#[derive(Clone, Copy)]
enum Change<'a> {
    Replace(&'a [u8]),
    Append(&'a [u8]),
    Remove,
}

impl Files<'_> {
    /// Gives the amount of work that it took.
    pub fn edit(
        &mut self,
        name: &Path,
        edit: Edit,
        control: &Control,
        supervisor: &mut dyn Supervisor,
    ) -> Result<usize, Fault> {
        loop {
            let target = self.locate(name, Purpose::Write)?;
            if target.name().eq_ignore_ascii_case(SETTINGS_FILE) {
                return Err(refused("write", name, Refusal::Settings));
            }
            if (target.meta.is_some() || self.earlier_write(&target).is_some())
                && self.own_write(&target).is_none()
            {
                supervisor.before_overwrite();
            }
            control.check()?;
            if let Some(work) = self.attempt(&target, name, edit, supervisor)? {
                return Ok(work);
            }
        }
    }

    fn earlier_write(&self, target: &Target) -> Option<Written> {
        self.footprint.lock().files.get(&target.path)?.written
    }

    /// This run's last write to the file, if nobody has changed it since.
    fn own_write(&self, target: &Target) -> Option<Written> {
        self.earlier_write(target).filter(|written| written.is_untouched(target.meta.as_ref()))
    }

    /// `None` if someone else changed the file meanwhile, so that its bytes are not saved yet.
    fn attempt(
        &mut self,
        target: &Target,
        name: &Path,
        edit: Edit,
        supervisor: &mut dyn Supervisor,
    ) -> Result<Option<usize>, Fault> {
        let own = self.own_write(target);
        let encoded;
        let (edit, format) = match edit {
            Edit::Replace(bytes) => (Change::Replace(bytes), None),
            Edit::Append(bytes) => (Change::Append(bytes), None),
            Edit::AppendLines(lines) => {
                encoded = self.encode(target, name, lines, own)?;
                (Change::Append(&encoded.0), Some(encoded.1))
            }
            Edit::Remove => (Change::Remove, None),
        };
        if self.changes_nothing(target, name, edit, own)? {
            return Ok(Some(0));
        }
        let old_size = target.meta.map_or(0, |meta| meta.stamp.size);
        let earlier = self.earlier_write(target);
        let (created, growth) = self.totals_after(target, edit, earlier)?;

        let before = match (own, target.meta) {
            (Some(own), _) => own.left.digest(),
            (None, Some(_)) => Some(self.save(target, name)?),
            (None, None) => None,
        };
        let original =
            earlier.map_or(before.map(|digest| (digest, old_size)), |earlier| earlier.original);
        self.record(&target.path, |_| ())?;
        let mut records = self.footprint.lock();
        let done = apply(target, edit, before.unwrap_or(Digest::EMPTY), own.is_some());
        let Some((left, work)) = done.map_err(|error| refused("write", name, error))? else {
            return Ok(None);
        };
        if let Some(record) = records.files.get_mut(&target.path) {
            record.written = Some(Written { original, left, format });
            record.input = record.input.map(|_| left);
        }
        drop(records);
        (self.created, self.growth) = (created, growth);
        match edit {
            Change::Remove if own.is_none_or(|own| own.original.is_some()) => {
                supervisor.destroyed(&target.path, Destruction::Removed)
            }
            _ if own.is_none() && before.is_some() => {
                supervisor.destroyed(&target.path, Destruction::Replaced)
            }
            _ => {}
        }
        Ok(Some(work))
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
            (None, Some(meta)) => Format::of(&self.contents(target, meta, name)?),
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
                own.is_none_or(|own| own.left.digest() == Some(Digest::of(bytes)))
                    && *self.contents(target, meta, name)? == *bytes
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

    fn save(&self, target: &Target, name: &Path) -> Result<Digest, Fault> {
        let open = || {
            // Replacing needs only the folder's permission, but a read-only file should stay.
            accessat(target.dir()?, target.name(), Access::WRITE_OK, AtFlags::empty())?;
            target.dir()?.open_regular(target.name())
        };
        let (mut file, meta) = open().map_err(|error| refused("write", name, error))?;
        self.history
            .save(&self.job.location.join(&target.path), &mut file, &meta, Cause::Run)
            .map_err(|error| {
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
        for (path, record) in &self.footprint.lock().files {
            if let Some(Written {
                original: Some(_), left: Seen::Contents { digest, .. }, ..
            }) = record.written
            {
                self.history.note_made_by_run(&self.job.location.join(path), digest);
            }
        }
    }
}

/// How the file is left, and the work that it took. `None` if it is no longer as `target` says.
fn apply(
    target: &Target,
    edit: Change,
    before: Digest,
    is_own: bool,
) -> io::Result<Option<(Seen, usize)>> {
    let (dir, name) = (target.dir()?, target.name());
    let (kept, bytes, digest) = match (edit, target.meta) {
        (Change::Remove, None) => return Ok(Some((Seen::Absent, 0))),
        (Change::Remove, Some(meta)) => {
            return Ok(remove_seen(dir, name, &meta)?.then_some((Seen::Absent, 0)));
        }
        (Change::Replace(bytes), _) | (Change::Append(bytes), None) => {
            (0, bytes, Digest::of(bytes))
        }
        (Change::Append(bytes), Some(meta)) if is_own && suits_appending_in_place(&meta, bytes) => {
            let meta = append_in_place(target, &meta, bytes)?;
            return Ok(
                meta.map(|meta| (Seen::contents(meta.stamp, before.then(bytes)), bytes.len()))
            );
        }
        (Change::Append(bytes), Some(meta)) => (meta.stamp.size, bytes, before.then(bytes)),
    };
    let mut replacement = Replacement::like(dir, target.meta.as_ref())?;
    if kept > 0 {
        io::copy(&mut dir.open_regular(name)?.0, &mut replacement.file)?;
    }
    replacement.file.write_all(bytes)?;
    let committed = replacement.commit_over(name, target.meta.as_ref())?;
    Ok(committed.map(|meta| (Seen::contents(meta.stamp, digest), kept as usize + bytes.len())))
}

/// Within one page an append cannot be torn. Beyond that it is done on a copy,
/// unless the file is so much larger that a loop of appends would crawl.
fn suits_appending_in_place(file: &Meta, bytes: &[u8]) -> bool {
    let (size, added) = (file.stamp.size, bytes.len() as u64);
    file.links == 1 && (size % PAGE + added <= PAGE || size > 256 * added.max(PAGE))
}

fn append_in_place(target: &Target, expected: &Meta, bytes: &[u8]) -> io::Result<Option<Meta>> {
    let mut file =
        target.dir()?.open_file(target.name(), OFlags::WRONLY | OFlags::APPEND, Mode::empty())?;
    if Meta::of(&file)?.stamp != expected.stamp {
        return Ok(None);
    }
    if let Err(error) = file.write_all(bytes) {
        let _ = file.set_len(expected.stamp.size);
        return Err(error);
    }
    let _ = file.set_modified(SystemTime::now());
    Meta::of(&file).map(Some)
}
