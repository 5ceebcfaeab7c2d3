//! Telling whether somebody has a file open for writing.

use std::fs::File;
use std::os::fd::AsFd;

use parking_lot::RwLock;
use rustix::io::Errno;

use crate::sys;

/// Read-locked for as long as a probe holds its lease.
static PROBES: RwLock<()> = RwLock::new(());

/// `file` must be open read-only. `None` means that the kernel will not say.
pub fn has_writer(file: &File) -> Option<bool> {
    let _probing = PROBES.read();
    sys::has_writer(file.as_fd())
}

/// An `open` for writing that may not block fails while a probe is under way, and so has a second
/// try between probes.
pub fn open_between_probes<T>(open: impl Fn() -> Result<T, Errno>) -> Result<T, Errno> {
    match open() {
        Err(Errno::WOULDBLOCK) => {
            let _no_probe = PROBES.write();
            open()
        }
        opened => opened,
    }
}
