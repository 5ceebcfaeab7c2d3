//! Each esofs.yaml, parsed once for as long as its bytes stay the same.
//!
//! A heavy file is never pushed out by another, or the two could take turns at being parsed for
//! every request. One that does not fit is refused instead, until there is room.

use std::collections::HashMap;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;
use rustix::io::Errno;

use crate::disk::{Digest, Dir, Fingerprint, Scrutiny, Stamp, reason};
use crate::lang::Budget;
use crate::os::sys;
use crate::settings::{self, MAX_SETTINGS_BYTES, SettingsFile};
use crate::source::Diagnostic;

/// A file that weighs less is quick to parse again, and is never refused.
const HEAVY: usize = 64 << 10;
const LEAST_WEIGHT: usize = 4 << 10;
/// Files are swept out once this much more has been kept.
const SWEEP_AFTER: usize = 16 << 20;
/// About what the YAML reader holds at its peak, for each byte of a file.
const PARSING_PER_BYTE: usize = 32;

pub type Parsed = Result<Arc<SettingsFile>, Arc<Diagnostic>>;

#[derive(Clone)]
enum Contents {
    Parsed(Parsed),
    /// It needs this many bytes, which were not to be had.
    Refused(usize),
}

impl Contents {
    fn weight(&self) -> usize {
        let Self::Parsed(Ok(file)) = self else { return LEAST_WEIGHT };
        file.weight().max(LEAST_WEIGHT)
    }
}

#[derive(Default)]
struct Kept {
    files: HashMap<PathBuf, (Fingerprint, Contents)>,
    weight_since_sweep: usize,
}

pub struct SettingsFiles {
    root: Dir,
    /// For the heavy ones.
    memory: Budget,
    /// The lock is never held while a file is read or parsed.
    kept: Mutex<Kept>,
}

impl SettingsFiles {
    pub fn new(root: Dir, shared_memory: Option<&Budget>) -> Self {
        let memory =
            shared_memory.map_or_else(|| Budget::shared(u64::MAX), |shared| shared.share(4));
        Self { root, memory, kept: Mutex::default() }
    }

    /// The file has `stamp` now. Messages call it `prefix` and then `path`.
    pub fn get(&self, path: &Path, stamp: Stamp, scrutiny: Scrutiny, prefix: &str) -> Parsed {
        let shown = || format!("{prefix}{}", path.display());
        let contents = match self.unchanged(path, stamp, scrutiny) {
            Some(Contents::Refused(needed)) if self.make_room(needed) => {
                self.read(path, &shown())?
            }
            Some(contents) => contents,
            None => self.read(path, &shown())?,
        };
        let Contents::Parsed(parsed) = contents else {
            let error = Diagnostic::error(format!("there is no memory left for {}", shown()));
            return Err(error
                .help("remove other large settings files, or stop other programs")
                .into());
        };
        parsed
    }

    fn unchanged(&self, path: &Path, stamp: Stamp, scrutiny: Scrutiny) -> Option<Contents> {
        let (known, contents) = self.kept.lock().files.get(path).cloned()?;
        if scrutiny == Scrutiny::Times && known.is_settled_at(stamp) {
            return Some(contents);
        }
        let now = known.confirm(&self.root, path).ok()??;
        if let Some((kept, _)) = self.kept.lock().files.get_mut(path)
            && kept.digest == now.digest
        {
            *kept = now;
        }
        Some(contents)
    }

    fn read(&self, path: &Path, shown: &str) -> Result<Contents, Arc<Diagnostic>> {
        let earlier = self.kept.lock().files.remove(path);
        drop(earlier);
        let (bytes, fingerprint) = bytes_of(&self.root, path).map_err(|error| {
            Diagnostic::error(format!("cannot read {shown}: {}", reason(&error)))
                .help("it must be a regular file of at most 1 MiB, and no symlink")
        })?;
        let contents = match self.parse(shown, &bytes) {
            Contents::Refused(needed) if self.make_room(needed) => self.parse(shown, &bytes),
            contents => contents,
        };
        if self.kept.lock().weight_since_sweep > SWEEP_AFTER {
            self.sweep();
        }
        let kept = &mut *self.kept.lock();
        kept.weight_since_sweep += contents.weight();
        kept.files.insert(path.into(), (fingerprint, contents.clone()));
        Ok(contents)
    }

    fn parse(&self, shown: &str, bytes: &[u8]) -> Contents {
        let mut charge = self.memory.nothing();
        let mut can_hold =
            |bytes: usize| charge.resize(if bytes < HEAVY { 0 } else { bytes }).is_ok();
        if !can_hold(bytes.len() * PARSING_PER_BYTE) {
            return Contents::Refused(bytes.len() * PARSING_PER_BYTE);
        }
        match settings::parse(shown, bytes) {
            Ok(file) if !can_hold(file.weight()) => Contents::Refused(file.weight()),
            Ok(file) => {
                Contents::Parsed(Ok(Arc::new(SettingsFile { charge: Some(charge), ..file })))
            }
            Err(error) => Contents::Parsed(Err(error.into())),
        }
    }

    fn make_room(&self, needed: usize) -> bool {
        self.sweep();
        self.memory.charge(needed).is_ok()
    }

    /// Forgets the light files, and the heavy ones that are no longer there.
    fn sweep(&self) {
        let mut kept = self.kept.lock();
        kept.weight_since_sweep = 0;
        let files = kept.files.clone();
        drop(kept);
        let mut freed = 0;
        for (path, (fingerprint, contents)) in files {
            let bulk = contents.weight().max(fingerprint.stamp.size as usize);
            let is_light = matches!(contents, Contents::Parsed(_)) && bulk < HEAVY;
            if is_light || self.root.find(&path).is_none_or(|now| now.stamp != fingerprint.stamp) {
                freed += contents.weight();
                self.kept.lock().files.remove(&path);
            }
        }
        if freed > SWEEP_AFTER {
            sys::release_free_memory();
        }
    }
}

fn bytes_of(root: &Dir, path: &Path) -> io::Result<(Vec<u8>, Fingerprint)> {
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
