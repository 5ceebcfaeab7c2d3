//! The file system's logic, independent of FUSE: which names exist, and what operations on them do.
//!
//! Each kind of entry has a module: `real`, `out`, `lines`, `links` and `hidden`. These never call
//! each other. Only `router` depends on all of them.
//!
//! The kernel may cache names, but never attributes. So every operation reaches [`View`], which
//! checks the name against the disk. If the name is "stale" (it no longer refers to the same file),
//! the result is `ESTALE`, and the kernel looks the path up again.

pub mod backing;
mod caller;
mod error;
pub mod generated;
mod handles;
mod hidden;
mod lines;
mod links;
mod listing;
mod node_id;
mod nodes;
pub mod notify_access;
mod out;
mod protocol;
mod real;
mod router;
#[cfg(test)]
pub mod tests;

use backing::{BackingTree, EntryLocation, ResolvedFolder};
use generated::{GeneratedNode, OutFile, ProgramScope};
use handles::{Handle, NewHandle, read_at};
use nodes::is_for_writing;

pub use caller::Caller;
pub use error::{Error, ErrorClass, Result};
pub use generated::{FOLLOW_FILE, HIDDEN_FOLDER, MOUNT_FILE, OUT, PROGRAMS_FILE};
pub use handles::{ComputedFile, OutputStream, PendingOpen, WriteRequest, WriteResponse};
pub use hidden::{MountControl, MountInfo};
pub use lines::names as line_names;
pub use node_id::NodeId;
pub use nodes::{ENTRY_TTL, EntryName, Invalidation, Nodes};
pub use protocol::*;
pub use router::View;
