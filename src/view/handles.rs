//! Open files and folders.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use parking_lot::Mutex;
use rustix::io::Errno;

use super::log_file::LogFile;
use super::nodes::OpenFile;
use super::streams::{Inlet, Tap};
use super::{NodeId, Result};
use crate::daemon::{Follower, Run};
use crate::disk::Entry;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct HandleId(pub u64);

/// What the kernel may do with a file's pages.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Caching {
    /// Every read and write comes to us, whatever the size says.
    None,
    FromNowOn,
    /// The file is as it was when it was last opened.
    KeepPages,
}

pub struct Opened {
    pub handle: HandleId,
    pub caching: Caching,
    pub wants_flush: bool,
    /// A run that is worth a moment's wait, since the file's size is known once it ends.
    pub starting: Option<Arc<Run>>,
}

pub enum Reading {
    Bytes(Vec<u8>),
    /// The bytes may not be there yet.
    Tap(Arc<Tap>),
}

#[derive(Clone)]
pub(super) enum Handle {
    Real(Arc<OpenFile>),
    Folder(Arc<Vec<Entry>>),
    Tap(Arc<Tap>),
    Log(Arc<LogFile>),
    Text(Arc<[u8]>),
    MountInfo(Arc<[u8]>),
    Follower(Arc<Follower>),
    Stdin(Arc<Inlet>),
    Ctl(Arc<Inlet>),
    Line,
}

#[derive(Default)]
pub(super) struct Handles {
    last: AtomicU64,
    open: Mutex<HashMap<HandleId, (NodeId, Handle)>>,
}

impl Handles {
    pub fn add(&self, node: NodeId, handle: Handle) -> HandleId {
        let id = HandleId(self.last.fetch_add(1, Relaxed) + 1);
        self.open.lock().insert(id, (node, handle));
        id
    }

    pub fn replace(&self, id: HandleId, node: NodeId, handle: Handle) {
        self.open.lock().insert(id, (node, handle));
    }

    pub fn remove(&self, id: HandleId) -> Option<(NodeId, Handle)> {
        self.open.lock().remove(&id)
    }

    pub fn get(&self, id: HandleId) -> Result<Handle> {
        Ok(self.open.lock().get(&id).ok_or(Errno::BADF)?.1.clone())
    }

    pub fn open_on(&self, node: NodeId) -> Vec<Handle> {
        self.open
            .lock()
            .values()
            .filter(|(id, _)| *id == node)
            .map(|(_, handle)| handle.clone())
            .collect()
    }

    /// The runs that `node` is open on.
    pub fn runs_of(&self, node: NodeId) -> Vec<Arc<Run>> {
        let runs = self.open_on(node).into_iter().filter_map(|handle| match handle {
            Handle::Tap(tap) => Some(tap.run.clone()),
            _ => None,
        });
        runs.collect()
    }

    pub fn log_on(&self, node: NodeId) -> Option<Arc<LogFile>> {
        self.open_on(node).into_iter().find_map(|handle| match handle {
            Handle::Log(log) => Some(log),
            _ => None,
        })
    }
}
