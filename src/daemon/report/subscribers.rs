//! Event queues for `esofsd watch`. A run never blocks on a subscriber. Events that do not fit are
//! sent later if the run is still active. If it has ended, it is counted in a `Missed` event.

use std::collections::{HashMap, VecDeque};
use std::path::PathBuf;
use std::sync::{Arc, Weak};
use std::task::Poll;

use parking_lot::Mutex;

use super::watch_event::{RunSummary, WatchEvent};
use crate::catalog::ProgramPath;
use crate::daemon::{DaemonObserver, Run, RunEvent};
use crate::lang::{Budget, Charge};
use crate::planner::RunId;
use crate::run::OutputChannel;

const MAX_QUEUE_BYTES: usize = 8 << 20;
const CHUNK_BYTES: usize = 64 << 10;

pub type Waker = Box<dyn FnOnce() + Send>;

#[derive(Clone, Copy, PartialEq, Eq)]
enum RunPhase {
    Running,
    Waiting,
    Ended,
}

struct QueueFull;

struct SubscriberQueue {
    bytes: VecDeque<u8>,
    charge: Charge,
    /// The stdout and stderr bytes queued so far, for each run whose `Started` event was queued.
    sent: HashMap<RunId, [u64; 2]>,
    missed: u64,
    is_behind: bool,
    waker: Option<Waker>,
}

impl SubscriberQueue {
    fn push(&mut self, event: &WatchEvent, printed: &[u8]) -> Result<(), QueueFull> {
        // Once an event is dropped, queue nothing until `resume_if_caught_up` has run.
        if self.is_behind || self.bytes.len() > MAX_QUEUE_BYTES {
            return Err(QueueFull);
        }
        let line = serde_json::to_vec(event).or(Err(QueueFull))?;
        self.charge.add(line.len() + 1 + printed.len()).or(Err(QueueFull))?;
        for part in [&line[..], b"\n", printed] {
            self.bytes.extend(part);
        }
        Ok(())
    }

    /// Queues the run's events and output that the subscriber has not been sent yet.
    fn push_updates(
        &mut self,
        run: &Run,
        program: &ProgramPath,
        summary: Option<RunSummary>,
        phase: RunPhase,
    ) -> Result<(), QueueFull> {
        if !self.sent.contains_key(&run.id) {
            self.push(&WatchEvent::Started(summary.clone().ok_or(QueueFull)?), &[])?;
        }
        for channel in [OutputChannel::Stdout, OutputChannel::Stderr] {
            loop {
                let sent = self.sent.entry(run.id).or_default()[channel as usize];
                let chunk = match run.read(channel, sent, 1..=CHUNK_BYTES) {
                    Poll::Ready(chunk) if !chunk.is_empty() => chunk,
                    _ => break,
                };
                let (program, length) = (program.clone(), chunk.len());
                self.push(&WatchEvent::Printed { program, channel, length }, &chunk)?;
                self.sent.entry(run.id).or_default()[channel as usize] += length as u64;
            }
        }
        match (phase, summary) {
            (RunPhase::Waiting, Some(summary)) => self.push(&WatchEvent::Waits(summary), &[]),
            (RunPhase::Ended, Some(summary)) => self.push(&WatchEvent::Ended(summary), &[]),
            _ => Ok(()),
        }
    }
}

/// A subscription to the runs at or below `dir`. Dropping it unsubscribes.
pub struct Subscriber {
    dir: PathBuf,
    queue: Mutex<SubscriberQueue>,
}

impl Subscriber {
    /// Removes and returns up to `max_len` bytes of serialised events, without blocking.
    pub(in crate::daemon) fn take(&self, max_len: usize) -> Vec<u8> {
        let SubscriberQueue { bytes, charge, .. } = &mut *self.queue.lock();
        let taken = bytes.drain(..max_len.min(bytes.len())).collect();
        if bytes.is_empty() {
            bytes.shrink_to(CHUNK_BYTES);
        }
        // Release the memory reserved for the bytes taken. Shrinking a reservation cannot fail.
        let _ = charge.resize(bytes.len());
        taken
    }

