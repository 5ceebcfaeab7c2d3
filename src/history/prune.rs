//! Deletes saved file versions, to keep the history within its size limit or because the user asks.

use std::io;
use std::path::Path;
use std::time::Duration;

use rustix::fs::{AtFlags, unlinkat};

use super::error::StoreResult;
use super::index::{INDEX_FILE, Index, Timestamp, Version};
use super::store::{Store, VERSIONS_FOLDER};
use super::version_file::Author;
use crate::disk::{ProgressFn, no_progress, remove_if_abandoned, space_shortfall, split_path};

pub const CAPACITY: u64 = 256 << 20;
/// Saved contents that a user wrote, rather than a run, are kept for at least this long.
const USER_VERSION_LIFETIME: Duration = Duration::from_secs(30 * 24 * 60 * 60);
/// The most versions that one transaction deletes. Other writers get the lock in between.
const BATCH: usize = 64;

/// Returns how much to prune before adding `bytes` to a store that should stay within `capacity`.
pub fn bytes_to_free(store: &Store, index: &Index, bytes: u64, capacity: u64) -> StoreResult<u64> {
    let by_runs = index.footprint(Author::Run)?;
    let index_size = store.dir.stat(INDEX_FILE).map_or(0, |meta| meta.stamp.size);
    let used = by_runs + index.footprint(Author::Person)? + index_size + bytes;
    let shortfall = space_shortfall(&store.dir, bytes);
    if used <= capacity && shortfall.is_none() {
        return Ok(0);
    }
    let expired = Timestamp::ago(USER_VERSION_LIFETIME);
    let prunable = by_runs + index.footprint_before(Author::Person, expired)?;
    // Free an extra eighth of the capacity, waiting until that much can be deleted. So even if
    // users' versions fill the history, runs' newest versions get an eighth, and `undo` works.
    let margin = capacity / 8;
    let excess = if used > capacity && prunable >= margin { used - capacity + margin } else { 0 };
    // On a full disk, delete nothing unless that would make enough room.
    Ok(excess.max(shortfall.filter(|&missing| missing <= prunable).unwrap_or(0)))
}

/// Frees `bytes` by deleting versions that runs wrote, and then old versions that users wrote.
pub fn free(store: &Store, mut bytes: u64, progress: ProgressFn) -> StoreResult {
    if bytes > 0 {
        remove_temp_files(store)?;
    }
    let expired = Timestamp::ago(USER_VERSION_LIFETIME);
    for (author, before) in [(Author::Run, Timestamp::MAX), (Author::Person, expired)] {
        let mut has_more = true;
        while bytes > 0 && has_more {
            progress(0)?;
            has_more = store.transaction(progress, |index| {
                let oldest = index.oldest(author, before, BATCH as u64)?;
                for version in &oldest {
                    if bytes > 0 {
                        delete(store, index, version)?;
                        bytes = bytes.saturating_sub(version.footprint);
                    }
                }
                Ok(oldest.len() == BATCH)
            })?;
        }
    }
    Ok(())
}

/// Deletes `versions`, and any copy of them that an interrupted save may have left.
pub fn forget(store: &Store, versions: &[Version]) -> StoreResult {
    for batch in versions.chunks(BATCH) {
        let delete_all = |index: &Index| batch.iter().try_for_each(|old| delete(store, index, old));
        store.transaction(&mut no_progress, delete_all)?;
    }
    remove_temp_files(store)?;
    store.dir.open_dir(VERSIONS_FOLDER)?.sync()?;
    Ok(store.dir.sync()?)
}

/// Deletes a version's file and then its database row. In the other order, a crash could leave a
/// file that nothing refers to. A row without a file is harmless, because readers skip it.
fn delete(store: &Store, index: &Index, version: &Version) -> StoreResult {
    match store.dir.remove(&version.file) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => {}
        removed => removed?,
    }
    let (folder, _) = split_path(Path::new(&version.file));
    if folder != Path::new(VERSIONS_FOLDER) {
        // The old disk format has a folder per saved path. Removal succeeds only if it is empty.
        let _ = unlinkat(&store.dir, folder, AtFlags::REMOVEDIR);
    }
    index.delete_version(version.id)
}

/// Removes the partial copies that killed processes have left.
fn remove_temp_files(store: &Store) -> io::Result<()> {
    store.dir.entries("")?.iter().for_each(|entry| remove_if_abandoned(&store.dir, &entry.name));
    Ok(())
}
