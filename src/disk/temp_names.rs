//! Temporary names that a file has briefly while it is being created, replaced or removed.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::Dir;

const PREFIX: &str = ".esofs-tmp-";

pub(super) fn temp_name() -> String {
    static COUNT: AtomicU64 = AtomicU64::new(0);
    format!("{PREFIX}{}-{}", std::process::id(), COUNT.fetch_add(1, Relaxed))
}

pub fn is_temp_name(name: &OsStr) -> bool {
    name.as_bytes().starts_with(PREFIX.as_bytes())
}

/// Removes the temporary file `name` if the process that created it has died.
pub fn remove_if_abandoned(dir: &Dir, name: &OsStr) {
    let creator = || name.to_str()?.strip_prefix(PREFIX)?.split_once('-')?.0.parse::<u32>().ok();
    // A missing process and a zombie both give an empty command line, so both count as dead.
    let is_dead =
        |pid| std::fs::read(format!("/proc/{pid}/cmdline")).unwrap_or_default().is_empty();
    if creator().is_some_and(is_dead) {
        let _ = dir.remove(name);
    }
}
