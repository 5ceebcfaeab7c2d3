//! Delivers inotify events in order, and lets callers wait until all pending ones are delivered.

use std::collections::VecDeque;
use std::ffi::{OsStr, OsString};
use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, SystemTime};

use notify::event::{AccessKind, CreateKind, ModifyKind, RemoveKind, RenameMode};
use notify::{
    Config, ErrorKind, EventKind, EventKindMask, INotifyWatcher, PathOp, RecursiveMode,
    Watcher as _,
};
use parking_lot::{Condvar, Mutex, RwLock};
use rustix::fs::{MemfdFlags, Mode, fchmod, memfd_create};

use crate::daemon::DaemonLog;
use crate::disk::{Dir, Kind, coarse_now, is_hidden, proc_fd_path, split_path};
use crate::history::folder_index::FolderMove;
use crate::os::fatal;
use crate::os::spin_wait::SpinWait;
use crate::planner::{FsEvent, FsEventKind};

const MAX_TMPFILE_NAMES: usize = 64;
/// [`Watcher::sync`] waits in rounds of this length and counts them, rather than measuring the
/// time. So a daemon that was suspended for long by `SIGSTOP` loses only one round.
const SYNC_ROUND: Duration = Duration::from_secs(2);
/// The daemon exits if [`Watcher::sync`] waits this many [`SYNC_ROUND`]s with no event handled.
const MAX_STALLED_ROUNDS: u64 = 15;

pub struct WatchLimitReached;

/// The callback for each file event, which runs on the watcher's thread.
type FsEventHandler = Box<dyn Fn(FsEvent) + Send + Sync>;

#[derive(Default)]
struct WatcherShared {
    handler: OnceLock<FsEventHandler>,
    events_seen: AtomicU64,
    cookies_seen: Mutex<u64>,
    cookie_arrived: Condvar,
    /// The inode and path of recent possible `O_TMPFILE`s. See `Watcher::record_tmpfile_name`.
    tmpfile_names: Mutex<VecDeque<(u64, PathBuf)>>,
}

pub struct Watcher {
    shared: Arc<WatcherShared>,
    root: PathBuf,
    /// The inotify instance, and the number of watches that it may still add.
    inotify: Mutex<(INotifyWatcher, usize)>,
    /// Write-locked while watches are being added.
    watch_lock: RwLock<()>,
    /// A watched memfd. [`Self::sync`] chmods it to raise a marker event, called a "cookie". The
    /// mutex allows one cookie at a time, because inotify would merge two into one event.
    cookie: Mutex<OwnedFd>,
    spin: SpinWait,
    log: DaemonLog,
}

impl Watcher {
    pub fn start(root: &Dir, max_watches: usize, log: DaemonLog) -> notify::Result<Self> {
        let cookie = memfd_create("esofsd-marker", MemfdFlags::CLOEXEC).map_err(io::Error::from)?;
        let shared = Arc::new(WatcherShared::default());
        let mut translator = EventTranslator {
            shared: shared.clone(),
            root: root.clone(),
            root_path: proc_fd_path(root),
            cookie_path: proc_fd_path(&cookie).into(),
            complete_until: coarse_now(),
            last: None,
        };
        // Exclude reads, or the daemon's own reads would raise events.
        let mask = EventKindMask::CORE | EventKindMask::ACCESS_CLOSE;
        let config = Config::default().with_event_kinds(mask);
        let mut inotify = INotifyWatcher::new(move |event| translator.handle(event), config)?;
        inotify.watch(&proc_fd_path(&cookie), RecursiveMode::NonRecursive)?;
        let (inotify, cookie) = (Mutex::new((inotify, max_watches)), Mutex::new(cookie));
        let (watch_lock, spin) = Default::default();
        Ok(Self { shared, root: proc_fd_path(root), inotify, watch_lock, cookie, spin, log })
    }

    /// Sets the callback for file events. Call this once, before any folder is watched.
    pub fn set_handler(&self, handler: impl Fn(FsEvent) + Send + Sync + 'static) {
        self.shared.handler.get_or_init(|| Box::new(handler));
    }

