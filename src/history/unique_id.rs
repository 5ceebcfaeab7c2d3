//! Makes the IDs of runs, chains, edits and folder placeholders.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::SystemTime;

/// Returns a text that no other call returns, in this process or another.
pub fn unique_id() -> String {
    static COUNT: AtomicU64 = AtomicU64::new(0);
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_nanos();
    format!("{now:020}-{}-{}", std::process::id(), COUNT.fetch_add(1, Relaxed))
}
