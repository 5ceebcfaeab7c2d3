//! Measures a run's CPU and wall time, and enforces the limits on both.

use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use rustix::time::{ClockId, clock_gettime};

use super::{Limits, RunControl};
use crate::lang::{Fault, Limit};

/// How many bytes a run may process between checks of its limits. This takes about 0.2 ms.
const WORK_PER_CHECK: usize = 1 << 18;

const BACKOFF: Duration = Duration::from_millis(5);

pub struct TimeLimits {
    pub control: Arc<RunControl>,
    pub limits: Limits,
    started: Instant,
    paused: Duration,
    /// The CPU time used up to the run's last sleep, possibly on other threads.
    cpu_used: Duration,
    /// This thread's CPU clock at the moment when the run started or resumed on it.
    cpu_at_entry: Duration,
    unchecked_work: usize,
}

impl TimeLimits {
    pub fn start(control: Arc<RunControl>, limits: Limits) -> Self {
        let (paused, cpu_used, unchecked_work) = (Duration::ZERO, Duration::ZERO, 0);
        let (cpu_at_entry, started) = (thread_cpu_time(), Instant::now());
        Self { control, limits, started, paused, cpu_used, cpu_at_entry, unchecked_work }
    }

    pub fn enter_thread(&mut self) {
        self.cpu_at_entry = thread_cpu_time();
    }

    pub fn leave_thread(&mut self) {
        self.cpu_used = self.cpu_time();
    }

    fn cpu_time(&self) -> Duration {
        self.cpu_used + thread_cpu_time().saturating_sub(self.cpu_at_entry)
    }

    /// The time since the start, without pauses and waits for input.
    pub fn elapsed(&self) -> Duration {
        self.started.elapsed().saturating_sub(self.paused)
    }

    pub fn exclude_pause(&mut self, pause: Duration) {
        self.paused += pause;
    }

    pub fn deadline(&self) -> Option<Instant> {
        (self.started + self.paused).checked_add(self.limits.wall)
    }

    /// Counts `work` bytes as processed, and returns whether it is time to call [`Self::check`].
    #[inline]
    pub fn add_work(&mut self, work: usize) -> bool {
        self.unchecked_work = self.unchecked_work.saturating_add(work);
        self.unchecked_work >= WORK_PER_CHECK
    }

    /// Like [`Self::check`], but returns a generic `io::Error`. Call `check` for the actual reason.
    pub fn check_io(&mut self) -> io::Result<()> {
        self.check().map_err(|_| io::Error::other("the run has ended"))
    }

    pub fn back_off(&self) {
        std::thread::sleep(BACKOFF);
    }

    pub fn check(&mut self) -> Result<(), Fault> {
        self.unchecked_work = 0;
        self.control.check()?;
        let elapsed = self.elapsed();
        if elapsed >= self.limits.wall {
            return Err(Limit::Wall(self.limits.wall).into());
        }
        // Reading CPU time costs a system call, so skip it until wall time reaches the CPU limit.
        if elapsed >= self.limits.cpu && self.cpu_time() >= self.limits.cpu {
            return Err(Limit::Cpu(self.limits.cpu).into());
        }
        Ok(())
    }
}

fn thread_cpu_time() -> Duration {
    clock_gettime(ClockId::ThreadCPUTime).try_into().unwrap_or_default()
}
