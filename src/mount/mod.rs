//! FUSE. This translates requests and replies, and decides nothing.

mod convert;
mod detach;
mod filesystem;
mod notify;
mod page_cache;
mod pending_replies;
mod replies;
mod retry;
mod session;
mod worker_pool;

pub use detach::{DetachError, Obstacle, detach};
pub use notify::helper_process::serve_as_herald;
pub use session::{Mount, MountError};
