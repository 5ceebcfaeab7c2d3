//! FUSE. This translates requests and replies, and decides nothing.

mod caller;
mod convert;
mod filesystem;
mod session;
mod table;
mod waiting;

pub use session::{Mount, MountError};
pub use table::{MountEntry, detach, mounts};
