//! Decides which of fuser's threads listens for the next request.
//!
//! If all threads listened, the kernel would use them in turn, and each would run with cold CPU
//! caches. So one thread serves while the rest are parked. A watchdog unparks another when requests
//! queue up, or when a slow one such as `fsync` has blocked others for [`WATCHDOG_INTERVAL`].

use std::cell::OnceCell;
use std::os::fd::OwnedFd;
use std::sync::{Arc, OnceLock};
use std::time::Duration;
use std::{io, thread};

use parking_lot::{Condvar, Mutex, MutexGuard};
use rustix::event::{PollFd, PollFlags, Timespec, poll};

use crate::os::background::DetachedThread;
use crate::os::spin_wait::{SpinWait, is_multicore};

/// The number of FUSE threads, which limits how many slow requests can be in progress at once.
pub const THREADS: usize = 8;
const WATCHDOG_INTERVAL: Duration = Duration::from_millis(1);

thread_local! {
    static WORKER_GUARD: OnceCell<WorkerGuard> = const { OnceCell::new() };
}

/// A thread-local whose drop detects a FUSE thread's exit, which fuser does not report.
struct WorkerGuard(Arc<FuseWorkerPool>);

impl Drop for WorkerGuard {
    /// Wakes the parked threads, since each exits only after its own read of /dev/fuse fails.
    fn drop(&mut self) {
        self.0.state.lock().is_shut_down = true;
        self.0.unpark.notify_all();
        self.0.request_started.notify_all();
    }
}

/// The thread counts. A thread is not counted until it has received its first request.
#[derive(Default)]
struct PoolState {
    listening: usize,
    parked: usize,
    /// Whether a request has arrived since the watchdog's last check.
    saw_request: bool,
    is_shut_down: bool,
}

impl PoolState {
    fn needs_listener(&self) -> bool {
        self.listening == 0 && self.parked > 0
    }
}

#[derive(Default)]
pub struct FuseWorkerPool {
    device: OnceLock<OwnedFd>,
    state: Mutex<PoolState>,
    unpark: Condvar,
    request_started: Condvar,
    spin_wait: SpinWait,
}

impl FuseWorkerPool {
    /// `device` is the session's /dev/fuse.
    pub fn start(self: &Arc<Self>, device: OwnedFd) -> io::Result<()> {
        self.device.get_or_init(|| device);
        let pool = self.clone();
        DetachedThread::spawn("watchdog", move || pool.run_watchdog()).map(drop)
    }

    /// Handles a request by calling `work`, which must send the reply or hand it to another thread,
    /// because this thread may then be parked for a long time.
    pub fn serve(self: &Arc<Self>, work: impl FnOnce()) {
        self.stop_listening();
        work();
        self.listen_or_park();
        // Spin briefly, because a caller that just got a reply usually sends another request.
        self.spin_wait.spin_until(|| self.has_request());
    }

    fn stop_listening(self: &Arc<Self>) {
        let was_registered = WORKER_GUARD.with(|guard| {
            let was_registered = guard.get().is_some();
            guard.get_or_init(|| WorkerGuard(self.clone()));
            was_registered
        });
        let mut state = self.state.lock();
        state.listening = state.listening.saturating_sub(was_registered.into());
        state.saw_request = true;
        self.request_started.notify_one();
    }

    fn listen_or_park(&self) {
        let mut state = self.state.lock();
        if state.listening > 0 && !state.is_shut_down && !self.has_work_for_another() {
            state.parked += 1;
            // The watchdog updates `parked` and `listening` when it unparks this thread.
            self.unpark.wait(&mut state);
        } else {
            state.listening += 1;
        }
    }

    /// Whether a request is waiting and a second thread could serve it on another processor.
    fn has_work_for_another(&self) -> bool {
        is_multicore() && self.has_request()
    }

    fn has_request(&self) -> bool {
        self.device.get().is_some_and(|device| {
            poll(&mut [PollFd::new(device, PollFlags::IN)], Some(&Timespec::default())) != Ok(0)
        })
    }

    /// Unparks a thread when none is listening and one is needed. Uses no timer while idle.
    fn run_watchdog(&self) {
        let mut state = self.state.lock();
        while !state.is_shut_down {
            if !std::mem::take(&mut state.saw_request) && !state.needs_listener() {
                self.request_started.wait(&mut state);
                continue;
            }
            MutexGuard::unlocked(&mut state, || thread::sleep(WATCHDOG_INTERVAL));
            let is_stuck = !state.saw_request;
            if state.needs_listener() && (is_stuck || self.has_work_for_another()) {
                state.parked -= 1;
                state.listening += 1;
                self.unpark.notify_one();
            }
        }
    }
}
