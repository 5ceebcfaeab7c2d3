//! The nodes that the kernel knows, and the names by which it knows them.

use std::collections::{HashMap, VecDeque};
use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::hash::{BuildHasher, Hash, RandomState};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::mpsc::Sender;
use std::time::{Duration, Instant};

use parking_lot::{Mutex, MutexGuard, RwLock};

use super::NodeId;
use super::generated::{Generated, OutFile, Scope};
use super::link_memory::LinkMemory;
use crate::catalog::Program;
use crate::disk::{Identity, Kind, Meta, Stamp};

/// How long the kernel may remember a name. A folder that was moved behind the mount is
/// followed only after that, when no call can still be coming by its old name.
pub const NAME_LASTS: Duration = Duration::from_secs(1);

const GENERATED: u64 = 1 << 63;
const FOREIGN: u64 = 1 << 62;
/// A name that is dropped to keep to this is only looked up again.
const MOST_NAMES: usize = 16;
/// A hold has only to last from a lookup to the call that follows it.
const MOST_HELD: usize = 16;

/// Something that the kernel should stop remembering.
#[derive(Debug, PartialEq, Eq)]
pub enum Invalidation {
    Name(NodeId, OsString),
    /// As `Name`, but a shell inside the folder should not see it as deleted.
    FolderName(NodeId, OsString),
    Contents(NodeId),
}

pub(super) type Name = (NodeId, OsString);

pub(super) struct OpenFile {
    pub file: File,
    pub is_writable: bool,
    /// Since its watchers were last thought of.
    pub has_written: AtomicBool,
}

impl OpenFile {
    pub fn new(file: File, is_writable: bool) -> Arc<Self> {
        Arc::new(Self { file, is_writable, has_written: AtomicBool::new(false) })
    }
}

/// The inodes that one file in `out/` has had.
#[derive(Default)]
pub(super) struct Epochs {
    pub latest: u64,
    /// The earlier ones that the kernel may still know.
    pub former: Vec<NodeId>,
}

pub(super) struct Real {
    pub identity: Identity,
    pub kind: Kind,
    pub names: Vec<Name>,
    /// The latest of them, even once it has lost that.
    pub last_name: OsString,
    /// These reach the file even when it has no name left.
    pub open: Vec<Arc<OpenFile>>,
    /// Keeps a file within reach that may be replaced between its lookup and the call that follows.
    pub held: Option<Arc<OpenFile>>,
    /// Whether the kernel may come by a name that it has not just looked up.
    pub is_name_cached: bool,
    /// The file whose pages the kernel may be holding.
    pub cached: Option<Stamp>,
    pub links: LinkMemory,
    pub epochs: HashMap<(Scope, OutFile), Epochs>,
    /// The program of whose run the watchers of `out` last heard.
    pub last_told: Option<Program>,
    /// The only name of a file that was replaced or removed without the kernel's knowledge.
    former_name: Option<Name>,
    /// The kernel's inode must not serve again.
    is_retired: bool,
    /// Where a folder was seen to go behind the mount.
    moved_to: Option<(Name, Instant)>,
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
            last_name: OsString::new(),
            open,
            cached: None,
            links,
            epochs,
            last_told: None,
            held: None,
            is_name_cached: false,
            former_name: None,
            is_retired: false,
            moved_to: None,
            has_refused: false,
            generation,
        }
    }

    /// Whether to send a caller back to look its name up again. True at most every
    /// other time, since the kernel retries a call only once after `ESTALE`.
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
    /// The files that have lost each name.
    former: HashMap<Name, Vec<NodeId>>,
    held: VecDeque<NodeId>,
    /// The files' names that last went stale, and so may well be replaced again.
    contested: VecDeque<(Name, Instant)>,
    invalidations: Sender<Invalidation>,
}

pub struct Nodes {
    root: Identity,
    hasher: RandomState,
    table: Mutex<Table>,
    /// Held for writing across a rename, so that nobody meets a path that only half the world has
    /// changed.
    pub(super) renames: RwLock<()>,
}

