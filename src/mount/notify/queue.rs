//! What has changed in a way that the kernel has not seen, and when its watchers are told.

use std::collections::{BTreeSet, HashMap};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};

use crate::catalog::Address;
use crate::disk::split;

/// Between two alerts about one subject.
const GAP: Duration = Duration::from_millis(100);
const TICK: Duration = Duration::from_millis(10);
/// After this many at once, the rest wait for `BREATHER`.
const MOST_AT_ONCE: usize = 64;
const BREATHER: Duration = Duration::from_millis(50);
/// Beyond this, an entry's folder stands for it.
const MOST_PENDING: usize = 4096;

/// Paths are from the root.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Subject {
    Out(Address),
    /// Which program a folder's `out` stands for.
    Current(PathBuf),
    Entry(PathBuf),
    Folder(PathBuf),
}

#[derive(Clone, Copy, Debug)]
pub enum Urgency {
    Now,
    /// When the call that may have made the change is over, and with all else of that moment.
    NextTick,
    /// More is likely to follow.
    Soon,
}

struct Schedule {
    start: Instant,
    due: HashMap<Subject, Instant>,
    queue: BTreeSet<(Instant, Subject)>,
    /// Those within the last `GAP`, at least.
    given: HashMap<Subject, Instant>,
    rests_until: Instant,
}

impl Schedule {
    fn new(now: Instant) -> Self {
        let (due, queue, given) = Default::default();
        Self { start: now, due, queue, given, rests_until: now }
    }

    fn add(&mut self, subject: Subject, urgency: Urgency, now: Instant) {
        let subject = match subject {
            Subject::Entry(path) if self.due.len() >= MOST_PENDING => {
                Subject::Folder(split(&path).0.into())
            }
            subject => subject,
        };
        let into_tick = (now - self.start).as_nanos() % TICK.as_nanos();
        let wanted = match urgency {
            Urgency::Now => now,
            Urgency::NextTick => now + 2 * TICK - Duration::from_nanos(into_tick as u64),
            Urgency::Soon => now + GAP / 2,
        };
        let due = self.given.get(&subject).map_or(wanted, |&last| wanted.max(last + GAP));
        if self.due.get(&subject).is_some_and(|&earlier| earlier <= due) {
            return;
        }
        if let Some(later) = self.due.insert(subject.clone(), due) {
            self.queue.remove(&(later, subject.clone()));
        }
        self.queue.insert((due, subject));
    }

    fn next_due(&self) -> Option<Instant> {
        self.queue.first().map(|&(due, _)| due.max(self.rests_until))
    }

    fn take(&mut self, now: Instant) -> Vec<Subject> {
        self.given.retain(|_, last| *last + GAP > now);
        let mut taken = Vec::new();
        while self.next_due().is_some_and(|due| due <= now)
            && let Some((_, subject)) = self.queue.pop_first()
        {
            self.due.remove(&subject);
            self.given.insert(subject.clone(), now);
            taken.push(subject);
            if taken.len() == MOST_AT_ONCE {
                self.rests_until = now + BREATHER;
            }
        }
        taken
    }
}

pub struct Alerts {
    schedule: Mutex<Schedule>,
    brought_forward: Condvar,
}

impl Default for Alerts {
    fn default() -> Self {
        Self {
            schedule: Mutex::new(Schedule::new(Instant::now())),
            brought_forward: Condvar::new(),
        }
    }
}

impl Alerts {
    pub(super) fn raise(&self, subject: Subject, urgency: Urgency) {
        let mut schedule = self.schedule.lock();
        let before = schedule.next_due();
        schedule.add(subject, urgency, Instant::now());
        if schedule.next_due() != before {
            self.brought_forward.notify_one();
        }
    }

    /// Gives those that are due, once there are any. With none raised it sleeps without a timer.
    pub fn wait(&self) -> Vec<Subject> {
        let mut schedule = self.schedule.lock();
        loop {
            match schedule.next_due() {
                Some(due) if due <= Instant::now() => return schedule.take(Instant::now()),
                Some(due) => drop(self.brought_forward.wait_until(&mut schedule, due)),
                None => self.brought_forward.wait(&mut schedule),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::time::{Duration, Instant};

    use super::{MOST_PENDING, Schedule, Subject, Urgency};

    /// Raises what `flood` gives in each of 1,000 milliseconds, and gives all alerts that come.
    fn second_of(flood: impl Fn(u64) -> Vec<String>) -> (Vec<Subject>, Schedule) {
        let start = Instant::now();
        let mut schedule = Schedule::new(start);
        let mut given = Vec::new();
        for millisecond in 0..1000 {
            let now = start + Duration::from_millis(millisecond);
            for name in flood(millisecond) {
                schedule.add(Subject::Entry(name.into()), Urgency::Now, now);
            }
            given.extend(schedule.take(now));
        }
        (given, schedule)
    }

    #[test]
    fn one_subject_comes_ten_times_a_second_and_its_last_change_is_still_due() {
        let (given, schedule) = second_of(|_| vec!["file".into()]);
        assert_eq!((given.len(), schedule.due.len()), (10, 1));
    }

    #[test]
    fn a_flood_of_names_has_a_bounded_rate_and_size() {
        let names =
            |millisecond| (0..100).map(|index| format!("d/{millisecond}-{index}")).collect();
        let (given, schedule) = second_of(names);
        assert_eq!(given.len(), 20 * 64);
        assert!(schedule.due.len() <= MOST_PENDING + 1);
        assert!(schedule.due.contains_key(&Subject::Folder("d".into())));
    }
}
