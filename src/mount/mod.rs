//! FUSE. This translates requests and replies, and decides nothing.

mod caller;
mod convert;
mod filesystem;
mod herald;
mod knocking;
mod session;
mod table;
mod waiting;

pub use knocking::serve_as_herald;
pub use session::{Mount, MountError};
pub use table::{Device, MountEntry, detach, mounts};
