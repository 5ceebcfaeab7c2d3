//! The numbers by which the kernel knows entries, and the table of those that it remembers.

mod link_visibility;
mod own_changes;
mod private;
mod record;
mod table;

use std::hash::{BuildHasher, Hash, RandomState};
use std::sync::Arc;
use std::sync::mpsc::Sender;

use parking_lot::{Mutex, MutexGuard, RwLock};

use self::own_changes::Echoes;
use self::table::Table;
use super::NodeId;
use super::generated::Generated;
use crate::disk::Identity;

pub use link_visibility::{LinkMemory, Purpose, Removal};
pub use record::NAME_LASTS;
pub use record::{Name, OpenFile, Real, is_for_writing};
pub use table::Invalidation;
pub use table::Node;

const GENERATED: u64 = 1 << 63;
const FOREIGN: u64 = 1 << 62;

pub struct Nodes {
    pub root: Identity,
    hasher: RandomState,
    table: Mutex<Table>,
    pub echoes: Echoes,
    /// Held for writing across a rename, so that nobody meets a path that only half the world has
    /// changed.
    pub renames: RwLock<()>,
}

impl Nodes {
    pub fn new(root: Identity, invalidations: Sender<Invalidation>) -> Arc<Self> {
        let table = Mutex::new(Table::new(root, invalidations));
        let (hasher, echoes, renames) = Default::default();
        Arc::new(Self { root, hasher, table, echoes, renames })
    }

    pub fn lock(&self) -> MutexGuard<'_, Table> {
        self.table.lock()
    }

    pub fn id_of(&self, identity: Identity) -> NodeId {
        match identity {
            _ if identity == self.root => NodeId::ROOT,
            Identity { device, inode: inode @ 2..FOREIGN } if device == self.root.device => {
                NodeId(inode)
            }
            _ => self.hashed(identity, FOREIGN),
        }
    }

    pub fn id_of_generated(&self, generated: &Generated) -> NodeId {
        self.hashed(generated, GENERATED)
    }

    fn hashed(&self, key: impl Hash, range: u64) -> NodeId {
        NodeId(range | (self.hasher.hash_one(key) % FOREIGN))
    }
}
