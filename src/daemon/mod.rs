//! The planner's shell: the watcher, the timer, the workers and the disk. Nothing is decided here.
//!
//! Threads give the planner their events at the [`Desk`], and do its chores once they have left.
//! A thread may come there holding a run's locks, so none but a run's `Control` is taken there.

mod capacity;
mod effects;
mod instance_lock;
mod log;
mod provenance;
mod report;
mod runs;
mod service;
mod shared_planner;
#[cfg(test)]
mod tests;
mod thread_pool;
mod watch;

use std::path::PathBuf;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};
use std::{io, thread};

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use self::effects::Chores;
use self::instance_lock::InstanceLock;
use self::report::folder_warnings::FolderWarnings;
use self::report::problems::DaemonProblems;
use self::report::subscribers::Subscribers;
use self::shared_planner::SharedPlanner;
use self::watch::inotify::{Sighting, Watcher};
use self::watch::poller::Poller;
use crate::catalog::{Catalog, stored_copy_candidate};
use crate::disk::{Dir, error_text};
use crate::history::rename_tracker::RenameTracker;
use crate::history::{ChainName, History, StateDir};
use crate::lang::Budget;
use crate::os::background::DetachedThread;
use crate::os::fatal;
use crate::planner::{Event, FsEventKind, Planner};

pub use capacity::DaemonLimits;
pub use instance_lock::OverlapError;
pub use log::DaemonLog;
pub use provenance::{Act, Evidence};
pub use report::observer::{DaemonObserver, DiskChange, RunEvent};
pub use report::status::{ProgramStatus, RunState};
pub use report::subscribers::{Subscriber, Waker};
pub use report::watch_event::{RunSummary, WatchEvent};
pub use report::yaml::variables as variables_yaml;
pub use runs::ctl::CtlLine;
pub use runs::program_io::ProgramIo;
pub use runs::stdin::StdinEdit;
pub use runs::{Run, RunListener};
pub use service::Daemon;
pub use watch::poller::Polling;

const OVERFLOW: &str =
    "inotify's queue overflowed, so all folders are read again (see fs.inotify.max_queued_events)";

#[derive(Debug, thiserror::Error)]
pub enum StartError {
    #[error(transparent)]
    Overlap(#[from] OverlapError),
    #[error(
        "inotify is not available ({0}); raise fs.inotify.max_user_instances or max_user_watches"
    )]
    Watcher(#[from] notify::Error),
    #[error("{}", error_text(.0))]
    Io(#[from] io::Error),
}

/// Serves the folder at the absolute `location`, and returns once all of it is watched. This opens
/// all that it needs, so a mount may cover the folder afterwards.
pub fn start(
    location: PathBuf,
    state: io::Result<StateDir>,
    limits: DaemonLimits,
    polling: Polling,
    observer: Arc<dyn DaemonObserver>,
) -> Result<Arc<Daemon>, StartError> {
    // Each run holds a descriptor, and so does each file that a user has open in a mount.
    let descriptors = getrlimit(Resource::Nofile);
    let _ = setrlimit(Resource::Nofile, Rlimit { current: descriptors.maximum, ..descriptors });

    let root = Dir::open(&location)?;
    let lock = InstanceLock::acquire(&root, &location)??;
    let memory = Budget::shared(limits.memory);
    let (history, log) = (Arc::new(History::within(&state)), DaemonLog::new(state.ok()));
    let failure_log = log.clone();
    fatal::on_failure(move |message| failure_log.write(message));
    let watcher = Watcher::start(&root, limits.watches, log.clone())?;
    let planner = Planner::new(limits.concurrency, limits.retained, Instant::now());
    let chores = Chores::new(observer.clone(), memory.clone());
    let daemon = Arc::new_cyclic(|daemon: &Weak<Daemon>| {
        let daemon = daemon.clone();
        Daemon {
            renames: RenameTracker::new(history.clone(), root.clone(), location.clone()),
            evidence: Evidence::new(),
            chains: ChainName::new(),
            poller: (polling != Polling::Off).then(|| Poller::new(root.clone())),
            warnings: FolderWarnings::default(),
            catalog: Catalog::new(root, location, Some(memory.clone())),
            subscribers: Subscribers::new(memory.clone()),
            planner: SharedPlanner::new(planner, memory),
            problems: problems(log.clone(), observer.clone()),
            see_to: Box::new(move |chore| {
                if let Some(daemon) = daemon.upgrade() {
                    chores.see_to(daemon, chore);
                }
            }),
            history,
            log,
            watcher,
            _lock: lock,
        }
    });
    relay_events(&daemon, observer.clone());
    if let Polling::Every(interval) = polling {
        keep_polling(Arc::downgrade(&daemon), observer, interval)?;
    }
    keep_time(daemon.clone())?;
    daemon.send(Event::Start);
    daemon.planner.wait_for_first_scan();
    Ok(daemon)
}

fn problems(log: DaemonLog, observer: Arc<dyn DaemonObserver>) -> DaemonProblems {
    DaemonProblems::new(move |problem| {
        log.write(problem);
        observer.problem(problem);
    })
}

fn relay_events(daemon: &Arc<Daemon>, observer: Arc<dyn DaemonObserver>) {
    let recipient = Arc::downgrade(daemon);
    daemon.watcher.set_handler(move |event| {
        let Some(daemon) = recipient.upgrade() else { return };
        if let (Some(poller), Sighting::Entry(path, ..)) = (&daemon.poller, &event) {
            poller.record_event(path);
        }
        pass_on(event, Event::Disk, &daemon, &*observer);
    });
}

fn keep_polling(
    daemon: Weak<Daemon>,
    observer: Arc<dyn DaemonObserver>,
    interval: Duration,
) -> io::Result<()> {
    let round = move || {
        thread::sleep(interval);
        let daemon = daemon.upgrade()?;
        for event in daemon.poller.as_ref()?.poll(|| daemon.sync_events()) {
            pass_on(event, Event::Polled, &daemon, &*observer);
        }
        Some(())
    };
    DetachedThread::spawn("poll", move || while round().is_some() {}).map(drop)
}

fn pass_on(
    sighting: Sighting,
    event: fn(PathBuf, FsEventKind) -> Event,
    daemon: &Daemon,
    observer: &dyn DaemonObserver,
) {
    match sighting {
        Sighting::Entry(path, kind, change) => {
            if let Some(change) = change {
                observer.disk_changed(&daemon.catalog.root, &path, change);
            }
            if let Some(folder) = stored_copy_candidate(&path) {
                daemon.inspection().warn_of_stored_copy(folder);
            }
            if kind == FsEventKind::FolderRemoved {
                daemon.renames.removed_on_disk(&path);
            }
            daemon.evidence.happened(&path, kind);
            daemon.send(event(path, kind));
        }
        Sighting::FoldersMoved(moves) => daemon.renames.moved_on_disk(moves),
        Sighting::Overflow(since) => {
            daemon.log.write(OVERFLOW);
            daemon.send(Event::Overflow(since));
        }
    }
}

fn keep_time(daemon: Arc<Daemon>) -> io::Result<()> {
    let ring = move || {
        while daemon.planner.wait_for_alarm().is_some() {
            daemon.send(Event::TimerExpired);
        }
    };
    DetachedThread::spawn("timer", ring).map(drop)
}
