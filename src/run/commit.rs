//! One write, made ready at leisure and then put in place in a moment.

use std::io::{self, Write};
use std::time::SystemTime;

use rustix::fs::{Mode, OFlags};

use super::confine::Target;
use crate::disk::{Digest, Fingerprint, Meta, Replacement, remove_seen};

/// The kernel copies a page at a time, and heeds SIGKILL only between pages.
const PAGE: u64 = 4096;

/// A write with its text encoded for the file.
#[derive(Clone, Copy)]
pub enum Change<'a> {
    Replace(&'a [u8]),
    Append(&'a [u8]),
    Remove,
}

enum Method<'a> {
    Remove,
    AppendInPlace(&'a [u8], Meta),
    Replace(Replacement<'a>),
}

pub struct Prepared<'a> {
    target: &'a Target,
    method: Method<'a>,
    digest: Digest,
    /// In bytes handled.
    pub work: usize,
}

pub enum Committed {
    /// `None` if it was removed.
    Left(Option<Fingerprint>),
    /// Somebody has changed the file since it was located, and it stays as they left it.
    Overtaken,
}

impl<'a> Prepared<'a> {
    /// `before` is the file's digest, and `is_own` tells whether this run has left it like that.
    pub fn new(
        target: &'a Target,
        change: Change<'a>,
        before: Digest,
        is_own: bool,
    ) -> io::Result<Self> {
        let prepared = |method, digest, work| Ok(Self { target, method, digest, work });
        let (kept, bytes, digest) = match (change, target.meta) {
            (Change::Remove, _) => return prepared(Method::Remove, Digest::EMPTY, 0),
            (Change::Replace(bytes), _) | (Change::Append(bytes), None) => {
                (0, bytes, Digest::of(bytes))
            }
            (Change::Append(bytes), Some(meta))
                if is_own && suits_appending_in_place(&meta, bytes) =>
            {
                return prepared(
                    Method::AppendInPlace(bytes, meta),
                    before.then(bytes),
                    bytes.len(),
                );
            }
            (Change::Append(bytes), Some(meta)) => (meta.stamp.size, bytes, before.then(bytes)),
        };
        let dir = target.dir()?;
        let mut replacement = Replacement::like(dir, target.meta.as_ref())?;
        if kept > 0 {
            io::copy(&mut dir.open_regular(target.name())?.0, &mut replacement.file)?;
        }
        replacement.file.write_all(bytes)?;
        prepared(Method::Replace(replacement), digest, kept as usize + bytes.len())
    }

    pub fn commit(self) -> io::Result<Committed> {
        let Self { target, method, digest, .. } = self;
        let written = match (method, &target.meta) {
            (Method::Remove, Some(seen)) if !remove_seen(target.dir()?, target.name(), seen)? => {
                None
            }
            (Method::Remove, _) => return Ok(Committed::Left(None)),
            (Method::AppendInPlace(bytes, seen), _) => append_in_place(target, &seen, bytes)?,
            (Method::Replace(replacement), seen) => {
                replacement.commit_over(target.name(), seen.as_ref())?
            }
        };
        let left = |meta: Meta| Committed::Left(Some(Fingerprint::new(meta.stamp, digest)));
        Ok(written.map_or(Committed::Overtaken, left))
    }
}

/// Within one page an append cannot be torn. Beyond that it is done on a copy,
/// unless the file is so much larger that a loop of appends would crawl.
fn suits_appending_in_place(file: &Meta, bytes: &[u8]) -> bool {
    let (size, added) = (file.stamp.size, bytes.len() as u64);
    file.links == 1 && (size % PAGE + added <= PAGE || size > 256 * added.max(PAGE))
}

fn append_in_place(target: &Target, expected: &Meta, bytes: &[u8]) -> io::Result<Option<Meta>> {
    let mut file =
        target.dir()?.open_file(target.name(), OFlags::WRONLY | OFlags::APPEND, Mode::empty())?;
    if Meta::of(&file)?.stamp != expected.stamp {
        return Ok(None);
    }
    if let Err(error) = file.write_all(bytes) {
        let _ = file.set_len(expected.stamp.size);
        return Err(error);
    }
    let _ = file.set_modified(SystemTime::now());
    Meta::of(&file).map(Some)
}
