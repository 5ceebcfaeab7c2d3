//! A run's view of its folder: confined, and recorded in its footprint.

pub mod append_buffer;
mod commit;
pub mod confine;
pub mod hooks;
pub mod journal;
mod quota;
mod retry;
mod unsynced;
pub mod writes;

use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use self::confine::{Refusal, Sight, Target, resolve_with};
use self::journal::Journal;
use self::quota::Usage;
use self::unsynced::UnsyncedFiles;
use super::deps::Inputs;
use super::deps::failed_access::{Needs, Obstacle};
use super::deps::file_state::Seen;
use super::time_limits::Meter;
use super::{Footprint, Job, Witness};
use crate::disk::{Digest, Fingerprint, Meta, lock_name};
use crate::lang::{Budget, Charge, Fault, Limit, Metered, Purpose};
use crate::source::{Diagnostic, MAX_SOURCE_BYTES, quoted};

/// Small files are kept, so that opening one in a loop costs a `stat` and no more.
const LARGEST_KEPT: usize = 16 << 10;
const MOST_KEPT: usize = 32;
const PIECE: usize = 1 << 20;
/// About what the footprint and the daemon need for each path, beside its bytes.
const RECORD_SIZE: usize = 384;

#[derive(Clone)]
struct Fetched {
    fingerprint: Fingerprint,
    bytes: Arc<Metered<u8>>,
}

pub struct Files {
    pub job: Job,
    pub footprint: Arc<Footprint>,
    pub journal: Journal,
    pub witness: Option<Box<dyn Witness>>,
    pub memory: Budget,
    pub usage: Usage,
    /// The files that the run has written whole or removed before it read them, and what they hold.
    /// While they stay like that they are its output, and no input.
    pub own_texts: HashMap<PathBuf, Option<Digest>>,
    /// The files whose text it has run.
    pub executed: HashSet<PathBuf>,
    /// The files that it appends to while somebody else keeps them open for writing.
    pub shared: HashSet<PathBuf>,
    /// The files that had bytes before its appends, and that it has not rewritten since.
    pub extended: HashSet<PathBuf>,
    pub unsynced: Arc<UnsyncedFiles>,
    pub has_history_failed: bool,
    announced: HashSet<PathBuf>,
    records: Charge,
    kept: HashMap<PathBuf, Fetched>,
}

impl Files {
    pub fn new(job: Job, footprint: Arc<Footprint>, journal: Journal, memory: Budget) -> Self {
        let (records, own_texts, kept) = (memory.nothing(), HashMap::new(), HashMap::new());
        Self {
            unsynced: UnsyncedFiles::new(job.folder.clone()),
            job,
            footprint,
            journal,
            witness: None,
            memory,
            usage: Usage::default(),
            executed: HashSet::new(),
            shared: HashSet::new(),
            extended: HashSet::new(),
            own_texts,
            has_history_failed: false,
            announced: HashSet::new(),
            records,
            kept,
        }
    }

    pub fn exists(&mut self, name: &Path, purpose: Purpose) -> Result<bool, Fault> {
        let target = match purpose {
            Purpose::Write => self.insist(name, |_| 0, |files| files.locate(name)),
            _ => self.look_up(&mut self.footprint.clone().inputs(), name),
        };
        Ok(target?.meta.is_some())
    }

    pub fn read(
        &mut self,
        name: &Path,
        purpose: Purpose,
    ) -> Result<Option<Arc<Metered<u8>>>, Fault> {
        self.insist(name, |_| 0, |files| files.read_once(name, purpose))
    }

    /// Does `operation` on the file `name`. If that fails, the result depends on all that may have
    /// been the reason. This is recorded, and the operation gets another try, since the reason may
    /// have gone before it was recorded. `room_needed` is given the file's size.
    pub fn insist<T>(
        &mut self,
        name: &Path,
        room_needed: impl FnOnce(u64) -> u64,
        mut operation: impl FnMut(&mut Self) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        use Limit::{Disk, Files, Memory, SourceSize};
        let is_limit = match operation(self) {
            Err(Fault::Error(_)) => false,
            Err(Fault::Limit(Memory(_) | SourceSize | Files(_) | Disk(_))) => true,
            done => return done,
        };
        let footprint = self.footprint.clone();
        // Whoever removes a file that the run has filled does not want it filled again.
        let filled =
            self.locate(name).ok().filter(|target| footprint.writes().contains_key(&target.path));
        let mut inputs = footprint.inputs();
        let target = match filled {
            Some(target) => Some(target).filter(|_| !is_limit),
            None => self.look_up(&mut inputs, name).ok().inspect(|target| {
                self.announce(Path::new(""));
                self.announce(&target.path);
            }),
        };
        inputs.obstacle = target.map(|Target { path, meta, .. }| {
            let room = room_needed(meta.map_or(0, |meta| meta.stamp.size));
            let history = self.has_history_failed.then(|| self.journal.history.clone());
            Obstacle::survey(&self.job.folder, Needs { path, room, history })
        });
        drop(inputs);
        operation(self).inspect(|_| footprint.inputs().obstacle = None)
    }

