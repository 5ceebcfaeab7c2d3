//! Guesses from timestamps whether a file is part of a bulk copy, when the process is unknown.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use super::streak::LULL;
use crate::disk::{Dir, Fingerprint, Kind, Meta, has_mtime_tag, is_hidden, split_path};

/// The fewest files in a new folder that count as a bulk copy. A script might well create two.
const CROWD: usize = 3;
/// A folder younger than this may still be receiving a copy.
const YOUNG: Duration = Duration::from_secs(30);
/// The most entries to examine in a new folder. One with this many is assumed to be a bulk copy.
const MOST_EXAMINED: usize = 2000;
const LARGEST_READ: u64 = 64 << 10;
/// A margin for comparing file timestamps, which is longer than one tick of their clock.
const TICK: Duration = Duration::from_millis(20);

/// How many files were created at about the same time as a given file. `Crowd` means a bulk copy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BulkCopyGuess {
    /// The file or its folder is not new.
    Settled,
    Few,
    Crowd,
}

/// Whether the file's mtime is before its birth time, as after tar, unzip or `rsync -a`.
pub fn is_backdated(file: &Meta) -> bool {
    file.btime.is_some_and(|born| file.stamp.mtime + TICK < born)
}

pub fn company(root: &Dir, path: &Path, file: &Meta) -> BulkCopyGuess {
    let time = file.stamp.ctime;
    let is_young = |folder: &&Path| {
        let born = root.stat(folder).and_then(|folder| folder.btime);
        !folder.as_os_str().is_empty() && born.is_some_and(|born| born + YOUNG >= time)
    };
    let top = split_path(path).0.ancestors().take_while(is_young).last();
    match top.filter(|_| file.btime.is_some_and(|born| born + LULL >= time)) {
        None => BulkCopyGuess::Settled,
        Some(top) if has_crowd(root, top, time) => BulkCopyGuess::Crowd,
        Some(_) => BulkCopyGuess::Few,
    }
}

/// Whether at least [`CROWD`] files at or below `top` were created or changed around `time`.
fn has_crowd(root: &Dir, top: &Path, time: SystemTime) -> bool {
    let is_near = |other: SystemTime| other + LULL >= time && other <= time + LULL;
    let (mut ahead, mut examined, mut found) = (vec![PathBuf::from(top)], 0, 0);
    while let Some(folder) = ahead.pop() {
        let Ok(dir) = root.open_dir(&folder) else { continue };
        let _ = dir.scan("", |entry| {
            examined += 1;
            match dir.stat(&entry.name).filter(|_| !is_hidden(&entry.name)) {
                Some(meta) if meta.kind == Kind::Directory => ahead.push(folder.join(&entry.name)),
                Some(meta) if is_near(meta.stamp.ctime) || meta.btime.is_some_and(is_near) => {
                    found += usize::from(!is_made_by_run(&dir, entry.name.as_ref(), &meta));
                }
                _ => {}
            }
            if found == CROWD || examined == MOST_EXAMINED {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        });
        if found == CROWD || examined == MOST_EXAMINED {
            return true;
        }
    }
    false
}

fn is_made_by_run(dir: &Dir, path: &Path, meta: &Meta) -> bool {
    meta.kind == Kind::RegularFile
        && meta.stamp.size <= LARGEST_READ
        && Fingerprint::of_path(dir, path).is_ok_and(|read| has_mtime_tag(read.stamp, read.digest))
}
