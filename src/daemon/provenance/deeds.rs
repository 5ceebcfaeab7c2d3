//! Records which process last changed each file or folder through the mount.

use std::ffi::{OsStr, OsString};
use std::time::SystemTime;

use super::hand::{Deed, Hand, Hands, Slot};
use super::recent::Recent;
use crate::disk::{FileId, FileStamp, Kind, Meta};

/// How many changes to remember. Each is needed only until its folder has been quiet for a moment.
const MOST_KEPT: usize = 16_384;
const GIT_LOCK: &str = "index.lock";

/// A file operation that a process makes through the mount. It must be recorded before it can
/// trigger a run. So record an added or removed name while holding `disk::lock_name`, and any other
/// operation before performing it.
#[derive(Clone, Copy)]
pub enum Act<'a> {
    /// The process opens the file for writing, truncates it or touches it.
    Writes(FileId),
    /// The process sets an explicit mtime, as `cp -p` does when it finishes a file.
    Dates(FileId),
    Made(Slot<'a>, &'a Meta),
    /// The process has just created this file with `O_EXCL`.
    Locks(&'a OsStr, FileId),
    Removed(Slot<'a>, Kind),
    Moved {
        from: Slot<'a>,
        to: Slot<'a>,
        entry: &'a Meta,
        has_replaced: bool,
    },
}

/// The last change made to one inode through the mount.
struct Imprint {
    deed: Deed,
    process: u32,
    /// Whether the process created the file and has not set its mtime yet.
    is_new: bool,
    /// The size and mtime after the change. `None` for a folder, or while writes may continue.
    left: Option<FileStamp>,
}

/// The latest change to each inode (`entries`), and the latest removal of each name (`gaps`).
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

    /// Records the final size and mtime, so that later changes are not attributed to this process.
    pub fn finished(&mut self, entry: &Meta) {
        if let Some(imprint) = self.entries.get(&entry.stamp.id) {
            imprint.left = (entry.kind != Kind::Directory).then(|| entry.stamp.without_ctime());
            Hand::goes_on(&imprint.deed);
            self.hands.let_go(imprint.process, entry.stamp.id);
        }
    }

    /// Classifies a file's last change, given its current stamp. `None` if it bypassed the mount.
    pub fn of_entry(&mut self, now: FileStamp) -> Option<Deed> {
        let imprint = self.entries.get(&now.id)?;
        imprint.left.is_none_or(|left| left == now.without_ctime()).then(|| imprint.deed.clone())
    }

    /// Returns the last removal of this name, and its time.
    pub fn of_gap(&mut self, (folder, name): Slot) -> Option<(Deed, SystemTime)> {
        self.gaps.get(&(folder, name.into())).cloned()
    }
}
