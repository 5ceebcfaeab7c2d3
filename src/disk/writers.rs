//! Telling whether somebody has a file open for writing.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::os::fd::AsFd;
use std::time::{Duration, Instant};

use parking_lot::{Mutex, RwLock};
use rustix::io::Errno;

use super::RemoteFs;
use crate::os::sys;

/// Read-locked for as long as a probe holds its lease.
static LEASE_PROBES: RwLock<()> = RwLock::new(());

/// How long to wait for a writer. One who is saving has finished long before.
pub const WRITER_TIMEOUT: Duration = Duration::from_secs(2);

/// Names that somebody is about to open for writing, and since when.
static EXPECTED_WRITERS: Mutex<Vec<(OsString, Instant)>> = Mutex::new(Vec::new());

/// An `open` has just lost `name` to a replacement, and has only one more try. Nothing in this
/// process replaces a file of that name until [`writer_came`].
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

/// `file` must be open read-only. `None` means that the kernel will not say.
pub fn has_writer(file: &File) -> Option<bool> {
    let probing = LEASE_PROBES.read();
    let answer = sys::has_writer(file.as_fd())?;
    drop(probing);
    // These also refuse a lease that their server has not backed.
    let is_unreliable =
        answer && matches!(RemoteFs::detect(file), Some(RemoteFs::Nfs | RemoteFs::Smb));
    (!is_unreliable).then_some(answer)
}

/// An `open` for writing that may not block fails while a probe is under way, and so has a second
/// try between probes.
pub fn open_between_probes<T>(open: impl Fn() -> Result<T, Errno>) -> Result<T, Errno> {
    match open() {
        Err(Errno::WOULDBLOCK) => {
            let _no_probe = LEASE_PROBES.write();
            open()
        }
        opened => opened,
    }
}
