//! Detects whether any process has a file open for writing: if so, the kernel refuses a read lease.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::os::fd::AsFd;
use std::time::{Duration, Instant};

use parking_lot::{Mutex, RwLock};
use rustix::io::Errno;

use super::RemoteFs;
use crate::os::sys;

/// Read-locked while [`has_writer`] holds a file lease, so a write lock waits until none is held.
static LEASE_PROBES: RwLock<()> = RwLock::new(());

/// How long to wait for a writer to close a file. An ordinary save takes far less.
pub const WRITER_TIMEOUT: Duration = Duration::from_secs(2);

/// File names that a process is about to open for writing, and when each was added.
static EXPECTED_WRITERS: Mutex<Vec<(OsString, Instant)>> = Mutex::new(Vec::new());

/// Stops this process from replacing any file called `name`, until [`clear_expected_writer`] or a
/// timeout. The file must stay in place, as the kernel retries an `open` only once after `ESTALE`.
pub fn expect_writer(name: &OsStr) {
    EXPECTED_WRITERS.lock().push((name.into(), Instant::now()));
}

pub fn clear_expected_writer(name: &OsStr) {
    EXPECTED_WRITERS.lock().retain(|(expected, _)| expected != name);
}

pub(super) fn is_writer_expected(name: &OsStr) -> bool {
    let mut expected = EXPECTED_WRITERS.lock();
    expected.retain(|(_, since)| since.elapsed() < WRITER_TIMEOUT / 2);
    expected.iter().any(|(expected, _)| expected == name)
}

/// Whether any process has `file` open for writing, or `None` if the kernel cannot tell. `file`
/// itself must be open read-only.
pub fn has_writer(file: &File) -> Option<bool> {
    let probing = LEASE_PROBES.read();
    let answer = sys::has_writer(file.as_fd())?;
    drop(probing);
    // On NFS and SMB, a refused lease may only mean that the server has not granted one.
    let is_unreliable =
        answer && matches!(RemoteFs::detect(file), Some(RemoteFs::Nfs | RemoteFs::Smb));
    (!is_unreliable).then_some(answer)
}

/// Calls `open`. If it would block, retries it while no [`has_writer`] call is in progress, because
/// that function's lease makes a non-blocking open for writing fail.
pub fn open_between_probes<T>(open: impl Fn() -> Result<T, Errno>) -> Result<T, Errno> {
    match open() {
        Err(Errno::WOULDBLOCK) => {
            let _no_probe = LEASE_PROBES.write();
            open()
        }
        opened => opened,
    }
}
