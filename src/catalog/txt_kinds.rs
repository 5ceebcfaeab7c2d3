//! Decides which `.txt` files are programs. A large file is sampled before it is read in full.

use std::ffi::OsStr;
use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;

use crate::disk::{Dir, StampCache};
use crate::lang::{Budget, TxtClass, TxtKind, opentxt};
use crate::run::{Limits, resolve};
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
        let read = || -> io::Result<_> {
            let (file, meta) = target.dir()?.open_regular(target.name())?;
            Ok((meta.stamp, self.classify(&file, meta.stamp.size.min(MAX_SOURCE_BYTES))?))
        };
        meta.and_then(|meta| self.cache.get(meta.stamp, read).ok()).unwrap_or(DATA)
    }

    fn classify(&self, file: &File, size: u64) -> io::Result<TxtKind> {
        let memory = Budget::for_run(Limits::DAEMON.memory, self.memory.clone());
        if size > SAMPLING_THRESHOLD {
            let Some(samples) = read_samples(file, size)? else { return Ok(DATA) };
            if let Some(data) = TxtKind::detect_from_samples(&samples, &memory) {
                return Ok(data);
            }
        }
        let charge = memory.charge(size as usize * (1 + MAX_DECODED_PER_BYTE));
        let _charge = charge.map_err(|_| io::ErrorKind::OutOfMemory)?;
        let text = decode("", &read_at(file, 0, size)?);
        Ok(text.map_or(DATA, |text| TxtKind::detect(&Source::file("", text), &memory)))
    }
}

/// Decodes samples from the file's start, middle and end. Returns `None` if it is not text.
fn read_samples(file: &File, size: u64) -> io::Result<Option<[Arc<Source>; 3]>> {
    let start = read_at(file, 0, SAMPLE_BYTES)?;
    let is_utf16 = matches!(Encoding::detect(&start), Encoding::Utf16Le | Encoding::Utf16Be);
    let bom = &start[..if is_utf16 { 2 } else { 0 }];
    // Drop up to three bytes, because a sample may end in the middle of a character.
    let decode_sample =
        |bytes: &[u8]| (0..4).find_map(|cut| decode("", &bytes[..bytes.len() - cut]).ok());
    // Treat an undecodable middle or end sample as empty, and let the other samples decide.
    let sample_at = |offset: u64| {
        let bytes = read_at(file, offset, SAMPLE_BYTES)?;
        io::Result::Ok(decode_sample(&[bom, &bytes].concat()).unwrap_or_default())
    };
    let middle = sample_at((size / 2).next_multiple_of(2))?;
    let end = sample_at(size - SAMPLE_BYTES)?;
    Ok(decode_sample(&start).map(|start| [start, middle, end].map(|text| Source::file("", text))))
}

fn read_at(file: &File, offset: u64, length: u64) -> io::Result<Vec<u8>> {
    let mut bytes = vec![0; length as usize];
    file.read_exact_at(&mut bytes, offset)?;
    Ok(bytes)
}
