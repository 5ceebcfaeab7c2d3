//! Whoever wants to know what the daemon sees and does.

use std::path::Path;

use crate::catalog::Address;
use crate::daemon::{Run, Status};
use crate::disk::Dir;
use crate::run::Channel;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DiskChange {
    /// The name came, went, or stands for something else now.
    Name,
    /// The name was moved away. If it comes back, another change follows.
    Gone,
    Contents,
}

/// A run that has just done something. The rest takes a look at the disk, so it comes on demand.
pub struct News<'a> {
    pub program: &'a Address,
    pub run: &'a Run,
    pub status: &'a dyn Fn() -> Status,
    /// Whether it is its folder's current program.
    pub is_current: &'a dyn Fn() -> bool,
}

/// The planner's lock is never held during these calls.
pub trait Observer: Send + Sync {
    /// All later events wait for this, so it must be quick.
    fn disk_changed(&self, _root: &Dir, _path: &Path, _change: DiskChange) {}

    fn started(&self, _news: &News) {}

    fn printed(&self, _news: &News, _channel: Channel, _bytes: &[u8]) {}

    /// It has used up its input.
    fn waits(&self, _news: &News) {}

    fn paused(&self, _news: &News) {}

    fn ended(&self, _news: &News) {}

    fn problem(&self, _problem: &str) {}
}
