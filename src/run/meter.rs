//! The clocks of a run.

use std::time::{Duration, Instant};

use rustix::time::{ClockId, clock_gettime};

use super::{Control, Limits};
use crate::lang::{Fault, Limit};

/// About a fifth of a millisecond's worth, in bytes handled.
const WORK_PER_CHECK: usize = 1 << 18;

pub struct Meter<'a> {
    pub control: &'a Control,
    pub limits: Limits,
    started: Instant,
    paused: Duration,
    cpu_at_start: Duration,
    unchecked_work: usize,
}

impl<'a> Meter<'a> {
    pub fn start(control: &'a Control, limits: Limits) -> Self {
        let (started, cpu_at_start) = (Instant::now(), thread_cpu());
        Self { control, limits, started, paused: Duration::ZERO, cpu_at_start, unchecked_work: 0 }
    }

    /// The time since the start, without pauses.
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

    pub fn check(&mut self) -> Result<(), Fault> {
        self.unchecked_work = 0;
        self.control.check()?;
        let elapsed = self.elapsed();
        if elapsed >= self.limits.wall {
            return Err(Limit::Wall(self.limits.wall).into());
        }
        // The CPU clock costs a system call, and cannot be ahead of the wall clock.
        if elapsed >= self.limits.cpu
            && thread_cpu().saturating_sub(self.cpu_at_start) >= self.limits.cpu
        {
            return Err(Limit::Cpu(self.limits.cpu).into());
        }
        Ok(())
    }
}

fn thread_cpu() -> Duration {
    clock_gettime(ClockId::ThreadCPUTime).try_into().unwrap_or_default()
}
