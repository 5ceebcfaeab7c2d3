//! Which names exist in the mount, and what operations on them mean. No kernel is needed here.
//!
//! The kernel may remember which node a name stands for, but never its attributes.
//! So every operation ends up here, checks the name against the disk, and answers
//! `ESTALE` if it is out of date. The kernel then looks the path up again.

mod alerts;
mod attributes;
mod echoes;
mod error;
mod generated;
mod handles;
mod knocks;
mod line_files;
pub mod line_names;
mod link_memory;
mod links;
mod listing;
mod log_file;
mod lookup;
mod names;
mod node_id;
mod nodes;
mod open_files;
mod out;
mod real;
mod renames;
mod staleness;
mod streams;
#[cfg(test)]
mod tests;
mod transfer;

use std::path::PathBuf;
use std::sync::{Arc, OnceLock};
use std::time::SystemTime;

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use self::echoes::Echoes;
use self::handles::Handles;
use self::line_files::LineFiles;
use crate::daemon::{Act, Daemon};
use crate::disk::{Meta, StoredPath};

pub use alerts::Alerts;
pub use attributes::{Changes, Time};
pub use error::{Error, Result};
pub use generated::{FOLLOW_FILE, HIDDEN_FOLDER, MOUNT_FILE, OUT, PROGRAMS_FILE};
pub use handles::{Caching, HandleId, Opened, Reading};
pub use knocks::{HERALDS_PROOF, Knock};
pub use lookup::{Attributes, Found};
pub use names::NewEntry;
pub use node_id::NodeId;
pub use nodes::{Invalidation, NAME_LASTS, Nodes};
pub use staleness::CacheKeeper;
pub use streams::Tap;

/// The process behind a request.
pub trait Caller {
    fn process(&self) -> u32;

    /// Whether it is looking a name up in order to make a folder or a symlink there.
    fn is_creating(&self) -> bool;
}

/// What a mount says of itself.
#[derive(Debug, Serialize, Deserialize)]
pub struct MountInfo {
    pub mountpoint: String,
    pub source: String,
    pub pid: u32,
    pub problems: Vec<String>,
    /// The folder of its history. An older daemon does not say.
    pub state: Option<StoredPath>,
}

pub struct View {
    pub daemon: Arc<Daemon>,
    nodes: Arc<Nodes>,
    handles: Handles,
    line_files: LineFiles,
    echoes: Echoes,
    /// The process that raises events.
    herald: Mutex<Option<u32>>,
    mountpoint: PathBuf,
    started: SystemTime,
    template: OnceLock<Meta>,
    quit: Box<dyn Fn() + Send + Sync>,
}

impl View {
    /// `quit` is called when somebody asks the daemon to end.
    pub fn new(
        daemon: Arc<Daemon>,
        nodes: Arc<Nodes>,
        mountpoint: PathBuf,
        quit: impl Fn() + Send + Sync + 'static,
    ) -> Self {
        let (handles, line_files) = (Handles::default(), LineFiles::default());
        Self {
            daemon,
            nodes,
            handles,
            line_files,
            echoes: Echoes::default(),
            herald: Mutex::default(),
            mountpoint,
            started: SystemTime::now(),
            template: OnceLock::new(),
            quit: Box::new(quit),
        }
    }

    pub fn forget(&self, node: NodeId, lookups: u64) {
        self.nodes.lock().forget(node, lookups);
    }

    fn note(&self, caller: &dyn Caller, act: Act) {
        self.daemon.evidence.note(caller.process(), act);
    }

    /// Tells of `act`, and then has `work` do it and give the entry as it has left it.
    fn noting(
        &self,
        caller: &dyn Caller,
        act: Act,
        work: impl FnOnce() -> Result<Meta>,
    ) -> Result<Meta> {
        self.note(caller, act);
        work().inspect(|entry| self.daemon.evidence.finished(entry))
    }

    /// A call through the mount has left the file like this, under all its names.
    fn note_echo(&self, id: NodeId, file: &Meta) {
        let names = self.nodes.lock().real(id).map(|real| real.names.clone());
        for name in names.into_iter().flatten() {
            self.echoes.note(name, Some(file));
        }
    }

    fn mount_info(&self) -> MountInfo {
        // So that the history has heard of every move before a command turns to it.
        self.daemon.catch_up();
        MountInfo {
            mountpoint: self.mountpoint.to_string_lossy().into(),
            source: self.daemon.location().to_string_lossy().into(),
            pid: std::process::id(),
            problems: self.daemon.problems(),
            state: Some(StoredPath(self.daemon.history.place())),
        }
    }
}