impl Nodes {
    pub fn new(root: Identity, invalidations: Sender<Invalidation>) -> Arc<Self> {
        let nodes = HashMap::from([(
            NodeId::ROOT,
            (Node::Real(Real::new(root, Kind::Directory, 0).into()), 1),
        )]);
        let table = Mutex::new(Table {
            nodes,
            children: HashMap::new(),
            former: HashMap::new(),
            held: VecDeque::new(),
            contested: VecDeque::new(),
            invalidations,
        });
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
            let moved_to = real.moved_to.as_ref().filter(|(_, since)| since.elapsed() > NAME_LASTS);
            let (parent, name) = real.names.first().or(moved_to.map(|(name, _)| name))?;
            names.push(name);
            folder = *parent;
        }
        (folder == NodeId::ROOT).then(|| names.into_iter().rev().collect())
    }

    /// Counts one lookup of a real entry, and gives its generation.
    pub fn remember(&mut self, id: NodeId, name: Name, meta: &Meta, is_new: bool) -> u64 {
        let fresh =
            |generation| Node::Real(Real::new(meta.stamp.identity, meta.kind, generation).into());
        // A program that keeps replacing a file gets its old number back, and a watch on that lives on.
        let is_back = self.forget_former_name(id).is_some_and(|former| former == name);
        let reused = self.real(id).filter(|real| {
            let is_retired = real.is_retired && !is_back;
            real.open.is_empty() && (is_new || is_retired || real.kind != meta.kind)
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
        self.real(id).map_or(0, |real| {
            real.is_retired = false;
            real.generation
        })
    }

    /// Counts one more lookup of a known file, by no name of its own, and gives its generation.
    pub fn remember_again(&mut self, id: NodeId) -> Option<u64> {
        self.nodes.get_mut(&id)?.1 += 1;
        Some(self.real(id).map_or(0, |real| real.generation))
    }

    pub fn former_files(&self, name: &Name) -> Vec<NodeId> {
        self.former.get(name).cloned().unwrap_or_default()
    }

    fn note_former_name(&mut self, id: NodeId, name: &Name) {
        let is_nameless_file =
            |real: &&mut Real| real.kind == Kind::RegularFile && real.names.is_empty();
        if let Some(real) = self.real(id).filter(is_nameless_file) {
            real.former_name = Some(name.clone());
            self.former.entry(name.clone()).or_default().push(id);
        }
    }

    fn forget_former_name(&mut self, id: NodeId) -> Option<Name> {
        let name = self.real(id)?.former_name.take()?;
        let files = self.former.get_mut(&name)?;
        files.retain(|&other| other != id);
        if files.is_empty() {
            self.former.remove(&name);
        }
        Some(name)
    }

    pub fn is_contested(&self, parent: NodeId, name: &OsStr) -> bool {
        self.contested.iter().any(|((folder, known), since)| {
            *folder == parent && known == name && since.elapsed() < NAME_LASTS
        })
    }

    pub fn hold(&mut self, id: NodeId, file: File) {
        self.held.retain(|&other| other != id);
        self.held.push_back(id);
        if let Some(real) = self.real(id) {
            real.held = Some(OpenFile::new(file, false));
        }
        if self.held.len() > MOST_HELD
            && let Some(real) = self.held.pop_front().and_then(|oldest| self.real(oldest))
        {
            real.held = None;
        }
    }

    pub fn remember_generated(&mut self, id: NodeId, generated: Generated) {
        self.nodes.entry(id).or_insert((Node::Generated(generated), 0)).1 += 1;
    }

    pub fn forget(&mut self, id: NodeId, lookups: u64) {
        let Some((_, count)) = self.nodes.get_mut(&id).filter(|_| id != NodeId::ROOT) else {
            return;
        };
        *count = count.saturating_sub(lookups);
        if *count > 0 {
            return;
        }
        self.forget_former_name(id);
        if let Some((Node::Real(real), _)) = self.nodes.remove(&id) {
            for name in &real.names {
                self.children.remove(name);
            }
        }
    }

    pub fn add_name(&mut self, id: NodeId, name: Name) {
        if self.children.get(&name) == Some(&id) {
            return;
        }
        if let Some(displaced) = self.lose_name(&name) {
            displaced.is_retired |= displaced.kind != Kind::Directory
                && displaced.is_name_cached
                && displaced.names.is_empty();
        }
        self.forget_former_name(id);
        let Some(real) = self.real(id) else { return };
        real.names.push(name.clone());
        real.last_name.clone_from(&name.1);
        real.moved_to = None;
        let (oldest, count) = (real.names[0].clone(), real.names.len());
        // The kernel itself keeps only one name for a folder.
        if real.kind == Kind::Directory && count > 1 {
            self.remove_name(&oldest);
        } else if count > MOST_NAMES {
            self.remove_name(&oldest);
            self.invalidate(Invalidation::Name(oldest.0, oldest.1));
        }
        self.children.insert(name, id);
    }

    pub fn remove_name(&mut self, name: &Name) -> Option<NodeId> {
        let id = self.children.remove(name)?;
        self.real(id)?.names.retain(|known| known != name);
        Some(id)
    }

    /// The same, when the kernel has had no part in it.
    fn lose_name(&mut self, name: &Name) -> Option<&mut Real> {
        let id = self.remove_name(name)?;
        self.note_former_name(id, name);
        self.real(id)
    }

    /// The entry was deleted through the mount. The kernel never revives such a folder.
    pub fn note_deleted(&mut self, name: &Name) {
        if let Some(id) = self.remove_name(name)
            && let Some(real) = self.real(id)
        {
            real.is_retired = real.kind == Kind::Directory;
        }
    }

    /// The name changed without the kernel's knowledge. Telling it takes a moment, and until
    /// then a call may still come by that name. So a file loses its other names as well.
    pub fn drop_stale_name(&mut self, name: Name) {
        let Some(real) = self.lose_name(&name) else { return };
        if real.kind == Kind::Directory {
            return self.invalidate(Invalidation::FolderName(name.0, name.1));
        }
        real.is_retired = real.is_name_cached;
        let others = std::mem::take(&mut real.names);
        self.contested.push_front((name.clone(), Instant::now()));
        self.contested.truncate(MOST_HELD);
        for name in others.into_iter().chain([name]) {
            self.children.remove(&name);
            self.invalidate(Invalidation::Name(name.0, name.1));
        }
    }

    /// A known folder has turned up under `name`.
    pub fn note_moved(&mut self, folder: NodeId, name: Name) {
        let old = self.real(folder).and_then(|real| real.names.first().cloned());
        if old.as_ref() == Some(&name) {
            return;
        }
        old.into_iter().for_each(|old| self.drop_stale_name(old));
        if let Some(real) = self.real(folder) {
            real.moved_to = Some((name, Instant::now()));
        }
    }

    pub fn invalidate(&self, what: Invalidation) {
        // Without a receiver there is no kernel to tell.
        let _ = self.invalidations.send(what);
    }
}
