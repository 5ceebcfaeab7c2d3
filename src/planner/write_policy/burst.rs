//! Counts files added or removed in quick succession, by one process or in one folder.

use std::time::{Duration, SystemTime};

/// A burst is presumed over after a pause this long.
pub const SHORT_PAUSE: Duration = Duration::from_millis(200);
/// Replaces [`SHORT_PAUSE`] for a process that is not sleeping, as it may be waiting for a CPU.
pub const BUSY_PAUSE: Duration = Duration::from_secs(1);
/// The longest pause between two changes that can still belong to the same command.
pub const LONG_PAUSE: Duration = Duration::from_secs(5);

/// A quick series of additions or removals. With more than `MAX`, it is a bulk operation.
#[derive(Clone, Copy, Default)]
pub struct Burst<const MAX: usize> {
    pub size: usize,
    pub started: Option<SystemTime>,
    pub last: Option<SystemTime>,
    /// The end of the most recent earlier burst that was a bulk operation.
    bulk_until: Option<SystemTime>,
}

impl<const MAX: usize> Burst<MAX> {
    /// Adds `size` to the burst. After a pause of over `max_pause`, starts a new burst first.
    pub fn add(&mut self, size: usize, now: SystemTime, max_pause: Duration) {
        if self.pause(now) > max_pause {
            self.end();
        }
        self.started.get_or_insert(now);
        (self.size, self.last) = (self.size + size, Some(now));
    }

    pub fn end(&mut self) {
        let bulk_until = if self.size > MAX { self.last } else { self.bulk_until };
        *self = Self { bulk_until, ..Self::default() };
    }

    pub fn pause(&self, now: SystemTime) -> Duration {
        self.last.map_or(Duration::MAX, |last| elapsed(last, now))
    }

    /// Whether a change that was counted at `time` is part of a bulk operation.
    pub fn is_bulk(&self, time: SystemTime) -> bool {
        Some(time) <= if self.size > MAX { self.last } else { self.bulk_until }
    }
}

pub fn elapsed(start: SystemTime, end: SystemTime) -> Duration {
    end.duration_since(start).unwrap_or_default()
}
