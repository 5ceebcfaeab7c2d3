//! Keeping the store to its size.

use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::FileExt;
use std::time::Duration;

use rustix::fs::{AtFlags, Mode, OFlags, unlinkat};

use super::version::{self, Author, Version};
use super::{RUN_MADE, shelf_name};
use crate::disk::Dir;

pub const CAPACITY: u64 = 256 << 20;
const PERSONS_TEXT_STAYS: Duration = Duration::from_secs(30 * 24 * 60 * 60);

/// The store's lock, and a count of the bytes added, so that a save need not measure the store.
pub struct Ledger<'a> {
    store: &'a Dir,
    file: File,
}

impl<'a> Ledger<'a> {
    pub fn lock(store: &'a Dir) -> io::Result<Self> {
        let file =
            store.open_file("used", OFlags::RDWR | OFlags::CREATE, Mode::RUSR | Mode::WUSR)?;
        file.lock()?;
        Ok(Self { store, file })
    }

    /// The version is safe already, so a failure here only delays the next pruning.
    pub fn add(&mut self, bytes: u64, capacity: u64) {
        let mut text = String::new();
        let _ = self.file.read_to_string(&mut text);
        let mut used = text.trim().parse().unwrap_or(0_u64).saturating_add(bytes);
        if used > capacity {
            // What must stay may exceed the capacity. Counting less then spaces out the attempts.
            let goal = capacity / 8 * 7;
            used = prune(self.store, goal).unwrap_or(goal).min(goal);
        }
        let _ = self.file.write_all_at(format!("{used:020}\n").as_bytes(), 0);
    }
}

/// Drops runs' versions, and then people's old ones, until the store is down to `goal`.
fn prune(store: &Dir, goal: u64) -> io::Result<u64> {
    let mut versions = version::all(store)?;
    let mut used: u64 = versions.iter().map(|version| version.footprint).sum();
    // The one just saved stays, whatever its size.
    versions.pop();
    let is_old =
        |version: &Version| version.saved.elapsed().is_ok_and(|age| age > PERSONS_TEXT_STAYS);
    versions.retain(|version| version.author == Author::Run || is_old(version));
    versions.sort_by_key(|version| version.author == Author::Person);
    for version in versions {
        if used <= goal {
            break;
        }
        let name = shelf_name(&version.path);
        let shelf = store.descend(&name)?;
        shelf.remove(version.number.to_string())?;
        used -= version.footprint;
        if version::numbers(&shelf)?.is_empty() {
            let _ = shelf.remove(RUN_MADE);
            let _ = unlinkat(store, name, AtFlags::REMOVEDIR);
        }
    }
    Ok(used)
}
