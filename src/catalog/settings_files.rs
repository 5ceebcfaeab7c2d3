//! Each esofs.yaml, parsed once for as long as its bytes stay the same.

use std::collections::HashMap;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;
use rustix::io::Errno;

use crate::disk::{Digest, Dir, Fingerprint, Stamp, reason};
use crate::lang::{Budget, Limit};
use crate::settings::{self, MAX_SETTINGS_BYTES, SettingsFile};
use crate::source::Diagnostic;
use crate::sys;

const MOST_FILES: usize = 4096;
/// Beyond this the heaviest go first, so that a stranger's files cannot push out ordinary ones.
const MOST_WEIGHT: usize = 32 << 20;
const WORTH_RELEASING: usize = 4 << 20;
/// About what the YAML reader holds at its peak, for each byte of a file.
const PARSING_PER_BYTE: usize = 32;

pub type Parsed = Result<Arc<SettingsFile>, Arc<Diagnostic>>;

#[derive(Clone)]
struct Entry {
    fingerprint: Fingerprint,
    parsed: Parsed,
    weight: usize,
}

#[derive(Default)]
pub struct SettingsFiles {
    memory: Option<Budget>,
    /// The lock is never held while a file is read or parsed.
    kept: Mutex<HashMap<PathBuf, Entry>>,
}

impl SettingsFiles {
    pub fn new(memory: Option<Budget>) -> Self {
        Self { memory, kept: Mutex::default() }
    }

    /// Goes by the file's times alone.
    pub fn known(&self, path: &Path, stamp: Stamp) -> Option<Parsed> {
        let kept = self.kept.lock();
        let entry = kept.get(path).filter(|entry| entry.fingerprint.is_settled_at(stamp))?;
        Some(entry.parsed.clone())
    }

    /// Messages call the file `prefix` and then `path`.
    pub fn read(&self, root: &Dir, path: &Path, prefix: &str) -> Parsed {
        let known = self.kept.lock().get(path).cloned();
        if let Some(known) = known
            && let Ok(Some(fingerprint)) = known.fingerprint.confirm(root, path)
        {
            let mut kept = self.kept.lock();
            if let Some(entry) =
                kept.get_mut(path).filter(|entry| entry.fingerprint.digest == fingerprint.digest)
            {
                entry.fingerprint = fingerprint;
            }
            return known.parsed;
        }
        let shown = format!("{prefix}{}", path.display());
        let (bytes, fingerprint) = contents(root, path).map_err(|error| {
            Diagnostic::error(format!("cannot read {shown}: {}", reason(&error)))
                .help("it must be a regular file of at most 1 MiB, and no symlink")
        })?;
        let parsed = self.parse(&shown, &bytes).map_err(|limit| {
            let error = limit.diagnostic();
            Diagnostic { message: format!("cannot read {shown}: {}", error.message), ..error }
        })?;
        let weight = parsed.as_ref().map_or(bytes.len(), |file| file.weight());
        self.keep(path, Entry { fingerprint, parsed: parsed.clone(), weight });
        parsed
    }

    fn parse(&self, shown: &str, bytes: &[u8]) -> Result<Parsed, Limit> {
        let mut charge = Budget::for_run(u64::MAX, self.memory.clone())
            .charge(bytes.len() * PARSING_PER_BYTE)?;
        let file = match settings::parse(shown, bytes) {
            Ok(file) => file,
            Err(error) => return Ok(Err(error.into())),
        };
        charge.resize(file.weight())?;
        Ok(Ok(Arc::new(SettingsFile { charge: Some(charge), ..file })))
    }

    fn keep(&self, path: &Path, entry: Entry) {
        let mut dropped = Vec::new();
        let mut kept = self.kept.lock();
        dropped.extend(kept.remove(path));
        if kept.len() >= MOST_FILES {
            dropped.extend(kept.drain().map(|(_, entry)| entry));
        }
        while kept.values().map(|entry| entry.weight).sum::<usize>() > MOST_WEIGHT
            && let Some((heaviest, _)) = kept.iter().max_by_key(|(_, entry)| entry.weight)
        {
            let heaviest = heaviest.clone();
            dropped.extend(kept.remove(&heaviest));
        }
        kept.insert(path.into(), entry);
        drop(kept);
        if dropped.into_iter().map(|entry| entry.weight).sum::<usize>() > WORTH_RELEASING {
            sys::release_free_memory();
        }
    }
}

fn contents(root: &Dir, path: &Path) -> io::Result<(Vec<u8>, Fingerprint)> {
    let (file, meta) = root.open_regular(path)?;
    if meta.stamp.size > MAX_SETTINGS_BYTES {
        return Err(Errno::FBIG.into());
    }
    let mut bytes = Vec::with_capacity(meta.stamp.size as usize + 1);
    let read =
        || (&file).take(MAX_SETTINGS_BYTES).read_to_end(&mut bytes).map(|_| Digest::of(&bytes));
    let fingerprint = Fingerprint::take(&file, meta.stamp, read)?;
    Ok((bytes, fingerprint))
}
