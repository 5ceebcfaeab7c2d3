//! Feeds events to the [`Planner`], which makes all decisions, and does its I/O: file watching,
//! timers, runs and disk queries. docs/architecture.md describes the threads.

mod capacity;
mod effects;
mod holds;
mod instance_lock;
mod log;
mod recorder;
mod report;
mod runs;
mod semaphore;
mod service;
mod shared_planner;
mod test_report;
#[cfg(test)]
mod tests;
mod thread_pool;
mod watch;

use std::io;
use std::path::PathBuf;
use std::sync::{Arc, Weak};
use std::time::Instant;

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use self::instance_lock::InstanceLock;
use self::report::folder_warnings::FolderWarnings;
use self::report::problems::DaemonProblems;
use self::report::subscribers::Subscribers;
use self::semaphore::Semaphore;
use self::shared_planner::SharedPlanner;
use self::thread_pool::ThreadPool;
use self::watch::inotify::Watcher;
use self::watch::poller::Poller;
use crate::catalog::Catalog;
use crate::disk::{Dir, error_text, file_time_boundary};
use crate::history::rename_tracker::RenameTracker;
use crate::history::{History, RunChainId, StateDir};
use crate::lang::Budget;
use crate::os::background::DetachedThread;
use crate::os::fatal;
use crate::planner::{Event, Planner};

pub use capacity::DaemonLimits;
pub use instance_lock::OverlapError;
pub use log::DaemonLog;
pub use recorder::ChangeRecorder;
pub use report::observer::{DaemonObserver, RunEvent};
pub use report::status::{ProgramStatus, RunState};
pub use report::subscribers::{Subscriber, Waker};
pub use report::watch_event::{RunSummary, WatchEvent};
pub use runs::ctl::CtlLine;
pub use runs::program_io::ProgramIo;
pub use runs::replay::{ReplayFile, ReplayFileError};
pub use runs::stdin::StdinEdit;
pub use runs::{Run, RunListener};
pub use watch::poller::Polling;

const MAX_REPLAYS: usize = 4;
const MAX_TEST_REPORTS: usize = 4;

pub struct Daemon {
    pub catalog: Catalog,
    pub history: Arc<History>,
    pub log: DaemonLog,
    pub changes: ChangeRecorder,
    /// A prefix unique to this daemon. When runs start one another by writing files, the history
    /// identifies that chain of runs by this prefix plus the ID of the chain's first run.
    chains: RunChainId,
    renames: RenameTracker,
    subscribers: Subscribers,
    planner: Arc<SharedPlanner>,
    watcher: Watcher,
    poller: Option<Poller>,
    warnings: FolderWarnings,
    problems: DaemonProblems,
    observer: Arc<dyn DaemonObserver>,
    memory: Budget,
    pool: ThreadPool,
    /// These limit the work for readers of `out/` that the `Planner` does not schedule.
    replays: Semaphore,
    test_reports: Semaphore,
    this: Weak<Self>,
    _lock: InstanceLock,
}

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

/// Starts serving the folder at the absolute path `location`, and returns once a small tree is
/// watched, or a large one is being scanned in the background. All needed descriptors are open by
/// then, so a mount may cover the folder afterwards.
pub fn start(
    location: PathBuf,
    state: PathBuf,
    limits: DaemonLimits,
    polling: Polling,
    observer: Arc<dyn DaemonObserver>,
) -> Result<Arc<Daemon>, StartError> {
    // Raise the descriptor limit: each run needs one, as does each file open in a mount.
    let descriptors = getrlimit(Resource::Nofile);
    let _ = setrlimit(Resource::Nofile, Rlimit { current: descriptors.maximum, ..descriptors });

    let root = Dir::open(&location)?;
    let lock = InstanceLock::acquire(&root, &location)??;
    let memory = Budget::shared(limits.memory);
    let state = Arc::new(StateDir::for_daemon(state));
    let (history, log) = (Arc::new(History::new(state.clone())), DaemonLog::new(state));
    let failure_log = log.clone();
    fatal::on_failure(move |message| failure_log.write(message));
    let watcher = Watcher::start(&root, limits.watches, log.clone())?;
    let planner = Planner::new(limits.concurrency, limits.retained, Instant::now());
    let daemon = Arc::new_cyclic(|this| Daemon {
        this: this.clone(),
        renames: RenameTracker::new(history.clone(), root.clone(), location.clone()),
        changes: ChangeRecorder::new(),
        chains: RunChainId::new(),
        poller: (polling != Polling::Off).then(|| Poller::new(root.clone())),
        warnings: FolderWarnings::default(),
        catalog: Catalog::new(root, location, Some(memory.clone())),
        subscribers: Subscribers::new(memory.clone()),
        planner: SharedPlanner::new(planner, memory.clone()),
        problems: DaemonProblems::new(log.clone(), observer.clone()),
        pool: ThreadPool::default(),
        replays: Semaphore::new(MAX_REPLAYS),
        test_reports: Semaphore::new(MAX_TEST_REPORTS),
        observer,
        memory,
        history,
        log,
        watcher,
        _lock: lock,
    });
    if let Err(warning) = daemon.log.enable_tracing() {
        daemon.add_problem(&warning);
    }
    watch::start(&daemon, polling)?;
    let timer_daemon = daemon.clone();
    DetachedThread::spawn("timer", move || {
        while timer_daemon.planner.wait_for_timer().is_some() {
            timer_daemon.send(Event::TimerExpired);
        }
    })?;
    daemon.send(Event::Start { folders_until_pause: limits.folders_before_serving });
    daemon.planner.wait_for_first_scan();
    if !daemon.planner.lock().planner.is_initial_scan_complete() {
        daemon.send(Event::ResumeScan(file_time_boundary()));
    }
    Ok(daemon)
}
