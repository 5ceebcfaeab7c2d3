//! The daemon's log file, which is kept in the state folder next to the history.

use std::ffi::OsString;
use std::io::{self, Write};
use std::sync::Arc;
use std::time::SystemTime;
use std::{env, process};

use rustix::fs::{Mode, OFlags, renameat};
use tracing::Level;

use crate::disk::Dir;
use crate::history::StateDir;
use crate::source::printable;

const MAX_BYTES: u64 = 4 << 20;

#[derive(Clone)]
pub struct DaemonLog(Arc<StateDir>);

impl DaemonLog {
    pub const FILE: &str = "log";

    pub(super) fn new(state: Arc<StateDir>) -> Self {
        Self(state)
    }

    /// Appends a line to the log. Ignores errors, as an unwritable log must not stop the daemon.
    pub fn write(&self, message: &str) {
        let _ = self.0.open().and_then(|dir| append(&dir, message));
    }

    pub fn requested_level() -> Option<OsString> {
        env::var_os("ESOFSD_LOG").filter(|level| !level.is_empty())
    }

    /// Sends `tracing` events to this log if `ESOFSD_LOG` is set. `Err` is a warning for the user.
    pub(super) fn enable_tracing(&self) -> Result<(), String> {
        let Some(level) = Self::requested_level() else { return Ok(()) };
        let is_named = |known: &Level| level.eq_ignore_ascii_case(known.as_str());
        let Some(level) = [Level::DEBUG, Level::TRACE].into_iter().find(is_named) else {
            let level = level.display();
            return Err(format!(
                "ESOFSD_LOG={level} is ignored; set it to `debug` or `trace`, or unset it"
            ));
        };
        let log = self.clone();
        let format = tracing_subscriber::fmt().without_time().with_target(false);
        let subscriber = format.with_max_level(level).with_writer(move || TraceWriter(log.clone()));
        // Ignore the error, which occurs only when tests start a second daemon in one process.
        let _ = tracing::subscriber::set_global_default(subscriber.finish());
        Ok(())
    }
}

/// Copies `tracing` output to the log. Adds the PID to each event, because daemons share the log.
struct TraceWriter(DaemonLog);

impl Write for TraceWriter {
    fn write(&mut self, event: &[u8]) -> io::Result<usize> {
        self.0.write(&format!("[{}] {}", process::id(), String::from_utf8_lossy(event).trim()));
        Ok(event.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Appends a line, reopening the log each time because another of the user's daemons may rotate it.
fn append(dir: &Dir, message: &str) -> io::Result<()> {
    if dir.stat(DaemonLog::FILE).is_some_and(|log| log.stamp.size > MAX_BYTES) {
        renameat(dir, DaemonLog::FILE, dir, "log.old")?;
    }
    let time = humantime::format_rfc3339_millis(SystemTime::now());
    let line = format!("{time} {}\n", printable(message));
    let flags = OFlags::WRONLY | OFlags::CREATE | OFlags::APPEND;
    dir.open_file(DaemonLog::FILE, flags, Mode::RUSR | Mode::WUSR)?.write_all(line.as_bytes())
}
