//! Assigns node IDs (FUSE inode numbers), and owns the table of nodes known to the kernel.

mod link_visibility;
mod own_changes;
mod per_reader;
mod record;
mod table;

use std::hash::{BuildHasher, Hash, RandomState};
use std::sync::Arc;
use std::sync::mpsc::Sender;

use parking_lot::{Mutex, MutexGuard, RwLock};

use self::own_changes::OwnChanges;
use self::table::NodeTable;
use super::{GeneratedNode, NodeId};
use crate::disk::FileId;

pub use link_visibility::{GeneratedLinkVisibility, LinkRemoval, RemovalKind};
pub use record::{ENTRY_TTL, EntryName, OpenFile, RealNode, is_for_writing};
pub use table::{Invalidation, Node};

const GENERATED_BASE: u64 = 1 << 63;
const FOREIGN_BASE: u64 = 1 << 62;

pub struct Nodes {
    pub root: FileId,
    hasher: RandomState,
    table: Mutex<NodeTable>,
    pub own_changes: OwnChanges,
    /// Write-locked during a rename, so no path is resolved while the disk and the table disagree.
    pub rename_lock: RwLock<()>,
}

impl Nodes {
    pub fn new(root: FileId, invalidations: Sender<Invalidation>) -> Arc<Self> {
        let table = Mutex::new(NodeTable::new(root, invalidations));
        let (hasher, own_changes, rename_lock) = Default::default();
        Arc::new(Self { root, hasher, table, own_changes, rename_lock })
    }

    pub fn lock(&self) -> MutexGuard<'_, NodeTable> {
        self.table.lock()
    }

    pub fn id_of(&self, identity: FileId) -> NodeId {
        match identity {
            _ if identity == self.root => NodeId::ROOT,
            FileId { device, inode: inode @ 2..FOREIGN_BASE } if device == self.root.device => {
                NodeId(inode)
            }
            _ => self.hashed_id(identity, FOREIGN_BASE),
        }
    }

    pub fn id_of_generated(&self, generated: &GeneratedNode) -> NodeId {
        self.hashed_id(generated, GENERATED_BASE)
    }

    fn hashed_id(&self, key: impl Hash, base: u64) -> NodeId {
        NodeId(base | (self.hasher.hash_one(key) % FOREIGN_BASE))
    }
}
