//! A run's file access, confined to its folder and recorded in its [`Dependencies`].

pub mod append_buffer;
mod commit;
pub mod confine;
pub mod hooks;
mod journal;
mod quota;
mod retry;
mod unsynced;
pub mod writes;

use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use self::confine::{AccessError, ConfinedPath, EntryStat, resolve_with};
pub use self::journal::HistoryJournal;
use self::quota::QuotaUsage;
use self::unsynced::UnsyncedFiles;
use super::deps::{AccessProbe, FailedAccess, FileState, ReadSet};
use super::time_limits::TimeLimits;
use super::{Dependencies, FileHooks, Job};
use crate::disk::{Digest, Fingerprint, Meta, lock_name};
use crate::lang::{AccessPurpose, Budget, Charge, Fault, Limit, MeteredVec};
use crate::source::{Diagnostic, MAX_SOURCE_BYTES, quoted_path};

/// The largest file that a run caches, so that reading it in a loop costs only a `stat`.
const MAX_CACHED_BYTES: usize = 16 << 10;
const MAX_CACHED_FILES: usize = 32;
const CHUNK_BYTES: usize = 1 << 20;
/// Roughly the memory that [`Dependencies`] and the daemon use per path, besides the path's bytes.
const RECORD_SIZE: usize = 384;

/// A file's contents, or `None` if there is no such file.
pub type ReadResult = Result<Option<Arc<MeteredVec<u8>>>, Fault>;

#[derive(Clone)]
struct LoadedFile {
    fingerprint: Fingerprint,
    bytes: Arc<MeteredVec<u8>>,
}

pub struct RunFiles {
    pub job: Job,
    pub deps: Arc<Dependencies>,
    pub journal: HistoryJournal,
    pub hooks: Option<Box<dyn FileHooks>>,
    pub memory: Budget,
    pub usage: QuotaUsage,
    /// The files that the run replaced or removed without reading them first, with their digests.
    /// Reading such a file back does not make it an input, unless another process has changed it.
    pub own_outputs: HashMap<PathBuf, Option<Digest>>,
    pub executed: HashSet<PathBuf>,
    /// The files that the run appends to while another process has them open for writing.
    pub shared_appends: HashSet<PathBuf>,
    /// The files that existed before the run appended to them, and that it has not replaced since.
    pub extended: HashSet<PathBuf>,
    pub unsynced: Arc<UnsyncedFiles>,
    pub has_history_failed: bool,
    announced: HashSet<PathBuf>,
    records_charge: Charge,
    cache: HashMap<PathBuf, LoadedFile>,
}

impl RunFiles {
    pub fn new(job: Job, deps: Arc<Dependencies>, journal: HistoryJournal, memory: Budget) -> Self {
        Self {
            records_charge: memory.empty_charge(),
            unsynced: UnsyncedFiles::new(job.folder.clone()),
            job,
            deps,
            journal,
            hooks: None,
            memory,
            usage: QuotaUsage::default(),
            executed: HashSet::new(),
            shared_appends: HashSet::new(),
            extended: HashSet::new(),
            own_outputs: HashMap::new(),
            has_history_failed: false,
            announced: HashSet::new(),
            cache: HashMap::new(),
        }
    }

    /// Syncs the written files, and completes their record in the history.
    pub fn close(self) {
        self.unsynced.sync();
        // Clone to release the lock, because writing the history is slow.
        let writes = self.deps.writes().clone();
        self.journal.close(&self.job, writes);
    }

    pub fn exists(&mut self, name: &Path, purpose: AccessPurpose) -> Result<bool, Fault> {
        let target = match purpose {
            AccessPurpose::Write => {
                self.track_failure(name, |_| 0, |files| files.resolve_for_write(name))
            }
            _ => self.resolve_input(&mut self.deps.clone().inputs(), name),
        };
        Ok(target?.meta.is_some())
    }

    pub fn read(&mut self, name: &Path, purpose: AccessPurpose) -> ReadResult {
        self.track_failure(name, |_| 0, |files| files.read_once(name, purpose))
    }

