//! Decides which `.txt` files are programs. A large file is sampled before it is read in full.

use std::ffi::OsStr;
use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;

use crate::disk::{Dir, StampCache};
use crate::lang::{Budget, Limit, TxtClass, TxtKind, opentxt};
use crate::run::{ConfinedPath, Limits, resolve};
use crate::source::{Encoding, MAX_DECODED_PER_BYTE, MAX_SOURCE_BYTES, Source, decode};

const SAMPLING_THRESHOLD: u64 = 64 << 10;
const SAMPLE_BYTES: u64 = 8 << 10;
const DATA: TxtKind = TxtKind { language: &opentxt::LANGUAGE, class: TxtClass::Data };

pub struct TxtKindCache {
    memory: Option<Budget>,
    cache: StampCache<TxtKind>,
}

impl TxtKindCache {
    pub fn new(memory: Option<Budget>) -> Self {
        Self { memory, cache: StampCache::new(65_536) }
    }

    pub fn get(&self, folder: &Dir, name: &OsStr) -> TxtKind {
        let Ok(target) = resolve(folder, Path::new(name)) else { return DATA };
        let meta = target.meta.filter(|meta| meta.stamp.size <= MAX_SOURCE_BYTES);
        let kind =
            meta.and_then(|meta| self.cache.try_get(meta.stamp, || self.classify(&target)).ok());
        kind.unwrap_or(DATA)
    }

    fn classify(&self, target: &ConfinedPath) -> Result<TxtKind, Limit> {
        let Ok((file, meta)) = target.dir().and_then(|dir| dir.open_regular(target.name())) else {
            return Ok(DATA);
        };
        let size = meta.stamp.size.min(MAX_SOURCE_BYTES);
        let memory = Budget::for_run(Limits::DAEMON.memory, self.memory.clone());
        if size > SAMPLING_THRESHOLD {
            let Some(samples) = read_samples(&file, size) else { return Ok(DATA) };
            if let Some(data) = TxtKind::detect_from_samples(&samples, &memory) {
                return Ok(data);
            }
        }
        let _charge = memory.charge(size as usize * (1 + MAX_DECODED_PER_BYTE))?;
        let text = read_at(&file, 0, size).and_then(|bytes| decode("", &bytes).ok());
        Ok(text.map_or(DATA, |text| TxtKind::detect(&Source::file("", text), &memory)))
    }
}

/// Decodes samples from the file's start, middle and end. Returns `None` if it is not text.
fn read_samples(file: &File, size: u64) -> Option<[Arc<Source>; 3]> {
    let start = read_at(file, 0, SAMPLE_BYTES)?;
    let is_utf16 = matches!(Encoding::detect(&start), Encoding::Utf16Le | Encoding::Utf16Be);
    let bom = &start[..if is_utf16 { 2 } else { 0 }];
    // Drop up to three bytes, because a sample may end in the middle of a character.
    let decode_sample =
        |bytes: &[u8]| (0..4).find_map(|cut| decode("", &bytes[..bytes.len() - cut]).ok());
    // Treat an undecodable middle or end sample as empty, and let the other samples decide.
    let sample_at = |offset: u64| {
        read_at(file, offset, SAMPLE_BYTES).and_then(|bytes| decode_sample(&[bom, &bytes].concat()))
    };
    let [middle, end] = [(size / 2).next_multiple_of(2), size - SAMPLE_BYTES]
        .map(|offset| sample_at(offset).unwrap_or_default());
    Some([decode_sample(&start)?, middle, end].map(|text| Source::file("", text)))
}

fn read_at(file: &File, offset: u64, length: u64) -> Option<Vec<u8>> {
    let mut bytes = vec![0; length as usize];
    file.read_exact_at(&mut bytes, offset).ok()?;
    Some(bytes)
}
