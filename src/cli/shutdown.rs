//! How a daemon in the foreground learns that it should end.

use rustix::process::{Signal, getpid, kill_process};

use crate::os::sys::{self, BlockedSignals};

/// Call this before any thread starts.
pub fn block_signals() -> BlockedSignals {
    match sys::is_signal_ignored(libc::SIGHUP) {
        true => BlockedSignals::block(&[libc::SIGINT, libc::SIGTERM]),
        false => BlockedSignals::block(&[libc::SIGINT, libc::SIGTERM, libc::SIGHUP]),
    }
}

/// From any thread.
pub fn request() {
    let _ = kill_process(getpid(), Signal::TERM);
}
