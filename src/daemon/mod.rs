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
use self::instance_lock::Claim;
use self::report::folder_warnings::Pitfalls;
use self::report::problems::Problems;
use self::report::subscribers::Followers;
use self::shared_planner::Desk;
use self::watch::inotify::{Sighting, Watcher};
use self::watch::poller::Poller;
use crate::catalog::{Catalog, marked_by};
use crate::disk::{Dir, reason};
use crate::history::rename_tracker::Filing;
use crate::history::{ChainName, History, StateDir};
use crate::lang::Budget;
use crate::os::background::Background;
use crate::os::fatal;
use crate::planner::{Event, Happening, Planner};

pub use capacity::Capacity;
pub use instance_lock::Overlap;
pub use log::Log;
pub use provenance::{Act, Evidence};
pub use report::observer::{DiskChange, News, Observer};
pub use report::status::{RunState, Status};
pub use report::subscribers::{Follower, Waker};
pub use report::watch_event::{Account, Bulletin};
pub use report::yaml::variables as variables_yaml;
pub use runs::ctl::CtlLine;
pub use runs::program_io::Dossier;
pub use runs::stdin::StdinEdit;
pub use runs::{Listener, Run};
pub use service::Daemon;
pub use watch::poller::Polling;

const OVERFLOW: &str =
    "inotify's queue overflowed, so all folders are read again (see fs.inotify.max_queued_events)";

#[derive(Debug, thiserror::Error)]
pub enum StartError {
    #[error(transparent)]
    Taken(#[from] Overlap),
    #[error(
        "inotify is not available ({0}); raise fs.inotify.max_user_instances or max_user_watches"
    )]
    Watcher(#[from] notify::Error),
    #[error("{}", reason(.0))]
    Io(#[from] io::Error),
}

/// Serves the folder at the absolute `location`, and returns once all of it is watched. This opens
/// all that it needs, so a mount may cover the folder afterwards.
pub fn start(
    location: PathBuf,
    state: io::Result<StateDir>,
    capacity: Capacity,
    polling: Polling,
    observer: Arc<dyn Observer>,
) -> Result<Arc<Daemon>, StartError> {
    // Each run holds a descriptor, and so does each file that a user has open in a mount.
    let descriptors = getrlimit(Resource::Nofile);
    let _ = setrlimit(Resource::Nofile, Rlimit { current: descriptors.maximum, ..descriptors });

    let root = Dir::open(&location)?;
    let claim = Claim::stake(&root, &location)??;
    let memory = Budget::shared(capacity.memory);
    let (history, log) = (Arc::new(History::within(&state)), Log::new(state.ok()));
    let failure_log = log.clone();
    fatal::on_failure(move |message| failure_log.write(message));
    let watcher = Watcher::start(&root, capacity.watches, log.clone())?;
    let planner = Planner::new(capacity.room, capacity.retained, Instant::now());
    let chores = Chores::new(observer.clone(), memory.clone());
    let daemon = Arc::new_cyclic(|daemon: &Weak<Daemon>| {
        let daemon = daemon.clone();
        Daemon {
            filing: Filing::new(history.clone(), root.clone(), location.clone()),
            evidence: Evidence::new(),
            chains: ChainName::new(),
            poller: (polling != Polling::Off).then(|| Poller::new(root.clone())),
            pitfalls: Pitfalls::default(),
            catalog: Catalog::new(root, location, Some(memory.clone())),
            followers: Followers::new(memory.clone()),
            desk: Desk::new(planner, memory),
            problems: problems(log.clone(), observer.clone()),
            see_to: Box::new(move |chore| {
                if let Some(daemon) = daemon.upgrade() {
                    chores.see_to(daemon, chore);
                }
            }),
            history,
            log,
            watcher,
            _claim: claim,
        }
    });
    relay_events(&daemon, observer.clone());
    if let Polling::Every(interval) = polling {
        keep_polling(Arc::downgrade(&daemon), observer, interval)?;
    }
    keep_time(daemon.clone())?;
    daemon.tell(Event::Opening);
    daemon.desk.wait_for_first_scan();
    Ok(daemon)
}

fn problems(log: Log, observer: Arc<dyn Observer>) -> Problems {
    Problems::new(move |problem| {
        log.write(problem);
        observer.problem(problem);
    })
}

fn relay_events(daemon: &Arc<Daemon>, observer: Arc<dyn Observer>) {
    let recipient = Arc::downgrade(daemon);
    daemon.watcher.deliver_to(move |sighting| {
        let Some(daemon) = recipient.upgrade() else { return };
        if let (Some(poller), Sighting::Entry(path, ..)) = (&daemon.poller, &sighting) {
            poller.heard_of(path);
        }
        pass_on(sighting, Event::Disk, &daemon, &*observer);
    });
}

fn keep_polling(
    daemon: Weak<Daemon>,
    observer: Arc<dyn Observer>,
    interval: Duration,
) -> io::Result<()> {
    let round = move || {
        thread::sleep(interval);
        let daemon = daemon.upgrade()?;
        for sighting in daemon.poller.as_ref()?.round(|| daemon.catch_up()) {
            pass_on(sighting, Event::Polled, &daemon, &*observer);
        }
        Some(())
    };
    Background::start("poll", move || while round().is_some() {}).map(drop)
}

fn pass_on(
    sighting: Sighting,
    event: fn(PathBuf, Happening) -> Event,
    daemon: &Daemon,
    observer: &dyn Observer,
) {
    match sighting {
        Sighting::Entry(path, happening, change) => {
            if let Some(change) = change {
                observer.disk_changed(&daemon.catalog.root, &path, change);
            }
            if let Some(folder) = marked_by(&path) {
                daemon.inspection().look_for_stored_copy(folder);
            }
            if happening == Happening::FolderRemoved {
                daemon.filing.saw_removal(&path);
            }
            daemon.evidence.happened(&path, happening);
            daemon.tell(event(path, happening));
        }
        Sighting::FoldersMoved(moves) => daemon.filing.saw_moves(moves),
        Sighting::Overflow(since) => {
            daemon.log.write(OVERFLOW);
            daemon.tell(Event::Overflow(since));
        }
    }
}

fn keep_time(daemon: Arc<Daemon>) -> io::Result<()> {
    let ring = move || {
        while daemon.desk.wait_for_alarm().is_some() {
            daemon.tell(Event::TimeUp);
        }
    };
    Background::start("timer", ring).map(drop)
}
