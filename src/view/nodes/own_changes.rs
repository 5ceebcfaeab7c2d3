//! How calls through the mount have left entries. The kernel has told watchers of those changes
//! itself, so the disk's events for them are only echoes.

use std::collections::HashMap;

use parking_lot::Mutex;

use super::record::EntryName;
use crate::disk::{FileId, FileStamp, Kind, Meta};

/// An echo comes within moments. Forgetting one costs its watchers no more than a second event.
const MAX_RECENT: usize = 2048;

#[derive(Clone, Copy, PartialEq, Eq)]
enum EntryState {
    Absent,
    File(FileStamp),
    Other(FileId),
}

impl EntryState {
    fn of(entry: Option<&Meta>) -> Self {
        match entry {
            None => Self::Absent,
            Some(file) if file.kind == Kind::RegularFile => Self::File(file.stamp.without_ctime()),
            Some(other) => Self::Other(other.stamp.id),
        }
    }
}

/// The recent ones, and those before them.
#[derive(Default)]
pub struct OwnChanges(Mutex<[HashMap<EntryName, EntryState>; 2]>);

impl OwnChanges {
    /// Whether the entry's watchers have lately come to know it as `entry`.
    pub fn contains(&self, name: &EntryName, entry: Option<&Meta>) -> bool {
        self.0.lock().iter().find_map(|states| states.get(name)) == Some(&EntryState::of(entry))
    }

    /// The entry's watchers know it as `entry`. Gives whether they did so before.
    pub fn record(&self, name: EntryName, entry: Option<&Meta>) -> bool {
        let [recent, older] = &mut *self.0.lock();
        if recent.len() == MAX_RECENT {
            *older = std::mem::take(recent);
        }
        let (state, older_state) = (EntryState::of(entry), older.remove(&name));
        let recent_state = recent.insert(name, state);
        recent_state.or(older_state) == Some(state)
    }
}
