//! Detects that the watched folder has been removed or moved.
//!
//! The daemon holds the folder open, so without this check it would silently miss a replacement
//! folder.

use std::io;
use std::mem::MaybeUninit;
use std::os::fd::OwnedFd;
use std::path::{Path, PathBuf};

use rustix::fs::inotify::{self, CreateFlags, WatchFlags};
use rustix::io::retry_on_intr;

use crate::cli::failure::Failure;
use crate::cli::print;
use crate::disk::Dir;
use crate::source::Diagnostic;

const REMEDY: &str = "start `esofsd watch` again to follow the folder that has the path now";

pub struct RootMonitor {
    /// The path that the user gave, made absolute but with symlinks unresolved.
    path: PathBuf,
    root: Dir,
    inotify: OwnedFd,
}

impl RootMonitor {
    pub fn new(path: &Path) -> io::Result<Self> {
        let (path, inotify) = (std::path::absolute(path)?, inotify::init(CreateFlags::CLOEXEC)?);
        Ok(Self { root: Dir::open(&path)?, path, inotify })
    }

    /// Prints a warning for each move, and returns once the folder has been removed.
    pub fn run(self) -> Failure {
        let (label, mut last_warned) = (self.path.display(), None);
        while let Some(location) = self.location() {
            self.watch_ancestors(&self.path);
            self.watch_ancestors(&location);
            // A move just before the watches were added raised no event, so check for one and start
            // over.
            if self.location().as_ref() != Some(&location) {
                continue;
            }
            if !self.is_at_path() && last_warned.as_ref() != Some(&location) {
                let new = location.display();
                let message = format!(
                    "the watched folder is no longer at {label}, so it is now watched at {new}"
                );
                print::diagnostic(&Diagnostic::warning(message).help(REMEDY));
                last_warned = Some(location);
            }
            let mut buffer = [MaybeUninit::uninit(); 4096];
            let mut events = inotify::Reader::new(&self.inotify, &mut buffer);
            if let Err(error) = retry_on_intr(|| events.next().map(drop)) {
                return Failure::from_io(error.into(), "watch", &self.path);
            }
        }
        Failure::runtime(format!("the watched folder {label} has been removed"), REMEDY)
    }

    /// Returns the folder's current path, or `None` once it is removed. `current_path` takes a link
    /// count of 0 to mean removed, but some file systems always report 0, so this also tries the
    /// original path.
    fn location(&self) -> Option<PathBuf> {
        self.root.current_path().or_else(|| self.is_at_path().then(|| self.path.clone()))
    }

    fn is_at_path(&self) -> bool {
        Dir::open(&self.path).ok().and_then(|dir| dir.id()) == self.root.id()
    }

    /// Watches `path` and its ancestors, skipping unreadable ones. Also watches the parent for
    /// deletions, because inotify reports the removal of an open folder only to its parent.
    fn watch_ancestors(&self, path: &Path) {
        let self_events = WatchFlags::MOVE_SELF | WatchFlags::DELETE_SELF | WatchFlags::DONT_FOLLOW;
        let entry_events = WatchFlags::DELETE | WatchFlags::MOVED_TO;
        let watches = path.ancestors().map(|ancestor| (ancestor, self_events));
        for (path, mask) in watches.chain(path.parent().map(|parent| (parent, entry_events))) {
            let _ = inotify::add_watch(&self.inotify, path, mask | WatchFlags::MASK_ADD);
        }
    }
}
