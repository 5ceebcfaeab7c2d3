//! The entries that one process has added, or removed, in one go.

use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::tool::Tool;
use crate::os::process::ProcessState;
use crate::planner::{BatchProgress, BatchState};

/// A process that lives on, such as an editor, has finished once it has been quiet for this long.
pub const LULL: Duration = Duration::from_millis(200);
/// Or for this long, if it is busy. It may only have been waiting for a processor.
const BUSY_LULL: Duration = Duration::from_secs(1);
/// Whatever comes after this long is another piece of work.
pub const PAUSE: Duration = Duration::from_secs(5);

pub struct Streak {
    process: u32,
    tool: Tool,
    tally: Mutex<Tally>,
}

#[derive(Clone, Copy)]
pub struct Tally {
    pub entries: usize,
    pub has_taken_folder: bool,
    last: Instant,
}

impl Streak {
    pub fn begin(process: u32, tool: Tool) -> Self {
        let tally = Tally { entries: 0, has_taken_folder: false, last: Instant::now() };
        Self { process, tool, tally: Mutex::new(tally) }
    }

    pub fn go_on(&self, count: impl FnOnce(&mut Tally)) {
        let tally = &mut self.tally.lock();
        tally.last = Instant::now();
        count(tally);
    }

    pub fn has_lapsed(&self) -> bool {
        !self.ends_with_process() && self.tally.lock().last.elapsed() > PAUSE
    }

    fn ends_with_process(&self) -> bool {
        matches!(self.tool, Tool::Copier | Tool::Remover)
    }

    /// The work is asked after first, so that one that is over comes with its whole count.
    pub fn progress(&self) -> BatchProgress {
        let quiet = self.tally.lock().last.elapsed();
        let state = match ProcessState::read(self.process) {
            ProcessState::Exited => BatchState::Finished,
            _ if self.ends_with_process() && quiet < PAUSE => BatchState::Active,
            _ if self.ends_with_process() => BatchState::Stalled,
            ProcessState::Busy if quiet < BUSY_LULL => BatchState::Active,
            ProcessState::Sleeping if quiet < LULL => BatchState::Active,
            _ => BatchState::Finished,
        };
        let Tally { entries, has_taken_folder: has_removed_folder, .. } = *self.tally.lock();
        BatchProgress { entries, has_removed_folder, state }
    }
}
