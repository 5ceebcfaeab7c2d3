//! Saves a file's bytes in the history. The copy is made without holding the [`Ledger`] lock.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;
use std::time::SystemTime;

use rustix::fs::{Mode, OFlags};

use super::moves::Moves;
use super::prune::{CAPACITY, Ledger};
use super::record::Kept;
use super::store::{BLOCK, RUN_MADE, shelf_name};
use super::version::{self, Author, Cause, Version};
use crate::disk::{
    AtomicFile, Digest, Dir, Durability, FileProperties, FileRange, Fingerprint, Meta, ProgressFn,
    check_free_space, has_mtime_tag, space_shortfall, with_space_check,
};

/// The extra space for a version: its folder, its header line and its last partial block.
const OVERHEAD: u64 = 3 * BLOCK;

/// A file that is about to be overwritten or removed.
#[derive(Clone, Copy)]
pub struct Loss<'a> {
    /// An absolute path.
    pub path: &'a Path,
    pub file: &'a File,
    pub meta: &'a Meta,
    pub cause: Cause,
}

#[derive(Clone, Copy, Debug)]
pub struct Saved {
    pub version: u64,
    /// The file may be destroyed only while it still matches this fingerprint.
    pub fingerprint: Fingerprint,
}

impl Saved {
    pub fn kept(self) -> Kept {
        Kept { version: self.version, digest: self.fingerprint.digest }
    }
}

impl Loss<'_> {
    pub(super) fn save(self, store: &Dir, pace: ProgressFn) -> io::Result<Saved> {
        let fingerprint = Fingerprint::read(self.file, self.meta.stamp, pace)?;
        let author = self.author(store, fingerprint.digest);
        if let Some(version) = self.renew_twin(store, author, fingerprint.digest, pace)? {
            return Ok(Saved { version, fingerprint });
        }
        if let Some(shortfall) = space_shortfall(store, self.meta.allocated_bytes() + OVERHEAD) {
            Ledger::lock(store)?.make_room(shortfall);
        }
        let (version, digest) = self.copy(store, author, pace)?;
        // If the file changed between hashing and copying, use the fingerprint of the copy.
        let copied = Fingerprint::new(self.meta.stamp, digest);
        let fingerprint = if digest == fingerprint.digest { fingerprint } else { copied };
        Ok(Saved { version, fingerprint })
    }

    fn author(self, store: &Dir, digest: Digest) -> Author {
        let mark = || store.read(Path::new(&shelf_name(self.path)).join(RUN_MADE), 64);
        let is_marked = || mark().is_ok_and(|(known, _)| known == digest.to_string().as_bytes());
        if has_mtime_tag(self.meta.stamp, digest) || is_marked() {
            Author::Run
        } else {
            Author::Person
        }
    }

    /// If the newest version is identical, updates its save time and returns its number.
    fn renew_twin(
        self,
        store: &Dir,
        author: Author,
        digest: Digest,
        pace: ProgressFn,
    ) -> io::Result<Option<u64>> {
        let newest = || {
            let shelf = store.open_dir(shelf_name(self.path)).ok()?;
            let opened = Version::open(&shelf, version::numbers(&shelf).ok()?.pop()?).ok()?;
            Some((shelf, opened))
        };
        let Some((shelf, (newest, text))) = newest() else { return Ok(None) };
        let is_twin = newest.path == self.path
            && newest.size == self.meta.stamp.size
            && newest.serves_for(author, self.cause)
            && text.properties == FileProperties::read(self.file, self.meta)?
            && text.contents().digest(pace)? == digest
            && Moves::read(store).follow(&newest.path, newest.saved) == self.path;
        if !is_twin {
            return Ok(None);
        }
        let _no_pruning = Ledger::lock(store)?;
        let twin = shelf.open_file(newest.number.to_string(), OFlags::RDONLY, Mode::empty());
        let renewed = twin.and_then(|twin| twin.set_modified(SystemTime::now()));
        Ok(renewed.is_ok().then_some(newest.number))
    }

    fn copy(self, store: &Dir, author: Author, pace: ProgressFn) -> io::Result<(u64, Digest)> {
        let Self { path, file, meta, cause } = self;
        check_free_space(store, meta.allocated_bytes() + OVERHEAD)?;
        let header = version::header(path, author, cause, FileProperties::read(file, meta)?)?;
        let mut copy = AtomicFile::new(store, 0o600)?;
        copy.file.write_all(&header)?;
        let contents = FileRange::whole(file, meta.stamp.size);
        let offset = header.len() as u64;
        let digest = contents.copy_to(&copy.file, offset, &mut with_space_check(store, pace))?;
        copy.prepare(Durability::Synced)?;

        let mut ledger = Ledger::lock(store)?;
        let shelf = shelf_name(path);
        let last = version::numbers(&store.ensure_private_dir(&shelf)?)?.pop();
        let number = last.unwrap_or(0) + 1;
        let stored = copy.commit(Path::new(&shelf).join(number.to_string()))?;
        ledger.add(version::footprint(&stored) + last.map_or(BLOCK, |_| 0), CAPACITY);
        Ok((number, digest))
    }
}
