//! Who last changed each entry through the mount.

use std::ffi::{OsStr, OsString};
use std::time::SystemTime;

use super::hand::{Deed, Hand, Hands, Slot};
use super::recent::Recent;
use crate::disk::{FileId, FileStamp, Kind, Meta};

/// A deed is needed only until its folder has been quiet for a moment.
const MOST_KEPT: usize = 16_384;
const GIT_LOCK: &str = "index.lock";

/// What the view does for a process. No run may start between the act and the word of it, so an act
/// on a name is told under its `lock_name`, and any other beforehand.
#[derive(Clone, Copy)]
pub enum Act<'a> {
    /// It opens the file for writing, truncates it or touches it.
    Writes(FileId),
    /// It gives the entry a time of its own choosing, as a copier does at the end.
    Dates(FileId),
    Made(Slot<'a>, &'a Meta),
    /// The file that it has just made was to be its alone.
    Locks(&'a OsStr, FileId),
    Removed(Slot<'a>, Kind),
    Moved {
        from: Slot<'a>,
        to: Slot<'a>,
        entry: &'a Meta,
        has_replaced: bool,
    },
}

struct Imprint {
    deed: Deed,
    process: u32,
    /// The process has made it, and given it no time yet.
    is_new: bool,
    /// How the deed has left the file. `None` while it may still be writing, and for a folder.
    left: Option<FileStamp>,
}

#[derive(Default)]
pub struct Deeds {
    pub hands: Hands,
    entries: Recent<FileId, Imprint, MOST_KEPT>,
    gaps: Recent<(FileId, OsString), (Deed, SystemTime), MOST_KEPT>,
}

impl Deeds {
    pub fn note(&mut self, thread: u32, act: Act) {
        let Self { hands, entries, gaps } = self;
        let Some(hand) = hands.of(thread) else { return };
        let process = hand.process;
        let mut leave_gap = |(folder, name): Slot, deed| {
            gaps.insert((folder, name.into()), (deed, SystemTime::now()));
        };
        let (identity, deed, left) = match act {
            Act::Writes(identity) => (identity, hand.rewrites(), None),
            Act::Dates(identity) => {
                let deed = match entries.remove(&identity).filter(|own| own.process == process) {
                    Some(Imprint { deed: Deed::Saved, is_new: true, .. }) => hand.imports(),
                    Some(own) => own.deed,
                    None => hand.edits(),
                };
                (identity, deed, None)
            }
            Act::Locks(name, identity) => {
                if name == GIT_LOCK {
                    hand.git_lock = Some(identity);
                }
                return;
            }
            Act::Made(slot, entry) => {
                let identity = entry.stamp.id;
                let folder = (entry.kind == Kind::Directory).then_some(identity);
                (identity, hand.makes(slot, folder), None)
            }
            Act::Removed(slot, kind) => return leave_gap(slot, hand.removes(slot, kind)),
            Act::Moved { from, to, entry, has_replaced } => {
                leave_gap(from, hand.moves_away(from));
                let deed = if has_replaced { hand.edits() } else { hand.adds(to) };
                let left = (entry.kind != Kind::Directory).then(|| entry.stamp.without_ctime());
                (entry.stamp.id, deed, left)
            }
        };
        let is_new = matches!(act, Act::Made(_, entry) if entry.kind == Kind::RegularFile);
        entries.insert(identity, Imprint { deed, process, is_new, left });
    }

    /// Whoever was changing the entry has finished, so any further change is somebody else's.
    pub fn finished(&mut self, entry: &Meta) {
        if let Some(imprint) = self.entries.get(&entry.stamp.id) {
            imprint.left = (entry.kind != Kind::Directory).then(|| entry.stamp.without_ctime());
            Hand::goes_on(&imprint.deed);
            self.hands.let_go(imprint.process, entry.stamp.id);
        }
    }

    /// `None` if it was last changed behind the mount.
    pub fn of_entry(&mut self, now: FileStamp) -> Option<Deed> {
        let imprint = self.entries.get(&now.id)?;
        imprint.left.is_none_or(|left| left == now.without_ctime()).then(|| imprint.deed.clone())
    }

    /// The last removal of this name, and its time.
    pub fn of_gap(&mut self, (folder, name): Slot) -> Option<(Deed, SystemTime)> {
        self.gaps.get(&(folder, name.into())).cloned()
    }
}
