//! The state of one run that is shared between threads: its output so far, and its outcome.

pub mod context;
pub mod ctl;
pub mod debug_queue;
pub mod launch;
pub mod program_io;
pub mod replay;
pub mod run_log;
pub mod stdin;
pub mod streams;
pub mod worker;

use std::ops::RangeInclusive;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock, Weak};
use std::task::Poll;
use std::thread::{self, Thread};
use std::time::{Duration, Instant, SystemTime};

use parking_lot::{Mutex, MutexGuard};

use self::debug_queue::DebugQueue;
use self::program_io::ProgramIo;
use self::worker::RunTask;
use super::shared_planner::SharedPlanner;
use crate::catalog::{ProgramPath, StdinSource};
use crate::disk::FolderId;
use crate::lang::{Budget, DebugValue, Limit, MeteredVec};
use crate::planner::write_policy::WritePermission;
use crate::planner::{RunId, Trigger};
use crate::run::{
    Breakpoints, Dependencies, EndReason, MachineSnapshot, Outcome, OutputChannel, RunControl,
};
use crate::settings::SettingsFingerprint;
use crate::source::Diagnostic;

/// Notified once, the next time that a run prints, pauses, waits for input or ends.
pub trait RunListener: Send + Sync {
    fn progressed(self: Arc<Self>);
}

impl RunListener for Thread {
    fn progressed(self: Arc<Self>) {
        self.unpark();
    }
}

pub struct Run {
    pub id: RunId,
    pub trigger: Trigger,
    pub(super) io: Arc<ProgramIo>,
    planner: Weak<SharedPlanner>,
    /// The run's execution state, kept here while the run sleeps without a thread.
    suspended: Mutex<Option<RunTask>>,
    /// The program's path, set when the run's start is reported to the `DaemonObserver`s.
    pub(super) program: OnceLock<ProgramPath>,
    pub(super) was_opened: AtomicBool,
    /// `None` until the run has started.
    pub(super) start_conditions: Mutex<Option<StartConditions>>,
    pub(super) control: Arc<RunControl>,
    pub(super) debug: DebugQueue,
    pub(super) deps: Arc<Dependencies>,
    pub(super) has_written: AtomicBool,
    /// Whether the run may write. This is a copy, because the planner forgets cancelled runs.
    pub(super) permission: Mutex<WritePermission>,
    /// Whether to ask the planner again before the next write, as after the run's folder has moved.
    pub(super) needs_write_check: AtomicBool,
    /// How a held run ends, and the message that explains it.
    pub(super) hold: OnceLock<(EndReason, String)>,
    pub(super) steps: AtomicU64,
    pub(super) created: Instant,
    progress: Mutex<RunProgress>,
}

/// The settings, input source and folder that a run started with.
pub(super) struct StartConditions {
    pub settings: SettingsFingerprint,
    pub source: Result<Option<StdinSource>, Box<Diagnostic>>,
    /// `None` if the folder could not be opened.
    pub folder: Option<FolderId>,
}

struct RunProgress {
    /// The stdout and stderr so far, indexed by [`OutputChannel`].
    output: [MeteredVec<u8>; 2],
    modified: SystemTime,
    /// The interpreter's state at the last pause or wait for input.
    snapshot: MachineSnapshot,
    outcome: Option<Outcome>,
    listeners: Vec<Weak<dyn RunListener>>,
}

