//! Saves a file's contents in the history. Files are read and copied outside the history's lock.

use std::fs::File;
use std::io::{self, Write};

use super::TrackedPath;
use super::error::StoreResult;
use super::index::{Index, Timestamp, Version, VersionId, VersionRef};
use super::prune::{self, CAPACITY};
use super::store::{Store, VERSIONS_FOLDER};
use super::version_file::{self, Author, BLOCK, Cause, FileRole, VersionFile};
use crate::disk::{
    AtomicFile, Digest, Durability, FileProperties, FileRange, Fingerprint, Meta, ProgressFn,
    check_free_space, has_mtime_tag, with_space_check,
};

/// The disk space that a version needs beyond its contents: header, block padding and index rows.
const OVERHEAD: u64 = 3 * BLOCK;

/// A file that is about to be overwritten or removed.
#[derive(Clone, Copy)]
pub struct OldContents<'a> {
    pub path: &'a TrackedPath,
    pub file: &'a File,
    pub meta: &'a Meta,
    pub cause: Cause,
}

/// Records the write that will destroy the contents. Called in the transaction that saves them.
pub type RecordIntent<'a> = &'a dyn Fn(&Index, Option<VersionRef>) -> StoreResult;

fn version_file_name(id: VersionId) -> String {
    format!("{VERSIONS_FOLDER}/{}", id.0)
}

/// Adds any version files that the database lacks, and returns the next free ID. It can lack them
/// if a process is killed while saving, or if the database is replaced by an older copy.
pub(super) fn index_stray_versions(store: &Store, index: &Index) -> StoreResult<VersionId> {
    loop {
        let id = index.next_version_id()?;
        let name = version_file_name(id);
        match VersionFile::open(&store.dir, &name) {
            Ok(stray) => index.add_version(&stray.path, &stray.to_row(name, id, 1))?,
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(id),
            Err(error) if error.kind() == io::ErrorKind::InvalidData => {
                index.skip_version_ids(id)?
            }
            Err(error) => return Err(error.into()),
        }
    }
}

impl OldContents<'_> {
    /// Saves the file and returns its fingerprint. Destroy the file only while that still matches.
    pub(super) fn save(
        self,
        store: &Store,
        record: RecordIntent,
        progress: ProgressFn,
    ) -> StoreResult<Fingerprint> {
        let fingerprint = Fingerprint::read(self.file, self.meta.stamp, progress)?;
        let (digest, space) = (fingerprint.digest, self.meta.allocated_bytes() + OVERHEAD);
        let (author, newest, excess) = store.transaction(progress, |index| {
            index_stray_versions(store, index)?;
            let path = &self.path.current();
            let is_by_run =
                has_mtime_tag(self.meta.stamp, digest) || index.is_run_output(path, digest)?;
            let newest = index.path_id(path)?.map(|path| index.numbered(path, None));
            let author = if is_by_run { Author::Run } else { Author::Person };
            let excess = prune::bytes_to_free(store, index, space, CAPACITY)?;
            Ok((author, newest.transpose()?.flatten(), excess))
        })?;

        if let Some(newest) = newest
            && self.can_reuse(store, &newest, (author, digest), progress)?
            && store.transaction(progress, |index| {
                let is_renewed = store.dir.stat(&newest.file).is_some()
                    && index.renew_version(newest.id, &self.path.current())?;
                if is_renewed {
                    record(index, Some(VersionRef { id: Some(newest.id), digest }))?;
                }
                Ok(is_renewed)
            })?
        {
            return Ok(fingerprint);
        }
        prune::free(store, excess, progress)?;
        check_free_space(&store.dir, space)?;
        let copied = self.copy(store, author, record, progress)?;
        // If the file changed between hashing and copying, use the fingerprint of the copy.
        Ok(if copied == digest { fingerprint } else { Fingerprint::new(self.meta.stamp, copied) })
    }

    /// Whether the saved `version` makes a new copy by `author` unnecessary. It must have the same
    /// contents and properties, and be kept at least as long. If a program is destroying itself,
    /// `version` must have the same cause, so that restoring it does not let the program write.
    fn can_reuse(
        self,
        store: &Store,
        version: &Version,
        (author, digest): (Author, Digest),
        progress: ProgressFn,
    ) -> StoreResult<bool> {
        let is_kept_as_long = version.author == Author::Person || author == Author::Run;
        let own_run = Cause::Run(FileRole::Executed);
        let is_alike = version.size == self.meta.stamp.size
            && is_kept_as_long
            && (self.cause != own_run || version.cause == own_run);
        let saved = is_alike.then(|| VersionFile::open(&store.dir, &version.file).ok());
        let Some(saved) = saved.flatten() else { return Ok(false) };
        Ok(saved.path == self.path.initial
            && saved.properties == FileProperties::read(self.file, self.meta)?
            && saved.contents().digest(progress)? == digest)
    }

    fn copy(
        self,
        store: &Store,
        author: Author,
        record: RecordIntent,
        progress: ProgressFn,
    ) -> StoreResult<Digest> {
        let Self { path, file, meta, cause } = self;
        let properties = FileProperties::read(file, meta)?;
        let header = version_file::header(&path.initial, author, cause, properties)?;
        let mut copy = AtomicFile::new(&store.dir, 0o600)?;
        copy.file.write_all(&header)?;
        let (size, offset) = (meta.stamp.size, header.len() as u64);
        let digest = FileRange::whole(file, size).copy_to(
            &copy.file,
            offset,
            &mut with_space_check(&store.dir, progress),
        )?;
        copy.prepare(Durability::Synced)?;

        store.transaction(progress, |index| {
            let id = index_stray_versions(store, index)?;
            let (file, saved) = (version_file_name(id), Timestamp::now());
            let footprint = version_file::footprint(&copy.commit(&file)?);
            store.dir.open_dir(VERSIONS_FOLDER)?.sync()?;
            let version = Version { id, number: 1, saved, size, author, cause, file, footprint };
            index.add_version(&path.current(), &version)?;
            record(index, Some(VersionRef { id: Some(id), digest }))
        })?;
        Ok(digest)
    }
}
