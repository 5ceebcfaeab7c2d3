//! A rate-limited queue of inotify events to raise in the mount, for changes made outside it.

use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};

use crate::catalog::{ProgramName, ProgramPath};
use crate::disk::split_path;

/// The minimum time between two notifications for the same target.
const MIN_INTERVAL: Duration = Duration::from_millis(100);
const TICK: Duration = Duration::from_millis(10);
/// After this many notifications in one batch, the rest wait for [`BACKOFF`].
const MAX_BATCH: usize = 64;
const BACKOFF: Duration = Duration::from_millis(50);
/// To limit the queue, once it has this many targets, a changed entry is queued as its parent.
const MAX_PENDING: usize = 4096;

/// What to raise inotify events for. Paths are relative to the mount's root.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum NotifyTarget {
    Out(ProgramPath),
    /// A folder whose `out` link may now show the output of a different program.
    CurrentProgram(PathBuf),
    Entry(PathBuf),
    Folder(PathBuf),
}

#[derive(Clone, Copy, Debug)]
pub enum NotifyDelay {
    Now,
    /// In 10 to 20 ms, so the call that made the change can return and nearby changes are batched.
    NextTick,
    /// After a short delay, because more changes are likely to follow.
    Soon,
}

struct NotifySchedule {
    start: Instant,
    due: HashMap<NotifyTarget, Instant>,
    queue: BTreeSet<(Instant, NotifyTarget)>,
    /// When each target was last notified. Records are kept for at least [`MIN_INTERVAL`].
    last_sent: HashMap<NotifyTarget, Instant>,
    backoff_until: Instant,
}

impl Default for NotifySchedule {
    fn default() -> Self {
        let start = Instant::now();
        let (due, queue, last_sent) = Default::default();
        Self { start, due, queue, last_sent, backoff_until: start }
    }
}

impl NotifySchedule {
    fn add(&mut self, target: NotifyTarget, delay: NotifyDelay, now: Instant) {
        let target = match target {
            NotifyTarget::Entry(path) if self.due.len() >= MAX_PENDING => {
                NotifyTarget::Folder(split_path(&path).0.into())
            }
            target => target,
        };
        let into_tick = (now - self.start).as_nanos() % TICK.as_nanos();
        let requested = match delay {
            NotifyDelay::Now => now,
            NotifyDelay::NextTick => now + 2 * TICK - Duration::from_nanos(into_tick as u64),
            NotifyDelay::Soon => now + MIN_INTERVAL / 2,
        };
        let last_sent = self.last_sent.get(&target);
        let due = last_sent.map_or(requested, |&last| requested.max(last + MIN_INTERVAL));
        if self.due.get(&target).is_some_and(|&earlier| earlier <= due) {
            return;
        }
        if let Some(later) = self.due.insert(target.clone(), due) {
            self.queue.remove(&(later, target.clone()));
        }
        self.queue.insert((due, target));
    }

    fn next_due(&self) -> Option<Instant> {
        self.queue.first().map(|&(due, _)| due.max(self.backoff_until))
    }

    /// Half of a batch is the newest of the due targets, so that a new change does not wait for a
    /// backlog. The other half is the oldest, so that each target is sent in the end.
    fn next_to_send(&self, now: Instant, sent: usize) -> Option<(Instant, NotifyTarget)> {
        self.next_due().filter(|&due| due <= now)?;
        // This target sorts before all others, so the range ends after the last one that is due.
        let first_target = NotifyTarget::Out(ProgramPath::new(Path::new(""), ProgramName::Lines));
        let mut due = self.queue.range(..(now + Duration::from_nanos(1), first_target));
        if sent < MAX_BATCH / 2 { due.next() } else { due.next_back() }.cloned()
    }

    fn take_due(&mut self, now: Instant) -> Vec<NotifyTarget> {
        self.last_sent.retain(|_, last| *last + MIN_INTERVAL > now);
        let mut taken = Vec::new();
        while let Some(entry) = self.next_to_send(now, taken.len()) {
            self.queue.remove(&entry);
            let (_, target) = entry;
            self.due.remove(&target);
            self.last_sent.insert(target.clone(), now);
            taken.push(target);
            if taken.len() == MAX_BATCH {
                self.backoff_until = now + BACKOFF;
            }
        }
        taken
    }
}

#[derive(Default)]
pub struct NotificationQueue {
    schedule: Mutex<NotifySchedule>,
    due_changed: Condvar,
}

impl NotificationQueue {
    pub(super) fn push(&self, target: NotifyTarget, delay: NotifyDelay) {
        let mut schedule = self.schedule.lock();
        let before = schedule.next_due();
        schedule.add(target, delay, Instant::now());
        if schedule.next_due() != before {
            self.due_changed.notify_one();
        }
    }

    /// Blocks until targets are due, and returns them. Uses no timer while the queue is empty.
    pub fn wait(&self) -> Vec<NotifyTarget> {
        let mut schedule = self.schedule.lock();
        loop {
            match schedule.next_due() {
                Some(due) if due <= Instant::now() => return schedule.take_due(Instant::now()),
                Some(due) => drop(self.due_changed.wait_until(&mut schedule, due)),
                None => self.due_changed.wait(&mut schedule),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Queues `names(ms)` every millisecond for a second. Returns what was sent, and the schedule.
    fn simulate_one_second(names: fn(u64) -> Vec<String>) -> (Vec<NotifyTarget>, NotifySchedule) {
        let mut schedule = NotifySchedule::default();
        let mut sent = Vec::new();
        for millisecond in 0..1000 {
            let now = schedule.start + Duration::from_millis(millisecond);
            for name in names(millisecond) {
                schedule.add(NotifyTarget::Entry(name.into()), NotifyDelay::Now, now);
            }
            sent.extend(schedule.take_due(now));
        }
        (sent, schedule)
    }

    #[test]
    fn a_target_is_notified_ten_times_a_second_and_its_last_change_stays_queued() {
        let (sent, schedule) = simulate_one_second(|_| vec!["file".into()]);
        assert_eq!((sent.len(), schedule.due.len()), (10, 1));
    }

    #[test]
    fn a_new_change_is_in_the_next_batch_despite_a_backlog() {
        let names = |ms| (0..2000).filter(|_| ms == 999).map(|it| it.to_string()).collect();
        let (_, mut schedule) = simulate_one_second(names);
        let (target, now) =
            (NotifyTarget::Entry("new".into()), schedule.start + Duration::from_secs(1));
        schedule.add(target.clone(), NotifyDelay::Now, now);
        assert!(schedule.take_due(now + BACKOFF).contains(&target) && schedule.due.len() > 1000);
    }

    #[test]
    fn a_flood_of_names_has_a_bounded_rate_and_size() {
        let names = |ms| (0..100).map(|index| format!("d/{ms}-{index}")).collect();
        let (sent, schedule) = simulate_one_second(names);
        assert_eq!(sent.len(), 20 * 64);
        assert!(schedule.due.len() <= MAX_PENDING + 1);
        assert!(schedule.due.contains_key(&NotifyTarget::Folder("d".into())));
    }
}
