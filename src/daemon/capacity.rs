//! Resource limits shared by all of a daemon's runs.

use rustix::process::{Resource, getrlimit};

use crate::planner::ConcurrencyLimits;

#[derive(Clone, Copy, Debug)]
pub struct DaemonLimits {
    /// The memory limit in bytes for all runs, their input and output, and parsed settings.
    pub memory: u64,
    /// The most bytes of output and variables to keep from finished runs.
    pub retained: usize,
    pub concurrency: ConcurrencyLimits,
    pub watches: usize,
    /// A tree with fewer folders is scanned before the daemon serves it, so that its problems are
    /// known at the start. That takes a few milliseconds.
    pub folders_before_serving: usize,
}

impl Default for DaemonLimits {
    fn default() -> Self {
        let machine = rustix::system::sysinfo();
        let ram = machine.totalram as u64 * u64::from(machine.mem_unit);
        let memory = (ram / 4).max(512 << 20).next_multiple_of(1 << 20);
        // Each run keeps its folder open. Leave half of the descriptors for users' open files.
        let descriptors = getrlimit(Resource::Nofile).maximum.unwrap_or(u64::MAX);
        let runs = (descriptors / 2).min(4096) as usize;
        let concurrency = ConcurrencyLimits { runs, awake: 256, background: 192 };
        Self {
            memory,
            retained: 128 << 20,
            concurrency,
            watches: usize::MAX,
            folders_before_serving: 128,
        }
    }
}