    /// Watches each folder, non-recursively, until it is moved or removed. Pass many folders at
    /// once, because each call waits for the watcher's thread.
    pub fn watch(&self, folders: &[PathBuf]) -> Result<(), WatchLimitReached> {
        let (inotify, allowed) = &mut *self.inotify.lock();
        let paths = folders.iter().map(|folder| self.root.join(folder));
        let mut wanted: Vec<_> = paths.map(PathOp::watch_non_recursive).collect();
        let outcome = if wanted.len() > *allowed { Err(WatchLimitReached) } else { Ok(()) };
        wanted.truncate(*allowed);
        *allowed -= wanted.len();
        let _guard = (!wanted.is_empty()).then(|| self.watch_lock.write());
        while !wanted.is_empty()
            && let Err(failure) = inotify.update_paths(wanted)
        {
            match failure.source.kind {
                ErrorKind::MaxFilesWatch => return Err(WatchLimitReached),
                _ if failure.origin.is_none() => break,
                // Skip the folder that failed: it is gone or unreadable, so it has no programs.
                _ => wanted = failure.remaining,
            }
        }
        outcome
    }

    /// inotify reports the close of an `O_TMPFILE` file under its inode number, as `#123`. This
    /// makes the watcher report that event under `path` instead.
    pub fn record_tmpfile_name(&self, inode: u64, path: &Path) {
        let mut names = self.shared.tmpfile_names.lock();
        names.retain(|&(known, _)| known != inode);
        names.push_front((inode, path.into()));
        names.truncate(MAX_TMPFILE_NAMES);
    }

    /// Blocks while watches are being added. Runs call this before writing. Watches are added only
    /// when the event queue is empty, so a run that writes in a loop could delay them forever.
    pub fn wait_for_watches(&self) {
        drop(self.watch_lock.read());
    }

    /// Blocks until the events for all earlier changes have been delivered. inotify preserves
    /// order, so this raises a marker event (a "cookie") and waits for it. If event delivery
    /// stalls, the daemon exits, because returning early would let the caller serve stale output.
    pub fn sync(&self) {
        let cookie = self.cookie.lock();
        let WatcherShared { events_seen, cookies_seen, cookie_arrived, .. } = &*self.shared;
        let seen = *cookies_seen.lock();
        if let Err(error) = fchmod(&*cookie, Mode::RUSR) {
            fatal::fail(&format!("it cannot raise an inotify event: {error}"));
        }
        self.spin.spin_until(|| *cookies_seen.lock() != seen);
        let mut stalled_rounds = 0;
        loop {
            let (events, mut cookies) = (events_seen.load(Relaxed), cookies_seen.lock());
            cookie_arrived.wait_while_for(&mut cookies, |now| *now == seen, SYNC_ROUND);
            if *cookies != seen {
                return;
            }
            drop(cookies);
            let is_stalled = events_seen.load(Relaxed) == events;
            stalled_rounds = if is_stalled { stalled_rounds + 1 } else { 0 };
            let stall = format!(
                "no file event has been handled for {} s; check the folder for a hung network share",
                SYNC_ROUND.as_secs() * stalled_rounds
            );
            match stalled_rounds {
                1 => self.log.write(&format!("readers of output wait, because {stall}")),
                MAX_STALLED_ROUNDS => fatal::fail(&stall),
                _ => {}
            }
        }
    }
}

/// Converts `notify` events to [`FsEvent`]s on the watcher's thread.
struct EventTranslator {
    shared: Arc<WatcherShared>,
    root: Dir,
    root_path: PathBuf,
    cookie_path: OsString,
    /// When the daemon started or inotify last overflowed. An overflow rescans for later changes.
    complete_until: SystemTime,
    last: Option<FsEventKind>,
}

impl EventTranslator {
    fn handle(&mut self, event: notify::Result<notify::Event>) {
        self.shared.events_seen.fetch_add(1, Relaxed);
        let is_cookie = |path: &PathBuf| path.as_os_str() == self.cookie_path;
        match event {
            Ok(event) if event.paths.first().is_some_and(is_cookie) => {}
            Ok(event) if !event.need_rescan() => {
                if let Some((path, kind)) = self.translate(&event) {
                    self.last = Some(kind);
                    self.deliver(FsEvent::Entry(path, kind));
                } else if let Some(moved) = self.folder_move(&event) {
                    self.deliver(moved);
                }
                return;
            }
            // An overflow or error may have lost the event that `sync` awaits, so wake `sync`.
            _ => {
                let since = std::mem::replace(&mut self.complete_until, coarse_now());
                self.deliver(FsEvent::Overflow(since));
            }
        }
        *self.shared.cookies_seen.lock() += 1;
        self.shared.cookie_arrived.notify_all();
    }

