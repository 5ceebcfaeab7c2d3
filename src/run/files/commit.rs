//! One write in two phases: slow preparation without locks, then a quick commit.

use std::io::{self, ErrorKind, Seek, SeekFrom, Write};

use rustix::fs::{Mode, OFlags};

use self::Ownership::{Extended, Foreign, Own, Shared};
use super::ConfinedPath;
use crate::disk::{
    AtomicFile, Conflict, ConflictResult, Digest, Durability, FileProperties, FileRange,
    Fingerprint, Meta, ProgressFn, check_free_space, remove_if_unchanged, tagged_mtime,
    with_space_check,
};

/// An append within one page is atomic, because SIGKILL interrupts a write only between pages.
pub const PAGE_SIZE: u64 = 4096;
const CHUNK_BYTES: usize = 1 << 20;

/// A write whose text is already in the file's encoding.
#[derive(Clone, Copy)]
pub enum WriteOp<'a> {
    Replace(&'a [u8]),
    Append(&'a [u8]),
    Remove,
}

/// Who wrote the file's current contents. This decides how to append and when to sync.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Ownership {
    /// The file is as this run left it.
    Own,
    /// The file is as this run left it, but the run only appended, so it still holds earlier data.
    Extended,
    Foreign,
    /// Another process has the file open for writing, so its inode must not be replaced.
    Shared,
}

enum CommitMethod<'a> {
    Remove,
    AppendInPlace(&'a [u8]),
    Replace(AtomicFile<'a>),
}

pub struct PreparedWrite<'a> {
    target: &'a ConfinedPath,
    /// The file's metadata and digest before the write, or `None` if it does not exist.
    before: Option<Fingerprint>,
    method: CommitMethod<'a>,
    digest: Digest,
}

impl<'a> PreparedWrite<'a> {
    pub fn new(
        target: &'a ConfinedPath,
        before: Option<Fingerprint>,
        op: WriteOp<'a>,
        ownership: Ownership,
        progress: ProgressFn,
    ) -> io::Result<Self> {
        let prepared = |method, digest| Ok(Self { target, before, method, digest });
        let (base, bytes) = match op {
            WriteOp::Remove => return prepared(CommitMethod::Remove, Digest::EMPTY),
            WriteOp::Replace(bytes) => (None, bytes),
            WriteOp::Append(bytes) => (before, bytes),
        };
        let digest = base.map_or(Digest::EMPTY, |base| base.digest).update(bytes);
        if base.and(target.meta).is_some_and(|meta| can_append_in_place(&meta, bytes, ownership)) {
            return prepared(CommitMethod::AppendInPlace(bytes), digest);
        }

        let dir = target.dir()?;
        let mut progress = with_space_check(dir, progress);
        // If the file has been removed in the meantime, the commit detects that.
        let old = before.and_then(|_| dir.open_regular(target.name()).ok());
        let properties =
            old.as_ref().map(|(file, meta)| FileProperties::read(file, meta)).transpose()?;
        progress(0)?;
        let mut replacement = AtomicFile::with_properties(dir, properties.as_ref())?;
        if let Some((base, (old, _))) = base.zip(old) {
            let contents = FileRange::whole(&old, base.stamp.size);
            contents.copy_to(&replacement.file, 0, &mut progress)?;
            replacement.file.seek(SeekFrom::End(0))?;
        }
        for chunk in bytes.chunks(CHUNK_BYTES) {
            progress(chunk.len() as u64)?;
            replacement.file.write_all(chunk)?;
        }
        replacement.set_mtime(tagged_mtime(digest));
        // If the run wrote this file before, `UnsyncedFiles` may sync it later, to keep loops fast.
        let defers_sync = matches!((ownership, op), (Own, _) | (Extended, WriteOp::Replace(_)));
        replacement.prepare(if defers_sync { Durability::Unsynced } else { Durability::Synced })?;
        // `progress` fails if the run was halted during the sync, which cancels the write.
        progress(0)?;
        prepared(CommitMethod::Replace(replacement), digest)
    }

    /// Applies the write. Returns the file's new metadata and digest, or `None` after a removal.
    pub fn commit(self) -> ConflictResult<Option<Fingerprint>> {
        let Self { target, before, method, digest } = self;
        let written = match (method, before) {
            (CommitMethod::Replace(mut replacement), _) => {
                replacement.commit_if_unchanged(target.name(), before.as_ref())?
            }
            (CommitMethod::AppendInPlace(bytes), Some(before)) => {
                append_in_place(target, before, bytes, digest)?
            }
            (CommitMethod::Remove, Some(before)) => {
                let removed = remove_if_unchanged(target.dir()?, target.name(), &before)?;
                return Ok(removed.map(|()| None));
            }
            (_, None) => return Ok(Ok(None)),
        };
        Ok(written.map(|meta| Some(Fingerprint::new(meta.stamp, digest))))
    }
}

/// Whether to append in place, instead of to a copy that then replaces the file. That is safe
/// within one page. A kill could cut a longer append short, so it is done in place only if another
/// process is writing the file, or if the file is so large that copying would make a loop too slow.
/// A file with hard links, or one whose current contents are `Foreign`, is always copied.
fn can_append_in_place(file: &Meta, bytes: &[u8], ownership: Ownership) -> bool {
    let (size, added) = (file.stamp.size, bytes.len() as u64);
    let is_allowed = match ownership {
        Own | Extended => {
            size % PAGE_SIZE + added <= PAGE_SIZE || size > 256 * added.max(PAGE_SIZE)
        }
        Foreign => false,
        Shared => true,
    };
    is_allowed && file.links == 1
}

fn append_in_place(
    target: &ConfinedPath,
    before: Fingerprint,
    bytes: &[u8],
    digest: Digest,
) -> ConflictResult<Meta> {
    let flags = OFlags::WRONLY | OFlags::APPEND;
    let mut file = match target.dir()?.open_file(target.name(), flags, Mode::empty()) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Err(Conflict::Modified)),
        opened => opened?,
    };
    if Meta::of(&file)?.stamp != before.stamp {
        return Ok(Err(Conflict::Modified));
    }
    let (old_size, size) = (before.stamp.size, before.stamp.size + bytes.len() as u64);
    if size.div_ceil(PAGE_SIZE) > old_size.div_ceil(PAGE_SIZE) {
        check_free_space(&file, bytes.len() as u64)?;
    }
    if let Err(error) = file.write_all(bytes) {
        let _ = file.set_len(old_size);
        return Err(error);
    }
    let _ = file.set_modified(tagged_mtime(digest));
    let mut meta = Meta::of(&file)?;
    // Record the expected size, not the real one, so another process's write shows as a change.
    meta.stamp.size = size;
    Ok(Ok(meta))
}