    /// For a write. The result depends on the way there, but a change to that starts no run, or
    /// the program would refill each folder that is made anew.
    pub fn locate(&self, name: &Path) -> Result<Target, Fault> {
        let mut inputs = self.footprint.inputs();
        let found = resolve_with(&self.job.folder, name, |dir, path, name| {
            Sight::take(dir, name).inspect(|sight| {
                if let Sight::Folder | Sight::Link(_) = sight {
                    inputs.note(path, Seen::of(Some(sight)));
                }
            })
        });
        found.map_err(|refusal| refused("use", name, refusal))
    }

    /// For a read. Each entry on the way is an input, and so is the last.
    fn look_up(&mut self, inputs: &mut Inputs, name: &Path) -> Result<Target, Fault> {
        let (folder, mut paid) = (self.job.folder.clone(), Ok(()));
        let found = resolve_with(&folder, name, |dir, path, name| {
            if let Some(text) = self.own_texts.get(path) {
                match (text, Sight::take(dir, name)) {
                    (Some(_), sight @ Ok(Sight::File(_))) | (None, sight @ Ok(Sight::Absent)) => {
                        return sight;
                    }
                    _ => self.own_texts.remove(path),
                };
            }
            if !self.announced.contains(path) {
                paid = paid.and_then(|()| self.pay_for_record(path));
                self.announce(path);
            }
            let sight = Sight::take(dir, name);
            inputs.note(path, Seen::of(sight.as_ref().ok()));
            sight
        });
        paid?;
        found.map_err(|refusal| refused("use", name, refusal))
    }

    pub fn announce(&mut self, path: &Path) {
        if self.announced.insert(path.into())
            && let Some(witness) = &self.witness
        {
            witness.will_read(path);
        }
    }

    pub fn pay_for_record(&mut self, path: &Path) -> Result<(), Limit> {
        self.records.add(RECORD_SIZE + 3 * path.as_os_str().len())
    }

    fn read_once(
        &mut self,
        name: &Path,
        purpose: Purpose,
    ) -> Result<Option<Arc<Metered<u8>>>, Fault> {
        let footprint = self.footprint.clone();
        let mut inputs = footprint.inputs();
        loop {
            let target = self.look_up(&mut inputs, name)?;
            let Some(meta) = target.meta else { return Ok(None) };
            if purpose == Purpose::Execute && meta.stamp.size > MAX_SOURCE_BYTES {
                return Err(Limit::SourceSize.into());
            }
            let Fetched { fingerprint, bytes } = match self.kept.get(&target.path) {
                Some(kept) if kept.fingerprint.is_settled_at(meta.stamp) => kept.clone(),
                _ => self.fetch_and_keep(&target, name)?,
            };
            match self.own_texts.get(&target.path) {
                None => inputs.note(&target.path, Seen::Contents(fingerprint)),
                Some(&text) if text == Some(fingerprint.digest) => {}
                // Somebody has changed it, so it is an input after all.
                Some(_) => {
                    self.own_texts.remove(&target.path);
                    continue;
                }
            }
            if purpose == Purpose::Execute {
                if let Some(written) = footprint.writes().get_mut(&target.path) {
                    written.executed = Some(fingerprint.digest);
                }
                self.executed.insert(target.path);
            }
            return Ok(Some(bytes));
        }
    }

    fn fetch_and_keep(&mut self, target: &Target, name: &Path) -> Result<Fetched, Fault> {
        let fetched = self.fetch(target, name)?;
        let is_settled = fetched.fingerprint.is_settled_at(fetched.fingerprint.stamp);
        if is_settled && fetched.bytes.len() <= LARGEST_KEPT && self.kept.len() < MOST_KEPT {
            self.kept.insert(target.path.clone(), fetched.clone());
        }
        Ok(fetched)
    }

    fn fetch(&self, target: &Target, name: &Path) -> Result<Fetched, Fault> {
        let unreadable = |error: io::Error| refused("read", name, error);
        let (file, meta) = open(target).map_err(unreadable)?;
        let mut bytes = Metered::new(&self.memory);
        bytes.lengthen(meta.stamp.size.try_into().unwrap_or(usize::MAX), 0)?;
        let fingerprint = Fingerprint::take(&file, meta.stamp, || {
            let length = io::copy(&mut (&file).take(meta.stamp.size), &mut &mut *bytes)?;
            bytes.truncate(length as usize);
            Ok(Digest::of(&bytes))
        });
        Ok(Fetched { fingerprint: fingerprint.map_err(unreadable)?, bytes: Arc::new(bytes) })
    }

    /// For a write that has to know them. They are no input.
    pub fn contents(
        &self,
        target: &Target,
        name: &Path,
        meter: &mut Meter,
    ) -> Result<Metered<u8>, Fault> {
        let unreadable = |error: io::Error| refused("read", name, error);
        let (mut file, meta) = open(target).map_err(unreadable)?;
        let size = meta.stamp.size.try_into().unwrap_or(usize::MAX);
        let mut bytes = Metered::new(&self.memory);
        bytes.reserve(size)?;
        let mut piece = vec![0; size.min(PIECE)];
        while bytes.len() < size {
            meter.check()?;
            match file.read(&mut piece).map_err(unreadable)? {
                0 => break,
                length => bytes.extend(&piece[..length])?,
            }
        }
        Ok(bytes)
    }
}

fn open(target: &Target) -> io::Result<(File, Meta)> {
    let _turn = lock_name(target.name());
    target.dir()?.open_regular(target.name())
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