    fn deliver(&self, event: FsEvent) {
        if let Some(handler) = self.shared.handler.get() {
            handler(event);
        }
    }

    /// Compares bytes, because `Path::strip_prefix` is slower and this runs for every event.
    fn within_root<'a>(&self, path: &'a Path) -> Option<&'a Path> {
        let root = self.root_path.as_os_str().as_bytes();
        let rest = path.as_os_str().as_bytes().strip_prefix(root)?;
        Some(Path::new(OsStr::from_bytes(rest.strip_prefix(b"/")?)))
    }

    /// Returns `FoldersMoved` for the two-path event that `notify` sends right after a folder's
    /// moved-in event, or `None` if the old path still exists, as after a `RENAME_EXCHANGE`.
    fn folder_move(&self, event: &notify::Event) -> Option<FsEvent> {
        let (Some(FsEventKind::FolderMovedIn(_)), [from, to]) = (self.last, &*event.paths) else {
            return None;
        };
        let [from, to] = [from, to].map(|path| self.within_root(path));
        let moved = FolderMove { from: from?.into(), to: to?.into() };
        self.root.stat(&moved.from).is_none().then(|| FsEvent::FoldersMoved(vec![moved]))
    }

    fn take_tmpfile_name(&self, name: &OsStr) -> Option<PathBuf> {
        let inode: u64 = name.to_str()?.strip_prefix('#')?.parse().ok()?;
        let mut names = self.shared.tmpfile_names.lock();
        let index = names.iter().position(|&(known, _)| known == inode)?;
        names.remove(index).map(|(_, path)| path)
    }

    /// Converts one event. May stat the path, because inotify events do not distinguish a moved
    /// folder from a moved file, or a `touch` from a `chmod`.
    fn translate(&self, event: &notify::Event) -> Option<(PathBuf, FsEventKind)> {
        use FsEventKind::*;
        use ModifyKind::{Data, Metadata, Name};
        let path = self.within_root(event.paths.first()?)?;
        let (parent, name) = split_path(path);
        let meta = || (!is_hidden(name)).then(|| self.root.stat(path)).flatten();
        let kind = match event.kind {
            EventKind::Create(CreateKind::Folder) => {
                FolderCreated(meta().and_then(|meta| meta.btime).unwrap_or(SystemTime::UNIX_EPOCH))
            }
            EventKind::Create(_) => Created,
            EventKind::Modify(Data(_)) => Written,
            EventKind::Remove(RemoveKind::Folder) => FolderRemoved,
            EventKind::Remove(_) => Removed,
            // Drop `IN_MOVE_SELF`, which has no `tracker`. The parent's watch reports the move too.
            EventKind::Modify(Name(RenameMode::From)) => event.tracker().map(|_| MovedOut)?,
            EventKind::Modify(Name(RenameMode::To)) => match meta() {
                // Estimate when the folder moved. The move set the ctime of both the folder and its
                // parent. Later changes may have advanced either ctime, so use the older.
                Some(folder) if folder.kind == Kind::Directory => {
                    let parent_ctime = self.root.stat(parent).unwrap_or(folder).stamp.ctime;
                    FolderMovedIn(folder.stamp.ctime.min(parent_ctime))
                }
                _ => MovedIn,
            },
            EventKind::Modify(Metadata(_)) => match meta() {
                Some(folder) if folder.kind == Kind::Directory => FolderAttributesChanged,
                Some(file) if file.stamp.looks_touched() => Touched,
                _ => AttributesChanged,
            },
            EventKind::Access(AccessKind::Close(_)) => match self.take_tmpfile_name(name) {
                Some(path) => return Some((path, Closed)),
                None => Closed,
            },
            _ => return None,
        };
        (!name.is_empty()).then(|| (path.into(), kind))
    }
}
