//! Records recently removed or renamed paths, whether or not the change went through the mount.

use std::collections::VecDeque;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use super::recent::Recent;
use crate::disk::{is_temp_name, split_path};
use crate::planner::FsEventKind;

const MOST_REMOVALS: usize = 256;

#[derive(Default)]
pub struct Departures {
    /// When each path was removed or moved away.
    times: Recent<OsString, SystemTime, 1024>,
    /// The latest removals, oldest first.
    removals: VecDeque<(SystemTime, PathBuf, FsEventKind)>,
}

/// A summary of the removals at or below a folder since a given time.
pub struct Toll {
    pub entries: usize,
    pub has_taken_folder: bool,
    pub latest: Option<SystemTime>,
}

impl Departures {
    pub fn note(&mut self, path: &Path, happening: FsEventKind) {
        let is_removal = matches!(happening, FsEventKind::Removed | FsEventKind::FolderRemoved);
        if (!is_removal && happening != FsEventKind::MovedOut) || is_temp_name(split_path(path).1) {
            return;
        }
        let now = *self.times.insert(path.into(), SystemTime::now());
        if is_removal {
            self.removals.push_back((now, path.into(), happening));
            self.removals.drain(..self.removals.len().saturating_sub(MOST_REMOVALS));
        }
    }

    pub fn time_of(&mut self, path: &Path) -> Option<SystemTime> {
        self.times.get(&path.into()).copied()
    }

    pub fn toll(&self, folder: &Path, after: SystemTime) -> Toll {
        let removals = self.removals.iter();
        let since = removals.filter(|(time, path, _)| *time > after && path.starts_with(folder));
        Toll {
            entries: since.clone().count(),
            has_taken_folder: since.clone().any(|&(.., how)| how == FsEventKind::FolderRemoved),
            latest: since.map(|&(time, ..)| time).next_back(),
        }
    }
}
