//! The FUSE layer. It only translates requests and replies; [`crate::view`] makes the decisions.

mod computed_open;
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

pub use detach::{DetachError, ObstructingMount, detach};
pub use notify::helper_process::run_notify_helper;
pub use session::{Mount, MountError};
