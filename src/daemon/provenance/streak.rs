//! Tracks a batch ("streak") of entries that one process adds or removes in quick succession.

use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::tool::Tool;
use crate::os::process::ProcessState;
use crate::planner::{BatchProgress, BatchState};

/// A batch of changes by a long-lived process, such as an editor, ends after a pause this long.
pub const LULL: Duration = Duration::from_millis(200);
/// The pause that ends the batch of a process that is not sleeping. It is longer than [`LULL`]
/// because the process may only have been waiting for a CPU.
const BUSY_LULL: Duration = Duration::from_secs(1);
/// After this long with no change, a batch of changes by `cp`, `rm` or the like counts as stalled.
/// For any other process, the next change starts a new batch.
pub const PAUSE: Duration = Duration::from_secs(5);

pub struct Streak {
    process: u32,
    tool: Tool,
    tally: Mutex<Tally>,
}

/// A batch's counts so far, and the time of its latest change.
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

    /// Returns the batch's counts, and whether it is still active. Reads the process state first,
    /// so that a batch reported as finished has its final counts.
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
