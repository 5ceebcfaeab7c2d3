//! The nodes that the kernel knows, and the names by which it knows them.

use std::collections::HashMap;
use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::hash::{BuildHasher, Hash, RandomState};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::Sender;

use parking_lot::{Mutex, MutexGuard, RwLock};

use super::generated::{Generated, OutFile, Scope};
use super::links::LinkMemory;
use crate::disk::{Identity, Kind, Meta, Stamp};

const GENERATED: u64 = 1 << 63;
const FOREIGN: u64 = 1 << 62;
/// A name that is dropped to keep to this is only looked up again.
const MOST_NAMES: usize = 16;

/// Also the inode number that users see. A real entry keeps its own, where that is possible.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct NodeId(pub u64);

impl NodeId {
    pub const ROOT: Self = Self(1);
}

/// Something that the kernel should stop remembering.
#[derive(Debug, PartialEq, Eq)]
pub enum Invalidation {
    Name(NodeId, OsString),
    Contents(NodeId),
}

pub(super) type Name = (NodeId, OsString);

pub(super) struct OpenFile {
    pub file: File,
    pub is_writable: bool,
}

pub(super) struct Real {
    pub identity: Identity,
    pub kind: Kind,
    pub names: Vec<Name>,
    /// These reach the file even when it has no name left.
    pub open: Vec<Arc<OpenFile>>,
    /// The file whose pages the kernel may be holding.
    pub cached: Option<Stamp>,
    pub links: LinkMemory,
    pub epochs: HashMap<(Scope, OutFile), u64>,
    is_removed: bool,
    has_refused: bool,
    /// Tells the kernel that the disk has given an inode number to something new.
    generation: u64,
}

impl Real {
    fn new(identity: Identity, kind: Kind, generation: u64) -> Self {
        let (names, open, links, epochs) = Default::default();
        Self {
            identity,
            kind,
            names,
            open,
            cached: None,
            links,
            epochs,
            is_removed: false,
            has_refused: false,
            generation,
        }
    }

    /// True every other time, since the kernel retries a call once after `ESTALE`.
    pub fn take_turn_to_refuse(&mut self) -> bool {
        self.has_refused = !self.has_refused;
        self.has_refused
    }
}

pub(super) enum Node {
    Real(Box<Real>),
    Generated(Generated),
}

pub(super) struct Table {
    nodes: HashMap<NodeId, (Node, u64)>,
    children: HashMap<Name, NodeId>,
    invalidations: Sender<Invalidation>,
}

pub struct Nodes {
    root: Identity,
    hasher: RandomState,
    table: Mutex<Table>,
    /// Held for writing across a rename, so that nobody meets a path that only half the world has changed.
    pub(super) renames: RwLock<()>,
}

impl Nodes {
    pub fn new(root: Identity, invalidations: Sender<Invalidation>) -> Arc<Self> {
        let nodes = HashMap::from([(
            NodeId::ROOT,
            (Node::Real(Real::new(root, Kind::Directory, 0).into()), 1),
        )]);
        let table = Mutex::new(Table { nodes, children: HashMap::new(), invalidations });
        Arc::new(Self { root, hasher: RandomState::new(), table, renames: RwLock::new(()) })
    }

    pub(super) fn lock(&self) -> MutexGuard<'_, Table> {
        self.table.lock()
    }

    pub(super) fn id_of(&self, identity: Identity) -> NodeId {
        match identity {
            _ if identity == self.root => NodeId::ROOT,
            Identity { device, inode: inode @ 2..FOREIGN } if device == self.root.device => {
                NodeId(inode)
            }
            _ => self.hashed(identity, FOREIGN),
        }
    }

    pub(super) fn id_of_generated(&self, generated: &Generated) -> NodeId {
        self.hashed(generated, GENERATED)
    }

    fn hashed(&self, key: impl Hash, range: u64) -> NodeId {
        NodeId(range | (self.hasher.hash_one(key) % FOREIGN))
    }
}

impl Table {
    pub fn get(&self, id: NodeId) -> Option<&Node> {
        self.nodes.get(&id).map(|(node, _)| node)
    }