impl Run {
    pub(super) fn new(
        id: RunId,
        io: Arc<ProgramIo>,
        planner: Weak<SharedPlanner>,
        trigger: Trigger,
        permission: WritePermission,
        breakpoints: Breakpoints,
        shared: &Budget,
    ) -> Self {
        let memory = Budget::for_run(u64::MAX, Some(shared.clone()));
        let progress = RunProgress {
            output: [MeteredVec::new(&memory), MeteredVec::new(&memory)],
            modified: SystemTime::now(),
            snapshot: MachineSnapshot::default(),
            outcome: None,
            listeners: Vec::new(),
        };
        Self {
            id,
            trigger,
            io,
            planner,
            suspended: Mutex::default(),
            program: OnceLock::new(),
            was_opened: AtomicBool::new(false),
            start_conditions: Mutex::default(),
            control: Arc::new(RunControl::recorded(breakpoints)),
            debug: DebugQueue::default(),
            deps: Arc::default(),
            has_written: AtomicBool::new(false),
            permission: Mutex::new(permission),
            needs_write_check: AtomicBool::new(false),
            hold: OnceLock::new(),
            steps: AtomicU64::new(0),
            created: Instant::now(),
            progress: Mutex::new(progress),
        }
    }

    /// Registers `listener`. Call this before checking the run's state, or a change may be missed.
    pub fn listen(&self, listener: Weak<dyn RunListener>) {
        let listeners = &mut self.progress.lock().listeners;
        listeners.retain(|known| known.strong_count() > 0 && !known.ptr_eq(&listener));
        listeners.push(listener);
    }

    /// Reads up to `sizes.end()` bytes. Returns `Pending` if fewer than `sizes.start()` are
    /// available, unless the run has ended or is waiting for input.
    pub fn read(
        &self,
        channel: OutputChannel,
        offset: u64,
        sizes: RangeInclusive<usize>,
    ) -> Poll<Vec<u8>> {
        let progress = self.progress.lock();
        let rest = progress.output[channel as usize].get(offset as usize..).unwrap_or_default();
        if rest.len() < *sizes.start() && progress.outcome.is_none() && !self.is_waiting() {
            return Poll::Pending;
        }
        Poll::Ready(rest[..rest.len().min(*sizes.end())].into())
    }

    pub fn output(&self, channel: OutputChannel) -> Vec<u8> {
        self.progress.lock().output[channel as usize].to_vec()
    }

    /// Copies stdout so far, and charges the copy to `memory`.
    fn copy_stdout(&self, memory: &Budget) -> Result<MeteredVec<u8>, Limit> {
        let mut copy = MeteredVec::new(memory);
        let stdout = &self.progress.lock().output[OutputChannel::Stdout as usize];
        copy.extend_from_slice(stdout).map(|()| copy)
    }

    /// The output's length, if the run has ended or is waiting for input. `None` if it ended with
    /// [`EndReason::Held`], because opening a held run's output runs the program again.
    pub fn size(&self, channel: OutputChannel) -> Option<u64> {
        let progress = self.progress.lock();
        let has_end = match &progress.outcome {
            Some(outcome) => outcome.end_reason != EndReason::Held,
            None => self.is_waiting(),
        };
        has_end.then(|| progress.output[channel as usize].len() as u64)
    }

    pub fn modified(&self) -> SystemTime {
        self.progress.lock().modified
    }

    pub fn end_reason(&self) -> Option<EndReason> {
        self.with_outcome(|outcome| outcome.end_reason)
    }

    pub fn exit_code(&self) -> Option<u8> {
        self.with_outcome(Outcome::exit_code)?
    }

    pub(super) fn with_outcome<T>(&self, read: impl FnOnce(&Outcome) -> T) -> Option<T> {
        self.progress.lock().outcome.as_ref().map(read)
    }

    /// Whether any process has opened the run's output.
    pub fn was_opened(&self) -> bool {
        self.was_opened.load(Relaxed)
    }

    /// Whether reading this run's output would return data or EOF without blocking.
    pub fn has_result(&self) -> bool {
        let has_printed = self.progress.lock().output.iter().any(|bytes| !bytes.is_empty());
        self.end_reason() != Some(EndReason::Held) && (has_printed || self.is_suspended_or_ended())
    }

    /// Whether the run has consumed all its input, flushed its output, and is waiting for more.
    pub fn is_waiting(&self) -> bool {
        let planner = self.planner.upgrade();
        planner.is_some_and(|shared| shared.lock().planner.is_waiting_for_input(self.id))
    }

