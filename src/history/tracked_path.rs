//! A path that stays correct if a folder above it moves while it is being recorded.

use std::ffi::OsString;
use std::path::PathBuf;

use crate::disk::{Dir, WeakDir, differ_only_in_case};

/// An absolute path that follows its folder through moves. The history resolves it under its lock:
/// a path resolved earlier could predate a move that the index has applied since, and the record
/// would stay behind at the old path.
#[derive(Clone)]
pub struct TrackedPath {
    pub(super) initial: PathBuf,
    /// Held weakly, so that updates waiting in the queue do not use up file descriptors.
    parent: WeakDir,
    name: OsString,
}

impl TrackedPath {
    /// `initial` is the path of `name` in `parent`. It follows `parent` only while that stays open.
    pub fn new(initial: PathBuf, parent: Option<&Dir>, name: impl Into<OsString>) -> Self {
        Self { initial, parent: parent.map(Dir::downgrade).unwrap_or_default(), name: name.into() }
    }

    pub(super) fn current(&self) -> PathBuf {
        self.path_after_move().unwrap_or_else(|| self.initial.clone())
    }

    fn path_after_move(&self) -> Option<PathBuf> {
        let parent = self.parent.upgrade()?;
        let now: PathBuf = parent.current_path()?.join(&self.name).iter().collect();
        // On a case-insensitive disk, the kernel reports whichever spelling it first looked up, so
        // another spelling is no sign of a move.
        let is_respelled = || {
            differ_only_in_case(now.as_ref(), self.initial.as_ref())
                && parent.ignores_case() != Some(false)
        };
        (now != self.initial && !is_respelled()).then_some(now)
    }
}

impl From<PathBuf> for TrackedPath {
    /// Makes a path that follows no moves.
    fn from(path: PathBuf) -> Self {
        Self::new(path, None, "")
    }
}
