//! A run's view of its folder: confined, and recorded in its footprint.

use std::collections::HashMap;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use super::confine::{Refusal, Target, resolve};
use super::footprint::{Record, Seen};
use super::history::History;
use super::{Footprint, Job};
use crate::disk::{Digest, Meta, Stamp};
use crate::lang::{Budget, Charge, Fault, Limit, Metered, Purpose};
use crate::source::{Diagnostic, MAX_SOURCE_BYTES, quoted};

/// Small files are kept, so that opening one in a loop costs a `stat` and no more.
const LARGEST_KEPT: usize = 16 << 10;
const MOST_KEPT: usize = 32;

struct Kept {
    stamp: Stamp,
    digest: Digest,
    bytes: Rc<Metered<u8>>,
}

pub struct Files<'a> {
    pub job: &'a Job,
    pub footprint: &'a Footprint,
    pub history: &'a History,
    pub memory: Budget,
    pub created: u64,
    pub growth: u64,
    records: Charge,
    kept: HashMap<PathBuf, Kept>,
}

impl<'a> Files<'a> {
    pub fn new(
        job: &'a Job,
        footprint: &'a Footprint,
        history: &'a History,
        memory: Budget,
    ) -> Self {
        let (records, kept) = (memory.nothing(), HashMap::new());
        Self { job, footprint, history, memory, created: 0, growth: 0, records, kept }
    }

    pub fn exists(&mut self, name: &Path, purpose: Purpose) -> Result<bool, Fault> {
        let target = self.locate(name, purpose)?;
        if purpose != Purpose::Write {
            self.record(&target.path, |record| {
                record.input = Some(match (record.input, target.meta) {
                    (Some(seen @ Seen::Contents { .. }), Some(_)) => seen,
                    (_, Some(meta)) => Seen::Present(meta.stamp),
                    (_, None) => Seen::Absent,
                });
            })?;
        }
        Ok(target.meta.is_some())
    }

    pub fn read(
        &mut self,
        name: &Path,
        purpose: Purpose,
    ) -> Result<Option<Rc<Metered<u8>>>, Fault> {
        let target = self.locate(name, purpose)?;
        let Some(meta) = target.meta else {
            return self
                .record(&target.path, |record| record.input = Some(Seen::Absent))
                .map(|()| None);
        };
        let (digest, bytes) = match self.kept.get(&target.path) {
            Some(kept) if kept.stamp == meta.stamp => (kept.digest, kept.bytes.clone()),
            _ => self.fetch(&target, &meta, name, purpose)?,
        };
        if purpose == Purpose::Execute {
            self.record(&target.path, |record| record.executed = Some(digest))?;
        }
        Ok(Some(bytes))
    }

    fn fetch(
        &mut self,
        target: &Target,
        meta: &Meta,
        name: &Path,
        purpose: Purpose,
    ) -> Result<(Digest, Rc<Metered<u8>>), Fault> {
        // Recorded first, so that a change during the read is not missed.
        self.record(&target.path, |record| record.input = Some(Seen::Unknown))?;
        if purpose == Purpose::Execute && meta.stamp.size > MAX_SOURCE_BYTES {
            return Err(Limit::SourceSize.into());
        }
        let (stamp, is_settled) = (meta.stamp, meta.stamp.is_settled());
        let bytes = self.contents(target, meta, name);
        if bytes.is_err() {
            self.record(&target.path, |record| record.input = Some(Seen::Unreadable))?;
        }
        let bytes = Rc::new(bytes?);
        let digest = Digest::of(&bytes);
        self.record(&target.path, |record| {
            record.input = Some(Seen::Contents { stamp, is_settled, digest })
        })?;
        if is_settled && bytes.len() <= LARGEST_KEPT && self.kept.len() < MOST_KEPT {
            self.kept.insert(target.path.clone(), Kept { stamp, digest, bytes: bytes.clone() });
        }
        Ok((digest, bytes))
    }

    pub fn contents(
        &self,
        target: &Target,
        meta: &Meta,
        name: &Path,
    ) -> Result<Metered<u8>, Fault> {
        let mut bytes = Metered::new(&self.memory);
        bytes.lengthen(meta.stamp.size.try_into().unwrap_or(usize::MAX), 0)?;
        let mut fill = || {
            let (file, _) = target.dir()?.open_regular(target.name())?;
            io::copy(&mut file.take(meta.stamp.size), &mut &mut *bytes)
        };
        let length = fill().map_err(|error| refused("read", name, error))?;
        bytes.truncate(length as usize);
        Ok(bytes)
    }

    pub fn locate(&mut self, name: &Path, purpose: Purpose) -> Result<Target, Fault> {
        let mut paid = Ok(());
        let found = resolve(&self.job.folder, name, |path, meta| {
            if purpose != Purpose::Write && paid.is_ok() {
                paid = self.record(path, |record| record.input = Some(Seen::Special(meta.stamp)));
            }
        });
        paid?;
        found.map_err(|refusal| refused("use", name, refusal))
    }

    pub fn record(&mut self, path: &Path, update: impl FnOnce(&mut Record)) -> Result<(), Fault> {
        let mut records = self.footprint.lock();
        if let Some(record) = records.files.get_mut(path) {
            update(record);
        } else {
            self.records.add(2 * size_of::<Record>() + path.as_os_str().len())?;
            update(records.files.entry(path.into()).or_default());
        }
        Ok(())
    }
}

pub fn refused(verb: &str, name: &Path, why: impl Into<Refusal>) -> Fault {
    let why = why.into();
    let error =
        Diagnostic::error(format!("cannot {verb} {}: {why}", quoted(&name.to_string_lossy())));
    match why {
        Refusal::Io(_) => error.into(),
        _ => error.expected("a regular file at or below the program's folder").into(),
    }
}
