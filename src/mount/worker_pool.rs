//! Which of fuser's threads listens for the next request.
//!
//! The kernel would give requests to all of them in turn, so that each came to a cold one. Instead
//! one serves while the others stand by, and a foreman calls another when that is not enough.
//! So a slow `fsync` holds others up for one [`ROUND`], and many callers get many threads.

use std::cell::OnceCell;
use std::os::fd::OwnedFd;
use std::sync::{Arc, OnceLock};
use std::time::Duration;
use std::{io, thread};

use parking_lot::{Condvar, Mutex, MutexGuard};
use rustix::event::{PollFd, PollFlags, Timespec, poll};

use crate::os::background::Background;
use crate::os::spin_wait::{Linger, has_company};

/// So many requests can be slow at once.
pub const THREADS: usize = 8;
const ROUND: Duration = Duration::from_millis(1);

thread_local! {
    static MEMBERSHIP: OnceCell<Membership> = const { OnceCell::new() };
}

/// A thread joins with its first request. fuser does not say when one ends, but this is dropped then.
struct Membership(Arc<Rota>);

impl Drop for Membership {
    /// The others have to find out for themselves that the mount has gone.
    fn drop(&mut self) {
        self.0.state.lock().is_over = true;
        self.0.called.notify_all();
        self.0.work_began.notify_all();
    }
}

/// It counts only members.
#[derive(Default)]
struct State {
    listening: usize,
    standing_by: usize,
    /// Since the foreman's last round.
    has_had_request: bool,
    is_over: bool,
}

impl State {
    fn needs_listener(&self) -> bool {
        self.listening == 0 && self.standing_by > 0
    }
}

#[derive(Default)]
pub struct Rota {
    device: OnceLock<OwnedFd>,
    state: Mutex<State>,
    called: Condvar,
    work_began: Condvar,
    linger: Linger,
}

impl Rota {
    /// `device` is the session's /dev/fuse.
    pub fn start(self: &Arc<Self>, device: OwnedFd) -> io::Result<()> {
        self.device.get_or_init(|| device);
        let rota = self.clone();
        Background::start("foreman", move || rota.make_rounds()).map(drop)
    }

    /// `work` must send its reply or hand it on, since this may not return for a long time.
    pub fn serve(self: &Arc<Self>, work: impl FnOnce()) {
        self.stop_listening();
        work();
        self.wait_for_turn();
        // A caller who has just had an answer mostly has another question.
        self.linger.until(|| self.has_request());
    }

    fn stop_listening(self: &Arc<Self>) {
        let was_member = MEMBERSHIP.with(|membership| {
            let was_member = membership.get().is_some();
            membership.get_or_init(|| Membership(self.clone()));
            was_member
        });
        let mut state = self.state.lock();
        state.listening = state.listening.saturating_sub(was_member.into());
        state.has_had_request = true;
        self.work_began.notify_one();
    }

    fn wait_for_turn(&self) {
        let mut state = self.state.lock();
        if state.listening > 0 && !state.is_over && !self.has_work_for_another() {
            state.standing_by += 1;
            // Whoever calls it counts it as listening.
            self.called.wait(&mut state);
        } else {
            state.listening += 1;
        }
    }

    /// On one processor, a second thread would only take turns with the first.
    fn has_work_for_another(&self) -> bool {
        has_company() && self.has_request()
    }

    fn has_request(&self) -> bool {
        self.device.get().is_some_and(|device| {
            let at_once = Timespec::default();
            poll(&mut [PollFd::new(device, PollFlags::IN)], Some(&at_once)) != Ok(0)
        })
    }

    /// While no requests come, it sleeps without a timer.
    fn make_rounds(&self) {
        let mut state = self.state.lock();
        while !state.is_over {
            if !std::mem::take(&mut state.has_had_request) && !state.needs_listener() {
                self.work_began.wait(&mut state);
                continue;
            }
            MutexGuard::unlocked(&mut state, || thread::sleep(ROUND));
            let is_stuck = !state.has_had_request;
            if state.needs_listener() && (is_stuck || self.has_work_for_another()) {
                state.standing_by -= 1;
                state.listening += 1;
                self.called.notify_one();
            }
        }
    }
}
