//! Decides which runs start, resume or are evicted (ended to make room). A run occupies a "slot",
//! one of [`ConcurrencyLimits::runs`], from its start to its end, and a thread while it is awake.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use super::ids::RunId;
use super::program::RunPriority;
use crate::run::WakeCondition;

/// A sleeping run may be evicted for any queued run, even one that no user requested, if it will
/// not wake until at least this long after its start.
const LONG_SLEEP: Duration = Duration::from_secs(10);

/// How many runs may exist at one time.
#[derive(Clone, Copy, Debug)]
pub struct ConcurrencyLimits {
    /// The limit on all started runs, awake or asleep.
    pub runs: usize,
    pub awake: usize,
    /// A run that no user requested has to queue while this many runs are awake.
    pub background: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SchedulerDecision {
    Start(RunId),
    Resume(RunId),
    /// End the run to make room for a waiting run. The number is the limit that was reached.
    Evict(RunId, usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum ReadyQueue {
    /// Runs that were told to stop while asleep. They need a thread only to exit.
    Ending,
    RequestedStart,
    RequestedResume,
    Start,
    Resume,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum SlotState {
    Awake,
    /// Awake, and [`Scheduler::wake`] was called, so the run's next sleep ends at once.
    WakePending,
    Asleep(WakeCondition),
    /// Queued to be resumed.
    Waking,
}

#[derive(Debug)]
struct RunSlot {
    started: Instant,
    priority: RunPriority,
    state: SlotState,
    is_halted: bool,
}

impl RunSlot {
    fn has_thread(&self) -> bool {
        matches!(self.state, SlotState::Awake | SlotState::WakePending)
    }

    fn sleeps_long(&self) -> bool {
        match self.state {
            SlotState::Asleep(WakeCondition::Until(Some(time))) => {
                time.duration_since(self.started) >= LONG_SLEEP
            }
            state => matches!(state, SlotState::Asleep(_)),
        }
    }
}

#[derive(Debug)]
pub struct Scheduler {
    limits: ConcurrencyLimits,
    slots: BTreeMap<RunId, RunSlot>,
    awake: usize,
    timers: BTreeSet<(Instant, RunId)>,
    /// The runs that wait for a thread, ordered by [`ReadyQueue`] and then by arrival.
    ready: BTreeMap<(ReadyQueue, u64), RunId>,
    positions: BTreeMap<RunId, (ReadyQueue, u64)>,
    last_sequence: u64,
}

impl Scheduler {
    pub fn new(limits: ConcurrencyLimits) -> Self {
        let (slots, timers, ready, positions) = Default::default();
        Self { limits, slots, awake: 0, timers, ready, positions, last_sequence: 0 }
    }

    pub fn is_empty(&self) -> bool {
        self.slots.is_empty()
    }

    /// Whether the run has used up its input, and has not been woken since.
    pub fn is_waiting_for_input(&self, run: RunId) -> bool {
        self.slots
            .get(&run)
            .is_some_and(|slot| slot.state == SlotState::Asleep(WakeCondition::ForInput))
    }

    pub fn request_slot(&mut self, run: RunId, priority: RunPriority) {
        let queue = match priority {
            RunPriority::Requested => ReadyQueue::RequestedStart,
            RunPriority::Background => ReadyQueue::Start,
        };
        self.enqueue(run, queue);
    }

    pub fn dequeue(&mut self, run: RunId) {
        if let Some(position) = self.positions.remove(&run) {
            self.ready.remove(&position);
        }
    }

    /// Raises the priority of a run that has already started, because a user has requested it.
    pub fn prioritise(&mut self, run: RunId) {
        let Some(slot) = self.slots.get_mut(&run) else { return };
        slot.priority = RunPriority::Requested;
        if slot.state == SlotState::Waking {
            self.queue_to_resume(run);
        }
    }

    pub fn mark_halted(&mut self, run: RunId) {
        if let Some(slot) = self.slots.get_mut(&run) {
            slot.is_halted = true;
        }
        self.wake(run);
    }

    /// Ends the run's sleep early. If the run is awake, its next sleep ends at once.
    pub fn wake(&mut self, run: RunId) {
        let Some(slot) = self.slots.get_mut(&run) else { return };
        if slot.has_thread() {
            slot.state = SlotState::WakePending;
        } else {
            self.queue_to_resume(run);
        }
    }

    pub fn sleep(&mut self, run: RunId, sleep: WakeCondition) {
        let Some(slot) = self.slots.get_mut(&run) else { return };
        self.awake -= 1;
        if slot.state == SlotState::WakePending || slot.is_halted {
            return self.queue_to_resume(run);
        }
        slot.state = SlotState::Asleep(sleep);
        if let WakeCondition::Until(Some(time)) = sleep {
            self.timers.insert((time, run));
        }
    }

    /// Frees the slot of a run that has ended. The run must be awake.
    pub fn release(&mut self, run: RunId) {
        if self.slots.remove(&run).is_some() {
            self.awake -= 1;
        }
    }

    pub fn next_deadline(&self) -> Option<Instant> {
        self.timers.first().map(|&(time, _)| time)
    }

    /// Picks the next run to start, resume or end to make room. Call this until it returns `None`.
    pub fn next_decision(&mut self, now: Instant) -> Option<SchedulerDecision> {
        while let Some(&(_, run)) = self.timers.first().filter(|&&(time, _)| time <= now) {
            self.queue_to_resume(run);
        }
        if self.ready.is_empty() {
            return None;
        }
        let Some((queue, run)) = self.first_runnable() else { return self.eviction() };
        self.dequeue(run);
        self.awake += 1;
        if let Some(slot) = self.slots.get_mut(&run) {
            slot.state = SlotState::Awake;
            return Some(SchedulerDecision::Resume(run));
        }
        let priority = match queue {
            ReadyQueue::RequestedStart => RunPriority::Requested,
            _ => RunPriority::Background,
        };
        let slot = RunSlot { started: now, priority, state: SlotState::Awake, is_halted: false };
        self.slots.insert(run, slot);
        Some(SchedulerDecision::Start(run))
    }

    fn first_runnable(&self) -> Option<(ReadyQueue, RunId)> {
        use ReadyQueue::*;
        let has_slot = self.slots.len() < self.limits.runs;
        let first = |queue| {
            let needs_slot = matches!(queue, RequestedStart | Start);
            self.first(queue).filter(|_| has_slot || !needs_slot)
        };
        let urgent = [Ending, RequestedStart, RequestedResume].into_iter().find_map(first);
        let waiting = [Start, Resume].into_iter().filter_map(first);
        let oldest = waiting.min_by_key(|&((_, sequence), _)| sequence);
        let background = oldest.filter(|_| self.awake < self.limits.background);
        let ((queue, _), run) = urgent.or(background).filter(|_| self.awake < self.limits.awake)?;
        Some((queue, run))
    }

    fn eviction(&self) -> Option<SchedulerDecision> {
        use ReadyQueue::*;
        let waits = |queue| self.first(queue).is_some();
        if self.awake >= self.limits.awake && (waits(RequestedStart) || waits(Ending)) {
            let victim = self.oldest(RunSlot::has_thread)?;
            return Some(SchedulerDecision::Evict(victim, self.limits.awake));
        }
        let victim = if self.slots.len() < self.limits.runs {
            None
        } else if waits(RequestedStart) {
            self.oldest(|_| true)
        } else if waits(Start) {
            self.oldest(|slot| slot.is_halted || slot.sleeps_long())
        } else {
            None
        };
        Some(SchedulerDecision::Evict(victim?, self.limits.runs))
    }

    /// Picks the oldest eligible run to evict. Returns `None` if an eligible run is already halted,
    /// since its exit will make room.
    fn oldest(&self, is_eligible: fn(&RunSlot) -> bool) -> Option<RunId> {
        let eligible = self.slots.iter().filter(|(_, slot)| is_eligible(slot));
        let (&run, slot) = eligible.min_by_key(|(_, slot)| (!slot.is_halted, slot.started))?;
        (!slot.is_halted).then_some(run)
    }

    fn first(&self, queue: ReadyQueue) -> Option<((ReadyQueue, u64), RunId)> {
        let (&position, &run) = self.ready.range((queue, 0)..=(queue, u64::MAX)).next()?;
        Some((position, run))
    }

    fn queue_to_resume(&mut self, run: RunId) {
        let Some(slot) = self.slots.get_mut(&run) else { return };
        let earlier = std::mem::replace(&mut slot.state, SlotState::Waking);
        if let SlotState::Asleep(WakeCondition::Until(Some(time))) = earlier {
            self.timers.remove(&(time, run));
        }
        let queue = match slot.priority {
            _ if slot.is_halted => ReadyQueue::Ending,
            RunPriority::Requested => ReadyQueue::RequestedResume,
            RunPriority::Background => ReadyQueue::Resume,
        };
        self.enqueue(run, queue);
    }

    fn enqueue(&mut self, run: RunId, queue: ReadyQueue) {
        if self.positions.get(&run).is_some_and(|&(current, _)| current == queue) {
            return;
        }
        self.dequeue(run);
        self.last_sequence += 1;
        self.positions.insert(run, (queue, self.last_sequence));
        self.ready.insert((queue, self.last_sequence), run);
    }
}
