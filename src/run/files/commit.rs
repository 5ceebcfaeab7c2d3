//! One write, made ready at leisure and then put in place in a moment.

use std::io::{self, Write};

use rustix::fs::{Mode, OFlags};

use super::confine::Target;
use crate::disk::{
    Contents, Digest, Durability, Fingerprint, Hindrance, Meta, Pace, Properties, Replacement,
    Tried, keep_reserve, remove_seen, signed_time, within_reserve,
};

/// The kernel copies a page at a time, and heeds SIGKILL only between pages.
pub const PAGE: u64 = 4096;
const PIECE: usize = 1 << 20;

/// A write with its text encoded for the file.
#[derive(Clone, Copy)]
pub enum Change<'a> {
    Replace(&'a [u8]),
    Append(&'a [u8]),
    Remove,
}

/// Whose the file is, which decides how an append is done.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tenure {
    /// This run has left it as it is.
    Own,
    /// The same, but the run has only appended to it, so it still has somebody else's bytes.
    Extended,
    Foreign,
    /// Somebody keeps it open for writing, so it must stay the same file.
    Shared,
}

enum Method<'a> {
    Remove,
    AppendInPlace(&'a [u8]),
    Replace(Replacement<'a>),
}

pub struct Prepared<'a> {
    target: &'a Target,
    /// `None` if there is no file.
    found: Option<Fingerprint>,
    method: Method<'a>,
    digest: Digest,
}

impl<'a> Prepared<'a> {
    pub fn new(
        target: &'a Target,
        found: Option<Fingerprint>,
        change: Change<'a>,
        tenure: Tenure,
        pace: Pace,
    ) -> io::Result<Self> {
        let prepared = |method, digest| Ok(Self { target, found, method, digest });
        let (kept, bytes) = match change {
            Change::Remove => return prepared(Method::Remove, Digest::EMPTY),
            Change::Replace(bytes) => (None, bytes),
            Change::Append(bytes) => (found, bytes),
        };
        let digest = kept.map_or(Digest::EMPTY, |kept| kept.digest).then(bytes);
        if kept.and(target.meta).is_some_and(|meta| suits_appending_in_place(&meta, bytes, tenure))
        {
            return prepared(Method::AppendInPlace(bytes), digest);
        }

        let dir = target.dir()?;
        let mut pace = within_reserve(dir, pace);
        // If it has gone meanwhile, the commit finds that out.
        let old = found.and_then(|_| dir.open_regular(target.name()).ok());
        let properties = old.as_ref().map(|(file, meta)| Properties::of(file, meta)).transpose()?;
        pace(0)?;
        let mut replacement = Replacement::like(dir, properties.as_ref())?;
        if let Some((kept, (old, _))) = kept.zip(old) {
            let contents = Contents::whole(&old, kept.stamp.size);
            contents.copy_to(&replacement.file, 0, &mut pace)?;
            io::Seek::seek(&mut replacement.file, io::SeekFrom::End(0))?;
        }
        for piece in bytes.chunks(PIECE) {
            pace(piece.len() as u64)?;
            replacement.file.write_all(piece)?;
        }
        replacement.set_time(signed_time(digest));
        // A loop must not sync on every round, so a run's own text is left to `UnsyncedFiles`.
        replacement.prepare(match (tenure, change) {
            (Tenure::Own, _) | (Tenure::Extended, Change::Replace(_)) => Durability::Unsynced,
            _ => Durability::Synced,
        })?;
        // The run may have been halted during the sync.
        pace(0)?;
        prepared(Method::Replace(replacement), digest)
    }

    /// Gives what it has left, which is `None` for a removal.
    pub fn commit(self) -> Tried<Option<Fingerprint>> {
        let Self { target, found, method, digest } = self;
        let written = match (method, found) {
            (Method::Replace(mut replacement), _) => {
                replacement.commit_over(target.name(), found.as_ref())?
            }
            (Method::AppendInPlace(bytes), Some(found)) => {
                append_in_place(target, found, bytes, digest)?
            }
            (Method::Remove, Some(found)) => {
                return Ok(remove_seen(target.dir()?, target.name(), &found)?.map(|()| None));
            }
            (_, None) => return Ok(Ok(None)),
        };
        Ok(written.map(|meta| Some(Fingerprint::new(meta.stamp, digest))))
    }
}

/// Within one page an append cannot be torn. Beyond that it is done on a copy,
/// unless the file is so much larger that a loop of appends would crawl.
fn suits_appending_in_place(file: &Meta, bytes: &[u8], tenure: Tenure) -> bool {
    let (size, added) = (file.stamp.size, bytes.len() as u64);
    let is_suited = match tenure {
        Tenure::Own | Tenure::Extended => {
            size % PAGE + added <= PAGE || size > 256 * added.max(PAGE)
        }
        Tenure::Foreign => false,
        Tenure::Shared => true,
    };
    is_suited && file.links == 1
}

fn append_in_place(
    target: &Target,
    found: Fingerprint,
    bytes: &[u8],
    digest: Digest,
) -> Tried<Meta> {
    let opened =
        target.dir()?.open_file(target.name(), OFlags::WRONLY | OFlags::APPEND, Mode::empty());
    let mut file = match opened {
        Err(error) if error.kind() == io::ErrorKind::NotFound => {
            return Ok(Err(Hindrance::Overtaken));
        }
        opened => opened?,
    };
    if Meta::of(&file)?.stamp != found.stamp {
        return Ok(Err(Hindrance::Overtaken));
    }
    let (old_size, size) = (found.stamp.size, found.stamp.size + bytes.len() as u64);
    if size.div_ceil(PAGE) > old_size.div_ceil(PAGE) {
        keep_reserve(&file, bytes.len() as u64)?;
    }
    if let Err(error) = file.write_all(bytes) {
        let _ = file.set_len(old_size);
        return Err(error);
    }
    let _ = file.set_modified(signed_time(digest));
    let mut meta = Meta::of(&file)?;
    // If somebody else has written too, this keeps the run from taking the file for its own.
    meta.stamp.size = size;
    Ok(Ok(meta))
}
