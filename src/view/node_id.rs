//! The number by which the kernel identifies a node, which is FUSE's term for an inode.

/// Also the inode number that users see. Entries on disk keep their own number where possible.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct NodeId(pub u64);

impl NodeId {
    pub const ROOT: Self = Self(1);
    /// The first ID for `nodes/per_reader.rs`. All other IDs are lower.
    const FIRST_PER_READER: u64 = 3 << 62;

    pub(super) fn per_reader(serial: u64) -> Self {
        Self(Self::FIRST_PER_READER + serial)
    }

    /// Whether this is one reader's private inode for a generated file. `stat` shows a common ID.
    pub fn is_per_reader(self) -> bool {
        self.0 >= Self::FIRST_PER_READER
    }
}
