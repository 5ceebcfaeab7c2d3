//! Watching for a moment before going to sleep.
//!
//! Waking a processor takes longer than most requests do. So a thread that expects news at once
//! stays awake for it, unless that has lately been in vain.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::thread::available_parallelism;
use std::time::{Duration, Instant};

const MAX_SPIN: Duration = Duration::from_micros(100);
const MAX_SKIPPED: u32 = 255;

/// Whether another thread can run while this one does.
pub fn is_multicore() -> bool {
    static PROCESSORS: LazyLock<usize> =
        LazyLock::new(|| available_parallelism().map_or(1, usize::from));
    *PROCESSORS > 1
}

/// For one kind of news. A race between threads costs no more than a wrong guess.
#[derive(Default)]
pub struct SpinWait {
    /// How many waits the next failure skips. Failures double it, and successes halve it.
    penalty: AtomicU32,
    to_skip: AtomicU32,
}

impl SpinWait {
    /// It may return before the news `has_come`, so the caller goes on to wait as usual.
    pub fn spin_until(&self, is_ready: impl Fn() -> bool) {
        let skip_one = |left: u32| left.checked_sub(1);
        if !is_multicore() || self.to_skip.try_update(Relaxed, Relaxed, skip_one).is_ok() {
            return;
        }
        let deadline = Instant::now() + MAX_SPIN;
        while !is_ready() && Instant::now() < deadline {
            std::hint::spin_loop();
        }
        // News that came while this thread was put aside would have woken it sooner.
        let penalty = self.penalty.load(Relaxed);
        if Instant::now() < deadline {
            self.penalty.store(penalty / 2, Relaxed);
        } else {
            self.to_skip.store(penalty, Relaxed);
            self.penalty.store((2 * penalty + 1).min(MAX_SKIPPED), Relaxed);
        }
    }
}
