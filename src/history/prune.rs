//! Keeps the history's folder (the "store") within its size limit.

use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::FileExt;
use std::time::Duration;

use rustix::fs::{AtFlags, Mode, OFlags, unlinkat};

use super::moves::Moves;
use super::record::Records;
use super::store::{BLOCK, RUN_MADE, shelf_name};
use super::version::{self, Author, Version, footprint};
use crate::disk::Dir;

pub const LEDGER: &str = "used";
pub const CAPACITY: u64 = 256 << 20;
/// Run records may use `1 / SHARE` of the capacity, and so may [`RUN_MADE`] markers.
const SHARE: u64 = 16;
const PERSONS_TEXT_STAYS: Duration = Duration::from_secs(30 * 24 * 60 * 60);

/// The store's lock file, which also holds its total size so that a save need not measure it.
pub struct Ledger<'a> {
    store: &'a Dir,
    file: File,
    used: u64,
}

impl<'a> Ledger<'a> {
    pub fn lock(store: &'a Dir) -> io::Result<Self> {
        let mut file =
            store.open_file(LEDGER, OFlags::RDWR | OFlags::CREATE, Mode::RUSR | Mode::WUSR)?;
        file.lock()?;
        let mut text = String::new();
        let _ = file.read_to_string(&mut text);
        Ok(Self { store, file, used: text.trim().parse().unwrap_or(0) })
    }

    /// Adds `bytes` to the total and prunes if over `capacity`. An error only delays pruning.
    pub fn add(&mut self, bytes: u64, capacity: u64) {
        self.used = self.used.saturating_add(bytes);
        if self.used.saturating_add(Moves::size(self.store)) > capacity {
            // Pruning spares users' recent versions, so it may not reach `goal`. Record at most
            // `goal` as the total anyway, or every later save would prune again.
            let goal = capacity / 8 * 7;
            self.used = prune(self.store, goal, capacity).unwrap_or(goal).min(goal);
        }
        self.write();
    }

    /// Frees `bytes` when the disk is full. Removes nothing unless it can free that much.
    pub fn make_room(&mut self, bytes: u64) {
        let Ok(mut versions) = version::all(self.store) else { return };
        let footprint_of = |picks: fn(&Version) -> bool| -> u64 {
            let all_but_newest = versions.iter().rev().skip(1);
            all_but_newest.filter(|version| picks(version)).map(|version| version.footprint).sum()
        };
        if footprint_of(may_go) >= bytes {
            // Free at least a quarter of what runs wrote, so that later saves need not scan again.
            let wanted = bytes.max(footprint_of(|version| version.author == Author::Run) / 4);
            let freed = drop_versions(self.store, &mut versions, wanted);
            self.used = self.used.saturating_sub(freed.unwrap_or(0));
            self.write();
        }
    }

    fn write(&self) {
        let _ = self.file.write_all_at(format!("{:020}\n", self.used).as_bytes(), 0);
    }
}

/// Prunes the store towards `goal` bytes, and returns the space that it still uses.
fn prune(store: &Dir, goal: u64, capacity: u64) -> io::Result<u64> {
    let records = Records::list(store)?;
    let others = prune_records(&records, capacity / SHARE) + prune_marks(store, capacity / SHARE)?;
    let mut versions = version::all(store)?;
    let before = others + versions.iter().map(|version| version.footprint).sum::<u64>();
    let used = before - drop_versions(store, &mut versions, before.saturating_sub(goal))?;

    let records: Vec<_> = records.names.iter().filter_map(|name| records.read(name)).collect();
    let programs = records.iter().map(|record| (&*record.heading.program.0, record.heading.time));
    let steps =
        records.iter().flat_map(|record| &record.steps).map(|step| (&*step.path, step.time));
    let filed = versions.iter().map(|version| (&*version.path, version.saved));
    Moves::prune(store, filed.chain(programs).chain(steps))?;
    Ok(used)
}

fn may_go(version: &Version) -> bool {
    version.author == Author::Run
        || version.saved.elapsed().is_ok_and(|age| age > PERSONS_TEXT_STAYS)
}

/// Frees `wanted` bytes by dropping versions that runs wrote, and then old versions that users
/// wrote. Returns the bytes freed.
fn drop_versions(store: &Dir, versions: &mut Vec<Version>, wanted: u64) -> io::Result<u64> {
    // Keep the version that was just saved, whatever its size.
    let newest = versions.pop();
    versions.sort_by_key(|version| version.author == Author::Person);
    let (mut freed, mut dropped) = (0, 0);
    for version in versions.iter().take_while(|version| may_go(version)) {
        if freed >= wanted {
            break;
        }
        let name = shelf_name(&version.path);
        store.open_dir(&name)?.remove(version.number.to_string())?;
        // This fails harmlessly if the folder is not empty.
        let _ = unlinkat(store, name, AtFlags::REMOVEDIR);
        (freed, dropped) = (freed + version.footprint, dropped + 1);
    }
    versions.drain(..dropped);
    versions.extend(newest);
    Ok(freed)
}

/// Keeps the newest records that fit in `room` bytes, and returns the space that they use.
fn prune_records(Records { folder, names }: &Records, room: u64) -> u64 {
    let mut used = 0;
    for name in names.iter().rev() {
        match folder.stat(name) {
            Some(meta) if used < room => used += footprint(&meta),
            _ => drop(folder.remove(name)),
        }
    }
    used
}

/// Of the folders that hold only a [`RUN_MADE`] file, keeps the newest that fit in `room` bytes.
/// Returns the space used by all version folders and their [`RUN_MADE`] files.
fn prune_marks(store: &Dir, room: u64) -> io::Result<u64> {
    let (mut bare, mut used) = (Vec::new(), 0);
    for name in version::shelves(store)? {
        let Ok(shelf) = store.open_dir(&name) else { continue };
        let marked = shelf.stat(RUN_MADE).map(|mark| mark.stamp.mtime);
        used += BLOCK + marked.map_or(0, |_| BLOCK);
        if let Some(marked) = marked
            && version::numbers(&shelf)?.is_empty()
        {
            bare.push((marked, name));
        }
    }
    bare.sort_unstable();
    for (_, name) in bare.iter().rev().skip((room / (2 * BLOCK)) as usize) {
        store.open_dir(name)?.remove(RUN_MADE)?;
        let _ = unlinkat(store, name, AtFlags::REMOVEDIR);
        used -= 2 * BLOCK;
    }
    Ok(used)
}
