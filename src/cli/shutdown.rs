//! How a daemon in the foreground learns that it should end.

use rustix::process::{Signal, getpid, kill_process};

use crate::os::sys::{self, Signals};

/// Call this before any thread starts.
pub fn listen() -> Signals {
    match sys::is_ignored(libc::SIGHUP) {
        true => Signals::block(&[libc::SIGINT, libc::SIGTERM]),
        false => Signals::block(&[libc::SIGINT, libc::SIGTERM, libc::SIGHUP]),
    }
}

/// From any thread.
pub fn request() {
    let _ = kill_process(getpid(), Signal::TERM);
}
