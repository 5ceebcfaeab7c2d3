//! Guessing, with no process to ask, whether a file has arrived as one of many.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use super::streak::LULL;
use crate::disk::{Dir, Fingerprint, Kind, Meta, has_mtime_tag, is_hidden, split_path};

/// Two files in a new folder are as likely to be a script's.
const CROWD: usize = 3;
/// For this long, a folder may still be filling.
const YOUNG: Duration = Duration::from_secs(30);
/// Nobody types this many into a young folder.
const MOST_EXAMINED: usize = 2000;
const LARGEST_READ: u64 = 64 << 10;
/// More than a tick of the clock that file times come from.
const TICK: Duration = Duration::from_millis(20);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Company {
    /// It is an old file, or in an old folder.
    Settled,
    Few,
    Crowd,
}

/// Whether it was written before it was made, as tar, unzip and `rsync -a` would have it.
pub fn is_backdated(file: &Meta) -> bool {
    file.btime.is_some_and(|born| file.stamp.mtime + TICK < born)
}

pub fn company(root: &Dir, path: &Path, file: &Meta) -> Company {
    let time = file.stamp.ctime;
    let is_young = |folder: &&Path| {
        let born = root.stat(folder).and_then(|folder| folder.btime);
        !folder.as_os_str().is_empty() && born.is_some_and(|born| born + YOUNG >= time)
    };
    let top = split_path(path).0.ancestors().take_while(is_young).last();
    match top.filter(|_| file.btime.is_some_and(|born| born + LULL >= time)) {
        None => Company::Settled,
        Some(top) if has_crowd(root, top, time) => Company::Crowd,
        Some(_) => Company::Few,
    }
}

/// Whether enough files in `top` and below were begun or finished at about `time`.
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
