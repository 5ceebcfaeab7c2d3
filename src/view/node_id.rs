//! The number by which the kernel identifies a node.

/// A node's ID is also the inode number that users see. Real entries keep their own where possible.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct NodeId(pub u64);

impl NodeId {
    pub const ROOT: Self = Self(1);
    /// Higher than the ID of any real or shared generated node.
    const FIRST_PER_READER: u64 = 3 << 62;

    pub(super) fn per_reader(serial: u64) -> Self {
        Self(Self::FIRST_PER_READER + serial)
    }

    /// Whether this is one reader's own node for a generated file. `stat` shows the shared ID.
    pub fn is_per_reader(self) -> bool {
        self.0 >= Self::FIRST_PER_READER
    }
}