    pub fn is_suspended_or_ended(&self) -> bool {
        self.is_suspended() || self.end_reason().is_some()
    }

    fn is_suspended(&self) -> bool {
        self.control.is_paused() || self.is_waiting()
    }

    /// Whether the run is suspended or ended, and all commands from `out/ctl` have been carried out.
    pub fn is_at_rest(&self) -> bool {
        self.debug.is_idle() && self.is_suspended_or_ended()
    }

    /// Blocks until `check` returns a value. Calls it whenever the run progresses, and also
    /// periodically, for conditions that the run does not announce.
    fn wait_for<T>(&self, mut check: impl FnMut() -> Option<T>) -> T {
        let listener: Arc<dyn RunListener> = Arc::new(thread::current());
        loop {
            self.listen(Arc::downgrade(&listener));
            match check() {
                Some(value) => return value,
                None => thread::park_timeout(Duration::from_millis(100)),
            }
        }
    }

    /// Returns the state for `out/vars`, which is an earlier one after `back`, if the run is at rest.
    pub fn snapshot(&self) -> Option<MachineSnapshot> {
        self.debug.snapshot(|| self.latest_snapshot())
    }

    /// Returns the interpreter's state if the run is paused, waiting for input or ended.
    pub(super) fn latest_snapshot(&self) -> Option<MachineSnapshot> {
        let progress = self.progress.lock();
        let at_end = progress.outcome.as_ref().map(|outcome| &outcome.snapshot);
        at_end.or_else(|| self.is_suspended().then_some(&progress.snapshot)).cloned()
    }

    /// Estimates the memory that the run keeps after it has ended.
    pub(super) fn retained_bytes(&self) -> usize {
        let files = self.deps.file_count();
        let progress = self.progress.lock();
        let variables = progress.outcome.iter().flat_map(|outcome| &outcome.snapshot.variables);
        let sizes = variables.map(|variable| match &variable.value {
            DebugValue::Integer(text) | DebugValue::Text(text) => 128 + text.len(),
            DebugValue::Flag(_) => 128,
        });
        let calls = progress.outcome.as_ref().map_or(0, |outcome| outcome.snapshot.calls.len());
        let output: usize = progress.output.iter().map(|bytes| bytes.len()).sum();
        let recording = self.control.recording().map_or(0, |recording| recording.retained_bytes());
        output + recording + sizes.sum::<usize>() + (files + calls) * 512
    }

    pub(super) fn append(&self, channel: OutputChannel, bytes: &[u8]) -> Result<(), Limit> {
        let mut progress = self.progress.lock();
        progress.output[channel as usize].extend_from_slice(bytes)?;
        progress.modified = SystemTime::now();
        Self::notify_listeners(progress);
        Ok(())
    }

    fn pause(&self, snapshot: MachineSnapshot) {
        let progress = self.store_snapshot(snapshot);
        self.control.confirm_pause();
        Self::notify_listeners(progress);
    }

    /// Stores the interpreter state. Call this before marking the run as paused or waiting, so that
    /// `out/vars` is ready by then.
    fn store_snapshot(&self, snapshot: MachineSnapshot) -> MutexGuard<'_, RunProgress> {
        let mut progress = self.progress.lock();
        self.steps.store(snapshot.steps, Relaxed);
        (progress.snapshot, progress.modified) = (snapshot, SystemTime::now());
        progress
    }

    fn notify_wait(&self) {
        Self::notify_listeners(self.progress.lock());
    }

    pub(super) fn finish(&self, outcome: Outcome) {
        let mut progress = self.progress.lock();
        progress.outcome.get_or_insert(outcome);
        (progress.snapshot, progress.modified) = (MachineSnapshot::default(), SystemTime::now());
        Self::notify_listeners(progress);
    }

    fn notify_listeners(mut progress: MutexGuard<RunProgress>) {
        let listeners = std::mem::take(&mut progress.listeners);
        drop(progress);
        listeners.iter().filter_map(Weak::upgrade).for_each(RunListener::progressed);
    }
}
