//! Finds the process that made a FUSE request.

use std::fs::{self, File};
use std::os::unix::fs::FileExt;

use hashlink::LruCache;

use crate::os::process::{ProcStatus, name_and_start_time};
use crate::planner::write_policy::Process;

type ThreadName = [u8; 16];

/// Caches each recent thread's process, with its `/proc/ID/comm` open. Rereading that file cheaply
/// validates the entry: `exec` changes the name in it, and the read fails once the thread exits.
pub struct ProcessCache(LruCache<u32, (File, ThreadName, Process)>);

impl ProcessCache {
    pub fn new() -> Self {
        Self(LruCache::new(64))
    }

    /// Returns `None` if the thread is not visible, as in another PID namespace.
    pub fn process_of(&mut self, thread: u32) -> Option<Process> {
        let cached = self.0.remove(&thread).filter(|(comm, name, _)| read(comm) == Some(*name));
        Some(self.0.entry(thread).or_insert(cached.or_else(|| look_up(thread))?).2.clone())
    }
}

fn read(comm: &File) -> Option<ThreadName> {
    let mut name = ThreadName::default();
    comm.read_at(&mut name, 0).ok().map(|_| name)
}

fn look_up(thread: u32) -> Option<(File, ThreadName, Process)> {
    let comm = File::open(format!("/proc/{thread}/comm")).ok()?;
    let (thread_name, pid) = (read(&comm)?, ProcStatus::read(thread)?.tgid()?);
    let (name, started) = name_and_start_time(pid)?;
    // esofsd has another process name if it is run through a link, so compare the executable too.
    let is_own = fs::read_link(format!("/proc/{pid}/exe")).ok() == std::env::current_exe().ok();
    let name = if is_own { "esofsd".into() } else { name };
    Some((comm, thread_name, Process { pid, started, name }))
}
