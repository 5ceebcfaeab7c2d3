//! FUSE. This translates requests and replies, and decides nothing.

mod convert;
mod detach;
mod filesystem;
mod herald;
mod knocking;
mod page_cache;
mod replies;
mod retry;
mod rota;
mod session;
mod table;
mod waiting;

pub use detach::{DetachError, Obstacle, detach};
pub use knocking::serve_as_herald;
pub use session::{Mount, MountError};
pub use table::{Device, MountEntry, mounts};
