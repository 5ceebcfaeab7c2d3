//! Whoever wants to know what the daemon sees and does.

use std::path::Path;

use super::{Daemon, Run};
use crate::catalog::Address;
use crate::run::Channel;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DiskChange {
    /// The name came, went, or stands for something else now.
    Name,
    Contents,
}

/// No lock on the daemon's state is held during these calls.
pub trait Observer: Send + Sync {
    fn disk_changed(&self, _daemon: &Daemon, _path: &Path, _change: DiskChange) {}

    fn started(&self, _daemon: &Daemon, _program: &Address, _run: &Run) {}

    fn printed(&self, _program: &Address, _channel: Channel, _bytes: &[u8]) {}

    fn ended(&self, _daemon: &Daemon, _program: &Address, _run: &Run) {}

    fn problem(&self, _problem: &str) {}
}
