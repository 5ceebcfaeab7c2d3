//! Per-reader nodes: a separate kernel inode for each reader of a generated file.
//!
//! `sendfile`, `splice` and `copy_file_range` read through the inode's page cache, and stop at the
//! inode's size. Readers sharing an inode would see each other's data, truncate each other's reads
//! with a `stat`, and block on each other's locked pages. So no two lookups share a node at a time.

use std::collections::{HashMap, HashSet};

use crate::view::{GeneratedNode, HandleId, NodeId};

#[derive(Debug, PartialEq, Eq)]
enum PerReaderNodeState {
    /// The node is about to be opened, has an inotify watch, or was only used for a `stat`.
    LookedUp,
    /// The node is being touched to raise inotify events. That resets its cached size, so opens
    /// must wait.
    Notifying,
    Open(Vec<HandleId>),
    /// The node was opened and then closed, so another lookup may reuse it.
    Closed,
}

/// Tracks the inodes that each serve one reader of a generated file. Ignores any other node.
#[derive(Default)]
pub struct PerReaderNodes {
    states: HashMap<NodeId, PerReaderNodeState>,
    /// The nodes of each generated file across all runs, keyed by [`GeneratedNode::first_epoch`].
    by_file: HashMap<GeneratedNode, HashSet<NodeId>>,
    allocated: u64,
}

impl PerReaderNodes {
    /// Returns a node for a new reader of `file`. Reuses a closed one, if any, to save a lookup.
    pub fn allocate(&mut self, file: &GeneratedNode) -> NodeId {
        let nodes = self.by_file.entry(file.first_epoch()).or_default();
        let closed =
            nodes.iter().find(|id| self.states.get(id) == Some(&PerReaderNodeState::Closed));
        let id = closed.copied().unwrap_or_else(|| {
            self.allocated += 1;
            NodeId::per_reader(self.allocated)
        });
        nodes.insert(id);
        self.states.insert(id, PerReaderNodeState::LookedUp);
        id
    }

    pub(super) fn forget(&mut self, file: &GeneratedNode, id: NodeId) {
        if self.states.remove(&id).is_some()
            && let Some(nodes) = self.by_file.get_mut(&file.first_epoch())
        {
            nodes.remove(&id);
            if nodes.is_empty() {
                self.by_file.remove(&file.first_epoch());
            }
        }
    }

    pub fn has_any(&self, file: &GeneratedNode) -> bool {
        self.by_file.contains_key(file)
    }

    /// Records that the node is open, or returns false while it is touched for inotify events.
    pub fn try_open(&mut self, id: NodeId, handle: HandleId) -> bool {
        match self.states.get_mut(&id) {
            Some(PerReaderNodeState::Notifying) => return false,
            Some(PerReaderNodeState::Open(handles)) => handles.push(handle),
            Some(unopened) => *unopened = PerReaderNodeState::Open(vec![handle]),
            None => {}
        }
        true
    }

    pub fn handle(&self, id: NodeId) -> Option<HandleId> {
        let PerReaderNodeState::Open(handles) = self.states.get(&id)? else { return None };
        handles.last().copied()
    }

    pub fn close(&mut self, id: NodeId, handle: HandleId) {
        if let Some(PerReaderNodeState::Open(handles)) = self.states.get_mut(&id) {
            handles.retain(|&other| other != handle);
            if handles.is_empty() {
                self.states.insert(id, PerReaderNodeState::Closed);
            }
        }
    }

    /// Returns the nodes of `file` that may have inotify watches, and makes opening them fail until
    /// [`Self::end_notifying`].
    pub fn begin_notifying(&mut self, file: &GeneratedNode) -> Vec<NodeId> {
        let mut nodes = Vec::from_iter(self.by_file.get(file).into_iter().flatten().copied());
        nodes.retain(|id| self.states.get(id) == Some(&PerReaderNodeState::LookedUp));
        self.states.extend(nodes.iter().map(|&id| (id, PerReaderNodeState::Notifying)));
        nodes
    }

    pub fn end_notifying(&mut self, id: NodeId) {
        if let Some(state @ PerReaderNodeState::Notifying) = self.states.get_mut(&id) {
            *state = PerReaderNodeState::LookedUp;
        }
    }
}
