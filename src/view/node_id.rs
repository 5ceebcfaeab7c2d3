//! How the kernel names a node.

/// Also the inode number that users see. A real entry keeps its own, where that is possible.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct NodeId(pub u64);

impl NodeId {
    pub const ROOT: Self = Self(1);
}