    pub fn real(&mut self, id: NodeId) -> Option<&mut Real> {
        match self.nodes.get_mut(&id)? {
            (Node::Real(real), _) => Some(real),
            (Node::Generated(_), _) => None,
        }
    }

    pub fn child(&self, parent: NodeId, name: &OsStr) -> Option<NodeId> {
        self.children.get(&(parent, name.into())).copied()
    }

    pub fn at_path(&self, path: &Path) -> Option<NodeId> {
        path.iter().try_fold(NodeId::ROOT, |parent, name| self.child(parent, name))
    }

    /// From the root. `None` if the folder, or one above it, has lost its name.
    pub fn path(&self, mut folder: NodeId) -> Option<PathBuf> {
        let mut names = Vec::new();
        // Moves behind the mount can leave the remembered names in a ring.
        while folder != NodeId::ROOT && names.len() < self.nodes.len() {
            let Node::Real(real) = self.get(folder)? else { return None };
            let (parent, name) = real.names.first()?;
            names.push(name);
            folder = *parent;
        }
        (folder == NodeId::ROOT).then(|| names.into_iter().rev().collect())
    }

    /// Counts one lookup of a real entry, and gives its generation.
    pub fn remember(&mut self, id: NodeId, name: Name, meta: &Meta, is_new: bool) -> u64 {
        let fresh =
            |generation| Node::Real(Real::new(meta.stamp.identity, meta.kind, generation).into());
        let reused = self.real(id).filter(|real| {
            real.open.is_empty() && (is_new || real.is_removed || real.kind != meta.kind)
        });
        let reused = reused.map(|real| (real.generation + 1, real.names.clone()));
        for old in reused.iter().flat_map(|(_, names)| names) {
            self.children.remove(old);
        }
        let (node, lookups) = self.nodes.entry(id).or_insert_with(|| (fresh(0), 0));
        *lookups += 1;
        if let Some((generation, _)) = reused {
            *node = fresh(generation);
        }
        self.add_name(id, name);
        self.real(id).map_or(0, |real| real.generation)
    }

    pub fn remember_generated(&mut self, id: NodeId, generated: Generated) {
        self.nodes.entry(id).or_insert((Node::Generated(generated), 0)).1 += 1;
    }

    pub fn forget(&mut self, id: NodeId, lookups: u64) {
        let Some((_, count)) = self.nodes.get_mut(&id).filter(|_| id != NodeId::ROOT) else {
            return;
        };
        *count = count.saturating_sub(lookups);
        if *count == 0
            && let Some((Node::Real(real), _)) = self.nodes.remove(&id)
        {
            for name in &real.names {
                self.children.remove(name);
            }
        }
    }

    pub fn add_name(&mut self, id: NodeId, name: Name) {
        if self.children.get(&name) == Some(&id) {
            return;
        }
        self.remove_name(&name);
        let Some(real) = self.real(id) else { return };
        let most = if real.kind == Kind::Directory { 1 } else { MOST_NAMES };
        real.names.push(name.clone());
        if real.names.len() > most {
            let oldest = real.names[0].clone();
            self.drop_stale_name(oldest);
        }
        self.children.insert(name, id);
    }

    pub fn remove_name(&mut self, name: &Name) -> Option<NodeId> {
        let id = self.children.remove(name)?;
        self.real(id)?.names.retain(|known| known != name);
        Some(id)
    }

    /// The entry was deleted through the mount. The kernel never revives such a folder.
    pub fn note_deleted(&mut self, name: &Name) {
        if let Some(id) = self.remove_name(name)
            && let Some(real) = self.real(id)
        {
            real.is_removed = real.kind == Kind::Directory;
        }
    }

    /// The name changed without the kernel's knowledge.
    pub fn drop_stale_name(&mut self, name: Name) {
        if self.remove_name(&name).is_some() {
            self.invalidate(Invalidation::Name(name.0, name.1));
        }
    }

    pub fn invalidate(&self, what: Invalidation) {
        // Without a receiver there is no kernel to tell.
        let _ = self.invalidations.send(what);
    }
}
