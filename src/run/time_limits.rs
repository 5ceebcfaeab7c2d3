//! The clocks of a run.

use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use rustix::time::{ClockId, clock_gettime};

use super::{Control, Limits};
use crate::lang::{Fault, Limit};

/// About a fifth of a millisecond's worth, in bytes handled.
const WORK_PER_CHECK: usize = 1 << 18;

const NAP: Duration = Duration::from_millis(5);

pub struct Meter {
    pub control: Arc<Control>,
    pub limits: Limits,
    started: Instant,
    paused: Duration,
    /// Until it last left a thread.
    cpu_used: Duration,
    /// The clock of the present thread, when the run came to it.
    cpu_at_entry: Duration,
    unchecked_work: usize,
}

impl Meter {
    pub fn start(control: Arc<Control>, limits: Limits) -> Self {
        let (paused, cpu_used, cpu_at_entry) = (Duration::ZERO, Duration::ZERO, thread_cpu());
        Self {
            control,
            limits,
            started: Instant::now(),
            paused,
            cpu_used,
            cpu_at_entry,
            unchecked_work: 0,
        }
    }

    pub fn enter_thread(&mut self) {
        self.cpu_at_entry = thread_cpu();
    }

    pub fn leave_thread(&mut self) {
        self.cpu_used = self.cpu();
    }

    fn cpu(&self) -> Duration {
        self.cpu_used + thread_cpu().saturating_sub(self.cpu_at_entry)
    }

    /// The time since the start, without pauses and waits for input.
    pub fn elapsed(&self) -> Duration {
        self.started.elapsed().saturating_sub(self.paused)
    }

    pub fn leave_out(&mut self, pause: Duration) {
        self.paused += pause;
    }

    pub fn deadline(&self) -> Option<Instant> {
        (self.started + self.paused).checked_add(self.limits.wall)
    }

    /// Whether enough work has piled up for a [`Self::check`].
    #[inline]
    pub fn is_due_after(&mut self, work: usize) -> bool {
        self.unchecked_work = self.unchecked_work.saturating_add(work);
        self.unchecked_work >= WORK_PER_CHECK
    }

    /// As [`Self::check`], for work on the disk. After it has failed, that gives the reason.
    pub fn pace(&mut self) -> io::Result<()> {
        self.check().map_err(|_| io::Error::other("the run has ended"))
    }

    /// Waits a moment for somebody else to finish.
    pub fn nap(&self) {
        std::thread::sleep(NAP);
    }

    pub fn check(&mut self) -> Result<(), Fault> {
        self.unchecked_work = 0;
        self.control.check()?;
        let elapsed = self.elapsed();
        if elapsed >= self.limits.wall {
            return Err(Limit::Wall(self.limits.wall).into());
        }
        // The CPU clock costs a system call, and cannot be ahead of the wall clock.
        if elapsed >= self.limits.cpu && self.cpu() >= self.limits.cpu {
            return Err(Limit::Cpu(self.limits.cpu).into());
        }
        Ok(())
    }
}

fn thread_cpu() -> Duration {
    clock_gettime(ClockId::ThreadCPUTime).try_into().unwrap_or_default()
}
