//! How the kernel names a node.

/// Also the inode number that users see. A real entry keeps its own, where that is possible.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct NodeId(pub u64);

impl NodeId {
    pub const ROOT: Self = Self(1);
    /// Above all real and generated nodes.
    const FIRST_PRIVATE: u64 = 3 << 62;

    pub(super) fn private(serial: u64) -> Self {
        Self(Self::FIRST_PRIVATE + serial)
    }

    /// Whether it is one reader's own node for a generated file. Users see another number for it.
    pub fn is_private(self) -> bool {
        self.0 >= Self::FIRST_PRIVATE
    }
}
