//! Spinning briefly before blocking.
//!
//! Waking an idle CPU takes longer than handling most requests. So a thread that expects an event
//! soon busy-waits for it, and backs off if recent spins have timed out.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::thread::available_parallelism;
use std::time::{Duration, Instant};

const MAX_SPIN: Duration = Duration::from_micros(100);
const MAX_SKIPPED: u32 = 255;

pub fn is_multicore() -> bool {
    static PROCESSORS: LazyLock<usize> =
        LazyLock::new(|| available_parallelism().map_or(1, usize::from));
    *PROCESSORS > 1
}

/// Spins for one kind of event, and skips spinning for a while after timeouts. Threads share it
/// without a lock, since a race only adds or skips a spin.
#[derive(Default)]
pub struct SpinWait {
    /// How many spins to skip after the next timeout. Timeouts double it, and successes halve it.
    penalty: AtomicU32,
    to_skip: AtomicU32,
}

impl SpinWait {
    /// Spins until `is_ready`, but may give up first. The caller must still do a blocking wait.
    pub fn spin_until(&self, is_ready: impl Fn() -> bool) {
        let skip_one = |left: u32| left.checked_sub(1);
        if !is_multicore() || self.to_skip.try_update(Relaxed, Relaxed, skip_one).is_ok() {
            return;
        }
        let deadline = Instant::now() + MAX_SPIN;
        while !is_ready() && Instant::now() < deadline {
            std::hint::spin_loop();
        }
        // Past the deadline, count a timeout even if the event has arrived. This thread may have
        // been descheduled while it spun, and then a blocking wait would have been faster.
        let penalty = self.penalty.load(Relaxed);
        if Instant::now() < deadline {
            self.penalty.store(penalty / 2, Relaxed);
        } else {
            self.to_skip.store(penalty, Relaxed);
            self.penalty.store((2 * penalty + 1).min(MAX_SKIPPED), Relaxed);
        }
    }
}
