//! The signals that shut down a long-running command.

use rustix::process::{Signal, getpid, kill_process};

use crate::os::sys::{self, BlockedSignals};

/// Blocks the shutdown signals so that they can be waited for. Call this before starting any
/// thread, so that all threads inherit the mask.
pub fn block_signals() -> BlockedSignals {
    match sys::is_signal_ignored(libc::SIGHUP) {
        true => BlockedSignals::block(&[libc::SIGINT, libc::SIGTERM]),
        false => BlockedSignals::block(&[libc::SIGINT, libc::SIGTERM, libc::SIGHUP]),
    }
}

/// Requests shutdown by sending `SIGTERM` to this process. Any thread may call this.
pub fn request() {
    let _ = kill_process(getpid(), Signal::TERM);
}
