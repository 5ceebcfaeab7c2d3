//! Which `.txt` files are programs. A large one is read whole only if samples of it look like one.

use std::ffi::OsStr;
use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;

use crate::disk::{Dir, StampCache};
use crate::lang::{Budget, Limit, Standing, TxtKind, opentxt};
use crate::run::{Limits, Target, resolve};
use crate::source::{Encoding, MAX_SOURCE_BYTES, MOST_DECODED_PER_BYTE, Source, decode};

const ALWAYS_WHOLE: u64 = 64 << 10;
const SAMPLE: u64 = 8 << 10;
const DATA: TxtKind = TxtKind { language: &opentxt::LANGUAGE, standing: Standing::Data };

pub struct TxtKinds {
    memory: Option<Budget>,
    known: StampCache<TxtKind>,
}

impl TxtKinds {
    pub fn new(memory: Option<Budget>) -> Self {
        Self { memory, known: StampCache::new(65_536) }
    }

    pub fn of(&self, folder: &Dir, name: &OsStr) -> TxtKind {
        let Ok(target) = resolve(folder, Path::new(name)) else { return DATA };
        let Some(meta) = target.meta.filter(|meta| meta.stamp.size <= MAX_SOURCE_BYTES) else {
            return DATA;
        };
        self.known.try_get(meta.stamp, || self.classify(&target)).unwrap_or(DATA)
    }

    fn classify(&self, target: &Target) -> Result<TxtKind, Limit> {
        let Ok((file, meta)) = target.dir().and_then(|dir| dir.open_regular(target.name())) else {
            return Ok(DATA);
        };
        let size = meta.stamp.size.min(MAX_SOURCE_BYTES);
        let memory = Budget::for_run(Limits::DAEMON.memory, self.memory.clone());
        if size > ALWAYS_WHOLE {
            let Some(samples) = samples(&file, size) else { return Ok(DATA) };
            if let Some(data) = TxtKind::of_samples(&samples, &memory) {
                return Ok(data);
            }
        }
        let _text = memory.charge(size as usize * (1 + MOST_DECODED_PER_BYTE))?;
        let text = read(&file, 0, size).and_then(|bytes| decode("", &bytes).ok());
        Ok(text.map_or(DATA, |text| TxtKind::of(&Source::file("", text), &memory)))
    }
}

/// The file's start, middle and end. `None` if it is no text.
fn samples(file: &File, size: u64) -> Option<[Arc<Source>; 3]> {
    let start = read(file, 0, SAMPLE)?;
    let is_wide = matches!(Encoding::of(&start), Encoding::Utf16Le | Encoding::Utf16Be);
    let mark = &start[..if is_wide { 2 } else { 0 }];
    // A cut may go through a character, of up to four bytes.
    let text = |bytes: &[u8]| (0..4).find_map(|cut| decode("", &bytes[..bytes.len() - cut]).ok());
    // One that cannot be decoded is left empty, and so rules nothing out.
    let inner =
        |offset: u64| read(file, offset, SAMPLE).and_then(|bytes| text(&[mark, &bytes].concat()));
    let [middle, end] = [(size / 2).next_multiple_of(2), size - SAMPLE]
        .map(|offset| inner(offset).unwrap_or_default());
    Some([text(&start)?, middle, end].map(|text| Source::file("", text)))
}

fn read(file: &File, offset: u64, length: u64) -> Option<Vec<u8>> {
    let mut bytes = vec![0; length as usize];
    file.read_exact_at(&mut bytes, offset).ok()?;
    Some(bytes)
}
