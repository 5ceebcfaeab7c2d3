//! Which names exist in the mount, and what operations on them mean. No kernel is needed here.
//!
//! Each kind of entry has a room: `real/`, `out/`, `lines/`, `links` and `hidden`. No room calls
//! another, and only the `router` knows them all.
//!
//! The kernel may remember which node a name stands for, but never its attributes.
//! So every operation ends up here, checks the name against the disk, and answers
//! `ESTALE` if it is out of date. The kernel then looks the path up again.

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
pub use handles::{OutputStream, WriteRequest, WriteResponse};
pub use hidden::{MountControl, MountInfo};
pub use lines::names as line_names;
pub use node_id::NodeId;
pub use nodes::{ENTRY_TTL, EntryName, Invalidation, Nodes};
pub use protocol::*;
pub use router::View;