    /// Runs `operation` on the file `name`. On failure, records the possible causes (permissions,
    /// free space and so on) as dependencies. Then retries once, as the cause may have gone before
    /// it was recorded. `space_needed` maps the file's size to the disk space that is required.
    pub fn track_failure<T>(
        &mut self,
        name: &Path,
        space_needed: impl FnOnce(u64) -> u64,
        mut operation: impl FnMut(&mut Self) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        use Limit::{Disk, Files, Memory, SourceSize};
        let is_limit = match operation(self) {
            Err(Fault::Error(_)) => false,
            Err(Fault::Limit(Memory(_) | SourceSize | Files(_) | Disk(_))) => true,
            done => return done,
        };
        let deps = self.deps.clone();
        // Make the file an input, so that fixing it reruns the program, unless the run wrote it
        // until it hit a limit: the user must be able to remove it without a rerun refilling it.
        let is_written = |target: &ConfinedPath| deps.writes().contains_key(&target.path);
        let written = self.resolve_for_write(name).ok().filter(is_written);
        let mut inputs = deps.inputs();
        let target = match written {
            Some(target) => Some(target).filter(|_| !is_limit),
            None => self.resolve_input(&mut inputs, name).ok().inspect(|target| {
                self.announce_read(Path::new(""));
                self.announce_read(&target.path);
            }),
        };
        inputs.failed_access = target.map(|ConfinedPath { path, meta, .. }| {
            let space = space_needed(meta.map_or(0, |meta| meta.stamp.size));
            let history = self.has_history_failed.then(|| self.journal.history.clone());
            FailedAccess::capture(&self.job.folder, AccessProbe { path, space, history })
        });
        drop(inputs);
        operation(self).inspect(|_| deps.inputs().failed_access = None)
    }

    /// Resolves `name` for a write. Folders and symlinks on the path are recorded as inputs, but
    /// not passed to [`FileHooks::will_read`], so changing one triggers no run. Otherwise,
    /// recreating an output folder would rerun the program and fill the folder again.
    pub fn resolve_for_write(&self, name: &Path) -> Result<ConfinedPath, Fault> {
        let mut inputs = self.deps.inputs();
        let found = resolve_with(&self.job.folder, name, |dir, path, name| {
            EntryStat::stat(dir, name).inspect(|entry| {
                if let EntryStat::Folder | EntryStat::Link(_) = entry {
                    inputs.record(path, FileState::from_entry(Some(entry)));
                }
            })
        });
        found.map_err(|error| access_fault("use", name, error))
    }

    /// Resolves `name` for a read, recording every entry on the path as an input.
    fn resolve_input(&mut self, inputs: &mut ReadSet, name: &Path) -> Result<ConfinedPath, Fault> {
        let (folder, mut charged) = (self.job.folder.clone(), Ok(()));
        let found = resolve_with(&folder, name, |dir, path, name| {
            if let Some(digest) = self.own_outputs.get(path) {
                match (digest, EntryStat::stat(dir, name)) {
                    (Some(_), entry @ Ok(EntryStat::File(_))) => return entry,
                    (None, entry @ Ok(EntryStat::Absent)) => return entry,
                    _ => self.own_outputs.remove(path),
                };
            }
            if !self.announced.contains(path) {
                charged = charged.and_then(|()| self.charge_for_record(path));
                self.announce_read(path);
            }
            let entry = EntryStat::stat(dir, name);
            inputs.record(path, FileState::from_entry(entry.as_ref().ok()));
            entry
        });
        charged?;
        found.map_err(|error| access_fault("use", name, error))
    }

    pub fn announce_read(&mut self, path: &Path) {
        if self.announced.insert(path.into())
            && let Some(hooks) = &self.hooks
        {
            hooks.will_read(path);
        }
    }

    pub fn charge_for_record(&mut self, path: &Path) -> Result<(), Limit> {
        self.records_charge.add(RECORD_SIZE + 3 * path.as_os_str().len())
    }

