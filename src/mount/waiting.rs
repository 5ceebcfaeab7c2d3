//! Replies that wait, for a run or for a lease. No FUSE thread waits with them: the run's own
//! thread answers when it has something.
//!
//! fuser does not pass interrupts on, and the kernel will not even kill a process
//! that waits for us. So one thread looks at the waiting callers' signals.

use std::sync::{Arc, Weak};
use std::task::Poll;
use std::time::{Duration, Instant};
use std::{io, thread};

use fuser::{Errno, ReplyData, ReplyOpen, ReplyWrite};
use parking_lot::{Condvar, Mutex};

use super::replies::Answer;
use crate::background::Background;
use crate::daemon::{Listener, Run};
use crate::view::{Caller, Opened, Stream};

const PATROL: Duration = Duration::from_millis(25);
/// How long an `open` waits for a quick run, so that the file has its size.
const OPEN_WAITS: Duration = Duration::from_millis(20);
const COMMAND_WAITS: Duration = Duration::from_secs(1);
/// A reader whose signals we cannot see is interrupted this often. Most tools just read again.
const UNSEEN_READER_WAITS: Duration = Duration::from_secs(1);

pub enum Reply {
    Open(ReplyOpen, Opened),
    Read(ReplyData, Arc<dyn Stream>, u64, usize),
    Command(ReplyWrite, u32),
}

impl Reply {
    /// Gives itself back if there is nothing to say yet.
    fn try_send(self, run: &Run) -> Option<Self> {
        match self {
            Self::Read(reply, stream, offset, size) => match stream.poll(offset, size) {
                Poll::Ready(bytes) => reply.data(&bytes),
                Poll::Pending => return Some(Self::Read(reply, stream, offset, size)),
            },
            _ if run.is_at_rest() => self.give_up(),
            _ => return Some(self),
        }
        None
    }

    fn give_up(self) {
        match self {
            Self::Open(reply, opened) => reply.give(opened),
            Self::Command(reply, count) => reply.written(count),
            Self::Read(reply, ..) => reply.error(Errno::EINTR),
        }
    }
}

struct Waiter {
    run: Arc<Run>,
    caller: Caller,
    since: Instant,
    reply: Mutex<Option<Reply>>,
}

impl Listener for Waiter {
    fn progressed(self: Arc<Self>) {
        self.run.listen(Arc::downgrade(&self) as Weak<dyn Listener>);
        let mut reply = self.reply.lock();
        *reply = reply.take().and_then(|reply| reply.try_send(&self.run));
    }
}

impl Waiter {
    /// Whether it still waits.
    fn patrol(&self) -> bool {
        let waited = self.since.elapsed();
        let mut reply = self.reply.lock();
        let is_over = |reply: &mut Reply| match reply {
            Reply::Open(..) => waited >= OPEN_WAITS,
            Reply::Command(..) => waited >= COMMAND_WAITS,
            Reply::Read(..) => {
                self.caller.is_interrupted().unwrap_or(waited >= UNSEEN_READER_WAITS)
            }
        };
        if let Some(reply) = reply.take_if(is_over) {
            reply.give_up();
        }
        reply.is_some()
    }
}

/// Is called on each round, and gives whether it still waits.
type Attempt = Box<dyn FnMut() -> bool + Send>;

#[derive(Default)]
pub struct WaitingRoom {
    waiters: Mutex<Vec<Attempt>>,
    occupied: Condvar,
}

impl WaitingRoom {
    pub fn open() -> io::Result<Arc<Self>> {
        let room = Arc::new(Self::default());
        let patrolled = room.clone();
        Background::start("patrol", move || patrolled.patrol())?;
        Ok(room)
    }

    pub fn send_when_ready(&self, reply: Reply, run: Arc<Run>, caller: Caller) {
        let Some(reply) = reply.try_send(&run) else { return };
        let waiter =
            Arc::new(Waiter { run, caller, since: Instant::now(), reply: Mutex::new(Some(reply)) });
        waiter.clone().progressed();
        self.keep_trying(move || waiter.patrol());
    }

    /// Until it gives false.
    pub fn keep_trying(&self, attempt: impl FnMut() -> bool + Send + 'static) {
        self.waiters.lock().push(Box::new(attempt));
        self.occupied.notify_one();
    }

    fn patrol(&self) {
        loop {
            self.occupied.wait_while(&mut self.waiters.lock(), |waiters| waiters.is_empty());
            thread::sleep(PATROL);
            let mut waiters = std::mem::take(&mut *self.waiters.lock());
            waiters.retain_mut(|attempt| attempt());
            self.waiters.lock().extend(waiters);
        }
    }
}
