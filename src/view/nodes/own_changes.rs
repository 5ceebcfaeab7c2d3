//! Remembers each entry's state after a change through the mount. The kernel has already notified
//! the mount's inotify watchers, so the matching event from the disk must not be forwarded.

use std::collections::HashMap;

use parking_lot::Mutex;

use super::record::EntryName;
use crate::disk::{FileId, FileStamp, Kind, Meta};

/// The most records per map. A record is needed only briefly, and losing one just repeats an event.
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

/// Each entry's state as last reported to inotify watchers, in two maps: recent, then older. When
/// the first map fills up, it replaces the second.
#[derive(Default)]
pub struct OwnChanges(Mutex<[HashMap<EntryName, EntryState>; 2]>);

impl OwnChanges {
    /// Whether the state last reported to the entry's watchers matches `entry`.
    pub fn contains(&self, name: &EntryName, entry: Option<&Meta>) -> bool {
        self.0.lock().iter().find_map(|states| states.get(name)) == Some(&EntryState::of(entry))
    }

    /// Records `entry` as reported to the watchers. Returns whether they already had that state.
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