    fn read_once(&mut self, name: &Path, purpose: AccessPurpose) -> ReadResult {
        let deps = self.deps.clone();
        let mut inputs = deps.inputs();
        loop {
            let target = self.resolve_input(&mut inputs, name)?;
            let Some(meta) = target.meta else { return Ok(None) };
            if purpose == AccessPurpose::Execute && meta.stamp.size > MAX_SOURCE_BYTES {
                return Err(Limit::SourceSize.into());
            }
            let LoadedFile { fingerprint, bytes } = match self.cache.get(&target.path) {
                Some(cached) if cached.fingerprint.is_unchanged_at(meta.stamp) => cached.clone(),
                _ => self.load_and_cache(&target, name)?,
            };
            match self.own_outputs.get(&target.path) {
                None => inputs.record(&target.path, FileState::Contents(fingerprint)),
                Some(&digest) if digest == Some(fingerprint.digest) => {}
                // Another process has changed the file, so it is an input after all.
                Some(_) => {
                    self.own_outputs.remove(&target.path);
                    continue;
                }
            }
            if purpose == AccessPurpose::Execute {
                if let Some(written) = deps.writes().get_mut(&target.path) {
                    written.executed = Some(fingerprint.digest);
                }
                self.executed.insert(target.path);
            }
            return Ok(Some(bytes));
        }
    }

    fn load_and_cache(&mut self, target: &ConfinedPath, name: &Path) -> Result<LoadedFile, Fault> {
        let loaded = self.load(target, name)?;
        let is_stable = loaded.fingerprint.is_unchanged_at(loaded.fingerprint.stamp);
        let fits = loaded.bytes.len() <= MAX_CACHED_BYTES && self.cache.len() < MAX_CACHED_FILES;
        if is_stable && fits {
            self.cache.insert(target.path.clone(), loaded.clone());
        }
        Ok(loaded)
    }

    fn load(&self, target: &ConfinedPath, name: &Path) -> Result<LoadedFile, Fault> {
        let unreadable = |error: io::Error| access_fault("read", name, error);
        let (file, meta) = open(target).map_err(unreadable)?;
        let mut bytes = MeteredVec::new(&self.memory);
        bytes.grow_to(meta.stamp.size.try_into().unwrap_or(usize::MAX), 0)?;
        let fingerprint = Fingerprint::read_with(&file, meta.stamp, || {
            let length = io::copy(&mut (&file).take(meta.stamp.size), &mut &mut *bytes)?;
            bytes.truncate(length as usize);
            Ok(Digest::of(&bytes))
        });
        Ok(LoadedFile { fingerprint: fingerprint.map_err(unreadable)?, bytes: Arc::new(bytes) })
    }

    /// Reads a file that a write needs to inspect, without recording it as an input.
    pub fn read_untracked(
        &self,
        target: &ConfinedPath,
        name: &Path,
        clock: &mut TimeLimits,
    ) -> Result<MeteredVec<u8>, Fault> {
        let unreadable = |error: io::Error| access_fault("read", name, error);
        let (mut file, meta) = open(target).map_err(unreadable)?;
        let size = meta.stamp.size.try_into().unwrap_or(usize::MAX);
        let mut bytes = MeteredVec::new(&self.memory);
        bytes.reserve(size)?;
        let mut chunk = vec![0; size.min(CHUNK_BYTES)];
        while bytes.len() < size {
            clock.check()?;
            match file.read(&mut chunk).map_err(unreadable)? {
                0 => break,
                length => bytes.extend_from_slice(&chunk[..length])?,
            }
        }
        Ok(bytes)
    }
}

fn open(target: &ConfinedPath) -> io::Result<(File, Meta)> {
    let _guard = lock_name(target.name());
    target.dir()?.open_regular(target.name())
}

pub fn access_fault(verb: &str, name: &Path, cause: impl Into<AccessError>) -> Fault {
    let cause = cause.into();
    let error = Diagnostic::error(format!("cannot {verb} {}: {cause}", quoted_path(name)));
    match cause {
        AccessError::Io(_) => error.into(),
        _ => error.expected("a regular file at or below the program's folder").into(),
    }
}