    /// If events were dropped and the queue is now empty, reports any missed runs and returns true.
    /// The caller must then call [`Self::send_active_run`] for each active run.
    pub(in crate::daemon) fn resume_if_caught_up(&self) -> bool {
        let queue = &mut *self.queue.lock();
        if !queue.bytes.is_empty() || !std::mem::take(&mut queue.is_behind) {
            return false;
        }
        if queue.missed > 0 && queue.push(&WatchEvent::Missed(queue.missed), &[]).is_ok() {
            queue.missed = 0;
        }
        true
    }

    /// Whether there is something to read. If not, `waker` is called once there is.
    pub fn is_ready(&self, waker: impl FnOnce() + Send + 'static) -> bool {
        let mut queue = self.queue.lock();
        queue.waker = Some(Box::new(waker));
        !queue.bytes.is_empty() || queue.is_behind
    }

    /// Brings the subscriber up to date on an active run: one that began before it subscribed, or
    /// whose events did not fit in the queue.
    pub(in crate::daemon) fn send_active_run(&self, event: &RunEvent) {
        let phase = if event.run.is_waiting() { RunPhase::Waiting } else { RunPhase::Running };
        self.send(event, phase);
    }

    fn send(&self, event: &RunEvent, phase: RunPhase) {
        let Some(program) = event.program.relative_to(&self.dir) else { return };
        let run = event.run;
        let queue = self.queue.lock();
        let is_new = !queue.sent.contains_key(&run.id);
        let needs_summary = !queue.is_behind && (is_new || phase != RunPhase::Running);
        drop(queue);
        // Building a summary accesses the disk, so do it without holding the lock.
        let summary = needs_summary.then(|| RunSummary::of(event, &self.dir));
        let mut queue = self.queue.lock();
        if phase != RunPhase::Ended && run.end_reason().is_some() {
            return;
        }
        let can_send = summary.is_some() || phase == RunPhase::Running;
        let is_sent = can_send && queue.push_updates(run, &program, summary, phase).is_ok();
        queue.is_behind |= !is_sent;
        if phase == RunPhase::Ended {
            queue.sent.remove(&run.id);
            queue.missed += u64::from(!is_sent);
        }
        let waker = queue.waker.take();
        drop(queue);
        waker.into_iter().for_each(|wake| wake());
    }
}

pub struct Subscribers {
    memory: Budget,
    all: Mutex<Vec<Weak<Subscriber>>>,
}

impl Subscribers {
    pub fn new(memory: Budget) -> Self {
        Self { memory, all: Mutex::default() }
    }

    pub fn add(&self, dir: PathBuf) -> Arc<Subscriber> {
        let charge = self.memory.empty_charge();
        let (bytes, sent, missed, is_behind, waker) = Default::default();
        let queue = SubscriberQueue { bytes, charge, sent, missed, is_behind, waker };
        let subscriber = Arc::new(Subscriber { dir, queue: Mutex::new(queue) });
        let mut all = self.all.lock();
        all.retain(|other| other.strong_count() > 0);
        all.push(Arc::downgrade(&subscriber));
        subscriber
    }

    fn send(&self, event: &RunEvent, phase: RunPhase) {
        let all: Vec<_> = self.all.lock().iter().filter_map(Weak::upgrade).collect();
        all.iter().for_each(|subscriber| subscriber.send(event, phase));
    }
}

impl DaemonObserver for Subscribers {
    fn started(&self, event: &RunEvent) {
        self.send(event, RunPhase::Running);
    }

    fn printed(&self, event: &RunEvent, _: OutputChannel, _: &[u8]) {
        self.send(event, RunPhase::Running);
    }

    fn waiting(&self, event: &RunEvent) {
        self.send(event, RunPhase::Waiting);
    }

    fn ended(&self, event: &RunEvent) {
        self.send(event, RunPhase::Ended);
    }
}
