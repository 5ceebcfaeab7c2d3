//! The number by which the kernel identifies a node, which is FUSE's term for an inode.

/// A FUSE node ID, which is also the inode number that users see. Where possible, a file or folder
/// has the same inode number in the mount as on disk.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct NodeId(pub u64);

impl NodeId {
    pub const ROOT: Self = Self(1);
    /// IDs from here up are for inodes private to one reader (see `nodes/per_reader.rs`).
    const FIRST_PER_READER: u64 = 3 << 62;

    pub(super) fn per_reader(serial: u64) -> Self {
        Self(Self::FIRST_PER_READER + serial)
    }

    /// Whether this inode is private to one reader of a generated file. `stat` shows a shared ID.
    pub fn is_per_reader(self) -> bool {
        self.0 >= Self::FIRST_PER_READER
    }
}
