//! The watcher, what depends on what, and when to run.
//!
//! Every change, through a mount or behind it, arrives as an inotify event. Before
//! anyone is given output, [`Daemon::catch_up`] applies all events so far, and the
//! run's inputs are compared with the disk for whatever inotify cannot see.
//!
//! Locks are taken in this order: `pump`, `state`, and then those of a single run.

mod chain;
mod changes;
mod dependents;
mod folders;
mod log;
mod observer;
mod requests;
mod run;
mod scheduler;
mod state;
mod status;
mod supervise;
#[cfg(test)]
mod tests;
mod trigger;
mod watcher;
mod worker;
mod yaml;

use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};
use std::{io, thread};

use parking_lot::{Condvar, Mutex};
use rustix::fs::{Mode, OFlags};

use self::state::State;
use self::watcher::Watcher;
use crate::catalog::Catalog;
use crate::disk::{Dir, Meta, file_clock, reason};
use crate::lang::Budget;
use crate::run::history::History;
use crate::run::{Halt, StateDir};

pub use log::Log;
pub use observer::{DiskChange, Observer};
pub use requests::Request;
pub use run::{Listener, Run};
pub use status::Status;
pub use yaml::variables as variables_yaml;

#[derive(Debug, thiserror::Error)]
pub enum StartError {
    #[error("another esofsd is serving it already")]
    Taken,
    #[error(
        "inotify is not available ({0}); raise fs.inotify.max_user_instances or max_user_watches"
    )]
    Watcher(#[from] notify::Error),
    #[error("{}", reason(.0))]
    Io(#[from] io::Error),
}

/// What all of a daemon's runs may take together.
#[derive(Clone, Copy, Debug)]
pub struct Capacity {
    pub memory: u64,
    /// For the output and variables of finished runs.
    pub retained: usize,
    /// Runs at one time, if somebody is waiting for the next.
    pub runs: usize,
    /// Runs at one time, before one that nobody asked for has to queue.
    pub unasked_runs: usize,
    pub watches: usize,
}

impl Default for Capacity {
    fn default() -> Self {
        let machine = rustix::system::sysinfo();
        let memory = (machine.totalram as u64 * u64::from(machine.mem_unit) / 4)
            .max(512 << 20)
            .next_multiple_of(1 << 20);
        Self { memory, retained: 128 << 20, runs: 256, unasked_runs: 192, watches: usize::MAX }
    }
}

pub struct Daemon {
    pub catalog: Catalog,
    pub history: History,
    pub log: Log,
    capacity: Capacity,
    memory: Budget,
    observer: Box<dyn Observer>,
    watcher: Watcher,
    /// Held while events are applied. It holds the time of the last scan of all folders.
    pump: Mutex<SystemTime>,
    state: Mutex<State>,
    work_waiting: Condvar,
    run_ended: Condvar,
    /// Two daemons on one folder would run everything twice.
    _claim: File,
}

impl Daemon {
    /// `location` is absolute. This opens all that it needs, so a mount may cover it afterwards.
    pub fn start(
        location: PathBuf,
        state: io::Result<StateDir>,
        capacity: Capacity,
        observer: Box<dyn Observer>,
    ) -> Result<Arc<Self>, StartError> {
        let root = Dir::open(&location)?;
        let claim = claim(&root)?;
        let daemon = Arc::new(Self {
            watcher: Watcher::start(&root, capacity.watches)?,
            history: History::within(&state),
            log: Log::new(state.ok()),
            catalog: Catalog::new(root, location),
            capacity,
            memory: Budget::shared(capacity.memory),
            observer,
            pump: Mutex::new(file_clock()),
            state: Mutex::default(),
            work_waiting: Condvar::new(),
            run_ended: Condvar::new(),
            _claim: claim,
        });
        daemon.adopt(Path::new(""), None);
        let scheduler = daemon.clone();
        thread::Builder::new().name("scheduler".into()).spawn(move || scheduler.schedule())?;
        Ok(daemon)
    }

    /// Stops all runs, and gives them a moment to finish the write that they are in.
    pub fn shut_down(&self) {
        let mut state = self.state.lock();
        state.is_closing = true;
        for slot in state.programs.values() {
            slot.halt(Halt::Stopped);
        }
        self.work_waiting.notify_all();
        self.watcher.wake_scheduler();
        self.run_ended.wait_while_for(
            &mut state,
            |state| state.executing > 0,
            Duration::from_secs(5),
        );
    }

    /// What is wrong with the daemon itself, each with its remedy.
    pub fn problems(&self) -> Vec<String> {
        let mut problems: Vec<_> = self.state.lock().problems.iter().cloned().collect();
        if Meta::of(&self.catalog.root).is_ok_and(|root| root.links == 0) {
            problems.push("the source folder has been removed; unmount, and mount another".into());
        }
        problems.extend(
            self.history
                .check()
                .err()
                .map(|error| format!("nothing can be overwritten, because {error}")),
        );
        problems
    }

    /// Reports each problem once.
    fn complain(&self, problem: String) {
        if self.state.lock().problems.insert(problem.clone()) {
            self.log.write(&problem);
            self.observer.problem(&problem);
        }
    }
}

/// A daemon that was just killed holds its claim for a moment after its mount has died.
fn claim(root: &Dir) -> Result<File, StartError> {
    let folder = root.open_file("", OFlags::RDONLY | OFlags::DIRECTORY, Mode::empty())?;
    for _ in 0..100 {
        match folder.try_lock() {
            Err(TryLockError::WouldBlock) => thread::sleep(Duration::from_millis(10)),
            // Some file systems have no locks.
            Ok(()) | Err(TryLockError::Error(_)) => return Ok(folder),
        }
    }
    Err(StartError::Taken)
}
