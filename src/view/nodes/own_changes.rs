//! How calls through the mount have left entries. The kernel has told watchers of those changes
//! itself, so the disk's events for them are only echoes.

use std::collections::HashMap;

use parking_lot::Mutex;

use super::record::Name;
use crate::disk::{Identity, Kind, Meta, Stamp};

/// An echo comes within moments. Forgetting one costs its watchers no more than a second event.
const MOST_RECENT: usize = 2048;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Shape {
    Absent,
    File(Stamp),
    Other(Identity),
}

impl Shape {
    fn of(entry: Option<&Meta>) -> Self {
        match entry {
            None => Self::Absent,
            Some(file) if file.kind == Kind::RegularFile => Self::File(file.stamp.of_contents()),
            Some(other) => Self::Other(other.stamp.identity),
        }
    }
}

/// The recent ones, and those before them.
#[derive(Default)]
pub struct Echoes(Mutex<[HashMap<Name, Shape>; 2]>);

impl Echoes {
    /// Whether the entry's watchers have lately come to know it as `entry`.
    pub fn has(&self, name: &Name, entry: Option<&Meta>) -> bool {
        self.0.lock().iter().find_map(|notes| notes.get(name)) == Some(&Shape::of(entry))
    }

    /// The entry's watchers know it as `entry`. Gives whether they did so before.
    pub fn note(&self, name: Name, entry: Option<&Meta>) -> bool {
        let [recent, older] = &mut *self.0.lock();
        if recent.len() == MOST_RECENT {
            *older = std::mem::take(recent);
        }
        let (shape, long_ago) = (Shape::of(entry), older.remove(&name));
        let lately = recent.insert(name, shape);
        lately.or(long_ago) == Some(shape)
    }
}
