//! Telling the kernel, and those who watch through it, of what did not come through the mount.

mod alerts;
mod knocks;
mod staleness;

pub use alerts::Alerts;
#[cfg(test)]
pub(super) use alerts::Subject;
pub(super) use knocks::Knocks;
pub use knocks::{HERALDS_PROOF, Knock};
pub use staleness::CacheKeeper;
