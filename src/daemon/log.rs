//! The daemon's log, beside the history.

use std::io::{self, Write};
use std::time::SystemTime;

use rustix::fs::{Mode, OFlags, renameat};

use crate::history::StateDir;
use crate::source::printable;

const MAX_BYTES: u64 = 4 << 20;

#[derive(Clone)]
pub struct DaemonLog(Option<StateDir>);

impl DaemonLog {
    pub const FILE: &str = "log";

    pub(super) fn new(state: Option<StateDir>) -> Self {
        Self(state)
    }

    /// A log that cannot be written stops nothing.
    pub fn write(&self, message: &str) {
        if let Some(state) = &self.0 {
            let _ = append(state, message);
        }
    }
}

/// Opens the file each time, since all of a user's daemons share it and any may rotate it.
fn append(StateDir { dir }: &StateDir, message: &str) -> io::Result<()> {
    if dir.stat(DaemonLog::FILE).is_some_and(|log| log.stamp.size > MAX_BYTES) {
        renameat(dir, DaemonLog::FILE, dir, "log.old")?;
    }
    let line =
        format!("{} {}\n", humantime::format_rfc3339_millis(SystemTime::now()), printable(message));
    let flags = OFlags::WRONLY | OFlags::CREATE | OFlags::APPEND;
    dir.open_file(DaemonLog::FILE, flags, Mode::RUSR | Mode::WUSR)?.write_all(line.as_bytes())
}
