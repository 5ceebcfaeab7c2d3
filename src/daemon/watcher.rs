//! inotify, through `notify`: a queue of events, and a way to know that it is complete.

use std::os::fd::OwnedFd;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use notify::event::{AccessKind, CreateKind, ModifyKind, RemoveKind, RenameMode};
use notify::{Config, ErrorKind, EventKind, EventKindMask, INotifyWatcher, PathOp, Watcher as _};
use parking_lot::{Condvar, Mutex};
use rustix::fs::{MemfdFlags, Mode, fchmod, memfd_create};

use crate::disk::{Dir, magic_path};

/// Past this many, looking at the disk again is cheaper than going through them.
const MOST_QUEUED: usize = 200_000;
const LONGEST_BARRIER: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Happening {
    Created,
    FolderCreated,
    MovedIn,
    MovedOut,
    Removed,
    FolderRemoved,
    Written,
    /// By someone who had it open for writing.
    Closed,
    AttributesChanged,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Event {
    /// The path is from the root.
    At(PathBuf, Happening),
    /// Some events were lost.
    Overflow,
}

#[derive(Debug)]
pub enum Unwatchable {
    WatchLimit,
    Other,
}

#[derive(Default)]
struct Inbox {
    events: Vec<Event>,
    markers_seen: u64,
    is_scheduler_wanted: bool,
}

#[derive(Default)]
struct Shared {
    inbox: Mutex<Inbox>,
    for_scheduler: Condvar,
    for_barrier: Condvar,
}

pub struct Watcher {
    shared: Arc<Shared>,
    root: PathBuf,
    /// With the number of watches that it may still add.
    inotify: Mutex<(INotifyWatcher, usize)>,
    /// A watched file that only we can reach. The lock keeps two markers from merging into one
    /// event.
    marker: Mutex<OwnedFd>,
}

impl Watcher {
    pub fn start(root: &Dir, most_watches: usize) -> notify::Result<Self> {
        let marker =
            memfd_create("esofsd-marker", MemfdFlags::CLOEXEC).map_err(std::io::Error::from)?;
        let marker_path = magic_path(&marker);
        let (shared, root) = (Arc::new(Shared::default()), magic_path(root));
        let handler = {
            let (shared, root, marker_path) = (shared.clone(), root.clone(), marker_path.clone());
            move |event| shared.receive(event, &root, &marker_path)
        };
        // Reads are masked, or the daemon's own would be events.
        let kinds = EventKindMask::CORE | EventKindMask::ACCESS_CLOSE;
        let mut inotify = INotifyWatcher::new(handler, Config::default().with_event_kinds(kinds))?;
        inotify.watch(&marker_path, notify::RecursiveMode::NonRecursive)?;
        Ok(Self {
            shared,
            root,
            inotify: Mutex::new((inotify, most_watches)),
            marker: Mutex::new(marker),
        })
    }

    /// Watches each folder by itself, and gives the reasons why some could not be.
    /// `notify` drops a watch when its folder is moved or removed.
    pub fn watch<'a>(&self, folders: impl Iterator<Item = &'a Path>) -> Vec<Unwatchable> {
        let (inotify, allowed) = &mut *self.inotify.lock();
        let mut wanted: Vec<_> =
            folders.map(|folder| PathOp::watch_non_recursive(self.root.join(folder))).collect();
        let mut failures =
            Vec::from_iter((wanted.len() > *allowed).then_some(Unwatchable::WatchLimit));
        wanted.truncate(*allowed);
        *allowed -= wanted.len();
        while let Err(failure) = inotify.update_paths(wanted) {
            match failure.source.kind {
                ErrorKind::MaxFilesWatch => return vec![Unwatchable::WatchLimit],
                _ if failure.origin.is_none() => return vec![Unwatchable::Other],
                // It has gone again, or we may not read it. Either way it has no programs to run.
                _ => failures.push(Unwatchable::Other),
            }
            wanted = failure.remaining;
        }
        failures
    }

    /// Returns once every change made before the call is in the queue. inotify keeps
    /// its events in order, so this causes one more and waits for it to come through.
    pub fn barrier(&self) {
        let marker = self.marker.lock();
        let seen = self.shared.inbox.lock().markers_seen;
        if fchmod(&*marker, Mode::RUSR).is_ok() {
            let is_waiting = |inbox: &mut Inbox| inbox.markers_seen == seen;
            self.shared.for_barrier.wait_while_for(
                &mut self.shared.inbox.lock(),
                is_waiting,
                LONGEST_BARRIER,
            );
        }
    }

    pub fn take_events(&self) -> Vec<Event> {
        std::mem::take(&mut self.shared.inbox.lock().events)
    }

    /// Sleeps until there are events, the scheduler is woken, or `deadline` has come.
    pub fn wait(&self, deadline: Option<Instant>) {
        let mut inbox = self.shared.inbox.lock();
        let is_quiet = |inbox: &mut Inbox| inbox.events.is_empty() && !inbox.is_scheduler_wanted;
        match deadline {
            Some(deadline) => {
                self.shared.for_scheduler.wait_while_until(&mut inbox, is_quiet, deadline);
            }
            None => self.shared.for_scheduler.wait_while(&mut inbox, is_quiet),
        }
        inbox.is_scheduler_wanted = false;
    }

    pub fn wake_scheduler(&self) {
        self.shared.inbox.lock().is_scheduler_wanted = true;
        self.shared.for_scheduler.notify_one();
    }
}

impl Shared {
    fn receive(&self, event: notify::Result<notify::Event>, root: &Path, marker: &Path) {
        let event = match event {
            Ok(event) if event.paths.first().is_some_and(|path| path == marker) => None,
            Ok(event) if !event.need_rescan() => match translate(&event, root) {
                None => return,
                translated => translated,
            },
            _ => Some(Event::Overflow),
        };
        let mut inbox = self.inbox.lock();
        // An overflow may have swallowed a marker.
        if matches!(event, None | Some(Event::Overflow)) {
            inbox.markers_seen += 1;
            self.for_barrier.notify_all();
        }
        match event {
            None => return,
            Some(_) if inbox.events.len() >= MOST_QUEUED => inbox.events = vec![Event::Overflow],
            Some(event) if inbox.events.last() == Some(&event) => return,
            Some(event) => inbox.events.push(event),
        }
        drop(inbox);
        self.for_scheduler.notify_one();
    }
}

fn translate(event: &notify::Event, root: &Path) -> Option<Event> {
    let happening = match event.kind {
        EventKind::Create(CreateKind::Folder) => Happening::FolderCreated,
        EventKind::Create(_) => Happening::Created,
        EventKind::Remove(RemoveKind::Folder) => Happening::FolderRemoved,
        EventKind::Remove(_) => Happening::Removed,
        // Without a tracker it is a watched folder telling of its own move, as its parent has
        // already.
        EventKind::Modify(ModifyKind::Name(RenameMode::From)) => {
            event.tracker().map(|_| Happening::MovedOut)?
        }
        EventKind::Modify(ModifyKind::Name(RenameMode::To)) => Happening::MovedIn,
        EventKind::Modify(ModifyKind::Data(_)) => Happening::Written,
        EventKind::Modify(ModifyKind::Metadata(_)) => Happening::AttributesChanged,
        EventKind::Access(AccessKind::Close(_)) => Happening::Closed,
        _ => return None,
    };
    let path = event.paths.first()?.strip_prefix(root).ok()?;
    (!path.as_os_str().is_empty()).then(|| Event::At(path.into(), happening))
}
