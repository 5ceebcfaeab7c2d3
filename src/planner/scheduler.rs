//! Whose turn it is. A run holds a place from its start to its end, and a thread while it is awake.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use super::ids::RunId;
use super::program::Demand;
use crate::run::Sleep;

/// A run that will have taken this long when it wakes gives way even to one that nobody asked for.
const LONG_SLEEP: Duration = Duration::from_secs(10);

/// How many runs there may be at one time.
#[derive(Clone, Copy, Debug)]
pub struct Room {
    /// Awake or asleep.
    pub runs: usize,
    pub awake: usize,
    /// Awake, before one that nobody asked for has to queue.
    pub unasked: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Turn {
    Start(RunId),
    Resume(RunId),
    /// The run must end, because this limit has been reached and another is waiting.
    Evict(RunId, usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Queue {
    /// Halted in their sleep. They need a thread only to end.
    Ending,
    WantedStart,
    WantedResume,
    Start,
    Resume,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Phase {
    Awake,
    /// Awake, with news that it may not notice before it falls asleep.
    Roused,
    Asleep(Sleep),
    /// In a queue, to be resumed.
    Waking,
}

#[derive(Debug)]
struct Place {
    started: Instant,
    demand: Demand,
    phase: Phase,
    is_halted: bool,
}

impl Place {
    fn has_thread(&self) -> bool {
        matches!(self.phase, Phase::Awake | Phase::Roused)
    }

    fn sleeps_long(&self) -> bool {
        match self.phase {
            Phase::Asleep(Sleep::Until(Some(time))) => {
                time.duration_since(self.started) >= LONG_SLEEP
            }
            phase => matches!(phase, Phase::Asleep(_)),
        }
    }
}

#[derive(Debug)]
pub struct Places {
    room: Room,
    taken: BTreeMap<RunId, Place>,
    awake: usize,
    alarms: BTreeSet<(Instant, RunId)>,
    /// By queue, and by order of arrival.
    waiting: BTreeMap<(Queue, u64), RunId>,
    positions: BTreeMap<RunId, (Queue, u64)>,
    arrivals: u64,
}

impl Places {
    pub fn new(room: Room) -> Self {
        let (taken, alarms, waiting, positions) = Default::default();
        Self { room, taken, awake: 0, alarms, waiting, positions, arrivals: 0 }
    }

    pub fn is_empty(&self) -> bool {
        self.taken.is_empty()
    }

    /// Whether the run has used up its input, and has had no news since.
    pub fn is_waiting(&self, run: RunId) -> bool {
        self.taken.get(&run).is_some_and(|place| place.phase == Phase::Asleep(Sleep::ForInput))
    }

    pub fn apply_for(&mut self, run: RunId, demand: Demand) {
        self.join(run, if demand == Demand::Wanted { Queue::WantedStart } else { Queue::Start });
    }

    pub fn withdraw(&mut self, run: RunId) {
        if let Some(position) = self.positions.remove(&run) {
            self.waiting.remove(&position);
        }
    }

    /// Somebody now waits for this run, which has its place already.
    pub fn favour(&mut self, run: RunId) {
        let Some(place) = self.taken.get_mut(&run) else { return };
        place.demand = Demand::Wanted;
        if place.phase == Phase::Waking {
            self.queue_to_resume(run);
        }
    }

    pub fn note_halt(&mut self, run: RunId) {
        if let Some(place) = self.taken.get_mut(&run) {
            place.is_halted = true;
        }
        self.rouse(run);
    }

    /// Cuts the run's sleep short, or its next one if it is awake.
    pub fn rouse(&mut self, run: RunId) {
        let Some(place) = self.taken.get_mut(&run) else { return };
        if place.has_thread() {
            place.phase = Phase::Roused;
        } else {
            self.queue_to_resume(run);
        }
    }

    pub fn sleep(&mut self, run: RunId, sleep: Sleep) {
        let Some(place) = self.taken.get_mut(&run) else { return };
        self.awake -= 1;
        if place.phase == Phase::Roused || place.is_halted {
            return self.queue_to_resume(run);
        }
        place.phase = Phase::Asleep(sleep);
        if let Sleep::Until(Some(time)) = sleep {
            self.alarms.insert((time, run));
        }
    }

    /// The run is awake, and has ended.
    pub fn vacate(&mut self, run: RunId) {
        if self.taken.remove(&run).is_some() {
            self.awake -= 1;
        }
    }

    pub fn next_alarm(&self) -> Option<Instant> {
        self.alarms.first().map(|&(time, _)| time)
    }

    /// Call this until it gives `None`.
    pub fn next_turn(&mut self, now: Instant) -> Option<Turn> {
        while let Some(&(_, run)) = self.alarms.first().filter(|&&(time, _)| time <= now) {
            self.queue_to_resume(run);
        }
        if self.waiting.is_empty() {
            return None;
        }
        let Some((queue, run)) = self.first_with_room() else { return self.eviction() };
        self.withdraw(run);
        self.awake += 1;
        if let Some(place) = self.taken.get_mut(&run) {
            place.phase = Phase::Awake;
            return Some(Turn::Resume(run));
        }
        let demand = if queue == Queue::WantedStart { Demand::Wanted } else { Demand::Unasked };
        self.taken
            .insert(run, Place { started: now, demand, phase: Phase::Awake, is_halted: false });
        Some(Turn::Start(run))
    }

    fn first_with_room(&self) -> Option<(Queue, RunId)> {
        let has_place = self.taken.len() < self.room.runs;
        let first = |queue| {
            let needs_place = matches!(queue, Queue::WantedStart | Queue::Start);
            self.first(queue).filter(|_| has_place || !needs_place)
        };
        let urgent =
            [Queue::Ending, Queue::WantedStart, Queue::WantedResume].into_iter().find_map(first);
        let unasked = [Queue::Start, Queue::Resume]
            .into_iter()
            .filter_map(first)
            .min_by_key(|&((_, arrival), _)| arrival)
            .filter(|_| self.awake < self.room.unasked);
        let ((queue, _), run) = urgent.or(unasked).filter(|_| self.awake < self.room.awake)?;
        Some((queue, run))
    }

    fn eviction(&self) -> Option<Turn> {
        let waits = |queue| self.first(queue).is_some();
        if self.awake >= self.room.awake && (waits(Queue::WantedStart) || waits(Queue::Ending)) {
            let victim = self.oldest(Place::has_thread)?;
            return Some(Turn::Evict(victim, self.room.awake));
        }
        let victim = if self.taken.len() < self.room.runs {
            None
        } else if waits(Queue::WantedStart) {
            self.oldest(|_| true)
        } else if waits(Queue::Start) {
            self.oldest(|place| place.is_halted || place.sleeps_long())
        } else {
            None
        };
        Some(Turn::Evict(victim?, self.room.runs))
    }

    /// `None` if one of them is ending already, and so will make room.
    fn oldest(&self, is_eligible: fn(&Place) -> bool) -> Option<RunId> {
        let eligible = self.taken.iter().filter(|(_, place)| is_eligible(place));
        let (&run, place) = eligible.min_by_key(|(_, place)| (!place.is_halted, place.started))?;
        (!place.is_halted).then_some(run)
    }

    fn first(&self, queue: Queue) -> Option<((Queue, u64), RunId)> {
        let (&position, &run) = self.waiting.range((queue, 0)..=(queue, u64::MAX)).next()?;
        Some((position, run))
    }

    fn queue_to_resume(&mut self, run: RunId) {
        let Some(place) = self.taken.get_mut(&run) else { return };
        let earlier = std::mem::replace(&mut place.phase, Phase::Waking);
        if let Phase::Asleep(Sleep::Until(Some(time))) = earlier {
            self.alarms.remove(&(time, run));
        }
        let queue = match place.demand {
            _ if place.is_halted => Queue::Ending,
            Demand::Wanted => Queue::WantedResume,
            Demand::Unasked => Queue::Resume,
        };
        self.join(run, queue);
    }

    fn join(&mut self, run: RunId, queue: Queue) {
        if self.positions.get(&run).is_some_and(|&(joined, _)| joined == queue) {
            return;
        }
        self.withdraw(run);
        self.arrivals += 1;
        self.positions.insert(run, (queue, self.arrivals));
        self.waiting.insert((queue, self.arrivals), run);
    }
}
