//! Caches each parsed esofs.yaml for as long as its contents stay the same.
//!
//! Large files share a memory budget. An up-to-date file is never evicted for another, or the two
//! could evict each other on every request. Instead, the new one fails to load until there is room.

use std::collections::HashMap;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;
use rustix::io::Errno;

use crate::disk::{CompareBy, Digest, Dir, FileStamp, Fingerprint, error_text};
use crate::lang::Budget;
use crate::os::sys;
use crate::settings::{self, MAX_SETTINGS_BYTES, SettingsFile};
use crate::source::Diagnostic;

/// A settings file needing less memory than this is quick to reparse, so the budget ignores it.
const LARGE_FILE_BYTES: usize = 64 << 10;
const MIN_ENTRY_BYTES: usize = 4 << 10;
/// Eviction runs each time this many bytes have been added to the cache.
const EVICT_AFTER_BYTES: usize = 16 << 20;
/// The YAML parser's approximate peak memory use per byte of input.
const PARSER_MEMORY_FACTOR: usize = 32;

pub type ParsedSettings = Result<Arc<SettingsFile>, Arc<Diagnostic>>;

#[derive(Clone)]
enum CacheEntry {
    Parsed(ParsedSettings),
    /// Loading the file needs this many bytes of memory, which were not available.
    OutOfMemory(usize),
}

impl CacheEntry {
    fn memory_size(&self) -> usize {
        let Self::Parsed(Ok(file)) = self else { return MIN_ENTRY_BYTES };
        file.memory_size().max(MIN_ENTRY_BYTES)
    }
}

#[derive(Default)]
struct CachedSettings {
    files: HashMap<PathBuf, (Fingerprint, CacheEntry)>,
    bytes_since_eviction: usize,
}

pub struct SettingsCache {
    root: Dir,
    /// The memory budget for large settings files. Small ones are not counted.
    memory: Budget,
    /// The parsed files. The lock is never held while a file is read or parsed.
    cached: Mutex<CachedSettings>,
}

impl SettingsCache {
    pub fn new(root: Dir, shared_memory: Option<&Budget>) -> Self {
        let memory =
            shared_memory.map_or_else(|| Budget::shared(u64::MAX), |shared| shared.fraction(4));
        Self { root, memory, cached: Mutex::default() }
    }

    /// Returns the parsed esofs.yaml at `path`, whose current metadata is `stamp`. Error messages
    /// put `prefix` before the path.
    pub fn get(
        &self,
        path: &Path,
        stamp: FileStamp,
        compare_by: CompareBy,
        prefix: &str,
    ) -> ParsedSettings {
        let display_path = || format!("{prefix}{}", path.display());
        let entry = match self.get_if_unchanged(path, stamp, compare_by) {
            Some(entry) if !self.evict_for_retry(&entry) => entry,
            _ => self.read(path, &display_path())?,
        };
        let CacheEntry::Parsed(parsed) = entry else {
            let message = format!("there is no memory left for {}", display_path());
            let help = "remove other large settings files, or stop other programs";
            return Err(Diagnostic::error(message).help(help).into());
        };
        parsed
    }

    fn get_if_unchanged(
        &self,
        path: &Path,
        stamp: FileStamp,
        compare_by: CompareBy,
    ) -> Option<CacheEntry> {
        let (fingerprint, entry) = self.cached.lock().files.get(path).cloned()?;
        if compare_by == CompareBy::Stamp && fingerprint.is_unchanged_at(stamp) {
            return Some(entry);
        }
        let current = fingerprint.revalidate(&self.root, path).ok()??;
        if let Some((cached, _)) = self.cached.lock().files.get_mut(path)
            && cached.digest == current.digest
        {
            *cached = current;
        }
        Some(entry)
    }

    fn read(&self, path: &Path, display_path: &str) -> Result<CacheEntry, Arc<Diagnostic>> {
        let previous = self.cached.lock().files.remove(path);
        drop(previous);
        let (bytes, fingerprint) = read_with_fingerprint(&self.root, path).map_err(|error| {
            Diagnostic::error(format!("cannot read {display_path}: {}", error_text(&error)))
                .help("it must be a regular file of at most 1 MiB, and not a symlink")
        })?;
        let mut entry = self.parse(display_path, &bytes);
        if self.evict_for_retry(&entry) {
            entry = self.parse(display_path, &bytes);
        }
        if self.cached.lock().bytes_since_eviction > EVICT_AFTER_BYTES {
            self.evict();
        }
        let cached = &mut *self.cached.lock();
        cached.bytes_since_eviction += entry.memory_size();
        cached.files.insert(path.into(), (fingerprint, entry.clone()));
        Ok(entry)
    }

    fn parse(&self, display_path: &str, bytes: &[u8]) -> CacheEntry {
        use CacheEntry::{OutOfMemory, Parsed};
        let mut charge = self.memory.empty_charge();
        let mut try_reserve =
            |bytes: usize| charge.resize(if bytes < LARGE_FILE_BYTES { 0 } else { bytes }).is_ok();
        if !try_reserve(bytes.len() * PARSER_MEMORY_FACTOR) {
            return OutOfMemory(bytes.len() * PARSER_MEMORY_FACTOR);
        }
        match settings::parse(display_path, bytes) {
            Ok(file) if !try_reserve(file.memory_size()) => OutOfMemory(file.memory_size()),
            Ok(file) => Parsed(Ok(Arc::new(SettingsFile { charge: Some(charge), ..file }))),
            Err(error) => Parsed(Err(error.into())),
        }
    }

    /// If `entry` is `OutOfMemory`, evicts files and returns whether there is now room to retry.
    fn evict_for_retry(&self, entry: &CacheEntry) -> bool {
        let CacheEntry::OutOfMemory(needed) = *entry else { return false };
        self.evict();
        self.memory.charge(needed).is_ok()
    }

    /// Evicts all small files, and each large file that has since been changed or removed on disk.
    fn evict(&self) {
        let mut cached = self.cached.lock();
        cached.bytes_since_eviction = 0;
        let files = cached.files.clone();
        drop(cached);
        let mut freed = 0;
        for (path, (fingerprint, entry)) in files {
            let size = entry.memory_size().max(fingerprint.stamp.size as usize);
            let is_small = matches!(entry, CacheEntry::Parsed(_)) && size < LARGE_FILE_BYTES;
            if is_small || self.root.stat(&path).is_none_or(|now| now.stamp != fingerprint.stamp) {
                freed += entry.memory_size();
                self.cached.lock().files.remove(&path);
            }
        }
        if freed > EVICT_AFTER_BYTES {
            sys::release_free_memory();
        }
    }
}

fn read_with_fingerprint(root: &Dir, path: &Path) -> io::Result<(Vec<u8>, Fingerprint)> {
    let (file, meta) = root.open_regular(path)?;
    if meta.stamp.size > MAX_SETTINGS_BYTES {
        return Err(Errno::FBIG.into());
    }
    let mut bytes = Vec::with_capacity(meta.stamp.size as usize + 1);
    let read =
        || (&file).take(MAX_SETTINGS_BYTES).read_to_end(&mut bytes).map(|_| Digest::of(&bytes));
    let fingerprint = Fingerprint::read_with(&file, meta.stamp, read)?;
    Ok((bytes, fingerprint))
}
