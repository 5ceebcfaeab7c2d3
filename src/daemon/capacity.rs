//! What all of a daemon's runs may take together.

use rustix::process::{Resource, getrlimit};

use crate::planner::Room;

#[derive(Clone, Copy, Debug)]
pub struct Capacity {
    /// For runs, their input and output, and settings.
    pub memory: u64,
    /// For the output and variables of finished runs.
    pub retained: usize,
    pub room: Room,
    pub watches: usize,
}

impl Default for Capacity {
    fn default() -> Self {
        let machine = rustix::system::sysinfo();
        let memory = (machine.totalram as u64 * u64::from(machine.mem_unit) / 4)
            .max(512 << 20)
            .next_multiple_of(1 << 20);
        // Each run holds its folder open, and users need descriptors too.
        let descriptors = getrlimit(Resource::Nofile).maximum.unwrap_or(u64::MAX);
        let room = Room { runs: (descriptors / 2).min(4096) as usize, awake: 256, unasked: 192 };
        Self { memory, retained: 128 << 20, room, watches: usize::MAX }
    }
}
