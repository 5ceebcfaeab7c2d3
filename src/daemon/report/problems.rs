//! The daemon's ongoing problems. Each message includes its remedy.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;

use crate::daemon::{DaemonLog, DaemonObserver};
use crate::disk::paths_overlap;

pub struct DaemonProblems {
    /// Maps each message to the folder that it concerns, relative to the root.
    known: Mutex<BTreeMap<String, PathBuf>>,
    log: DaemonLog,
    observer: Arc<dyn DaemonObserver>,
}

impl DaemonProblems {
    pub fn new(log: DaemonLog, observer: Arc<dyn DaemonObserver>) -> Self {
        Self { known: Mutex::default(), log, observer }
    }

    /// Records a problem. If it is new, also logs it and tells the observer.
    pub fn add(&self, folder: &Path, problem: &str) {
        let is_new = self.known.lock().insert(problem.into(), folder.into()).is_none();
        if is_new {
            self.announce(problem);
        }
    }

    /// Logs a problem and passes it to the [`DaemonObserver`], without recording it as ongoing.
    pub fn announce(&self, problem: &str) {
        self.log.write(problem);
        self.observer.problem(problem);
    }

    pub fn remove(&self, problem: &str) {
        self.known.lock().remove(problem);
    }

    pub fn is_empty(&self) -> bool {
        self.known.lock().is_empty()
    }

    pub fn affecting(&self, dir: &Path) -> Vec<String> {
        let known = self.known.lock();
        let relevant = known.iter().filter(|(_, folder)| paths_overlap(folder, dir));
        relevant.map(|(problem, _)| problem.clone()).collect()
    }
}
