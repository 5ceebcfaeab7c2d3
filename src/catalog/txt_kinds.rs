//! Which `.txt` files are programs. A large one is read whole only if it starts like one.

use std::ffi::OsStr;
use std::io::Read;
use std::path::Path;

use crate::disk::{Dir, StampCache};
use crate::lang::{Budget, Limit, TxtKind, opentxt};
use crate::run::{Limits, Target, resolve};
use crate::source::{MAX_SOURCE_BYTES, MOST_DECODED_PER_BYTE, Source, decode};

const ALWAYS_WHOLE: u64 = 64 << 10;
const START: u64 = 16 << 10;
const DATA: TxtKind = TxtKind { language: &opentxt::LANGUAGE, is_program: false };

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
        self.known.try_get(meta.stamp, || self.classify(&target, meta.stamp.size)).unwrap_or(DATA)
    }

    fn classify(&self, target: &Target, size: u64) -> Result<TxtKind, Limit> {
        let memory = Budget::for_run(Limits::DAEMON.memory, self.memory.clone());
        if size > ALWAYS_WHOLE {
            let start = read(target, START).and_then(|bytes| decode_start(&bytes));
            let Some(start) = start else { return Ok(DATA) };
            if let Some(data) = TxtKind::of_start(&Source::file("", start), &memory) {
                return Ok(data);
            }
        }
        let _text = memory.charge(size as usize * (1 + MOST_DECODED_PER_BYTE))?;
        let text = read(target, size).and_then(|bytes| decode("", &bytes).ok());
        Ok(text.map_or(DATA, |text| TxtKind::of(&Source::file("", text), &memory)))
    }
}

fn read(target: &Target, most: u64) -> Option<Vec<u8>> {
    let (file, _) = target.dir().and_then(|dir| dir.open_regular(target.name())).ok()?;
    let mut bytes = Vec::with_capacity(most as usize + 1);
    file.take(most).read_to_end(&mut bytes).ok()?;
    Some(bytes)
}

/// The cut may have gone through a character, of up to four bytes.
fn decode_start(bytes: &[u8]) -> Option<String> {
    (0..4).find_map(|cut| decode("", &bytes[..bytes.len().checked_sub(cut)?]).ok())
}
