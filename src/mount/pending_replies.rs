//! Replies that wait, for a run, a lease or a writer. No FUSE thread waits with them: the run's own
//! thread answers when it has something.
//!
//! fuser does not pass interrupts on, and the kernel will not even kill a process
//! that waits for us. So one thread looks at the waiting callers' signals.

use std::sync::{Arc, Weak};
use std::task::Poll;
use std::time::{Duration, Instant};
use std::{io, thread};

use fuser::{Errno, LockOwner, ReplyAttr, ReplyData, ReplyOpen, ReplyWrite};
use parking_lot::{Condvar, Mutex};

use super::replies::Answer;
use crate::daemon::{Run, RunListener};
use crate::os::background::Background;
use crate::view::{Attributes, Caller, Opened, Result, Stream};

const PATROL: Duration = Duration::from_millis(25);
/// How long an `open` waits for a quick run, so that the file has its size.
const OPEN_WAITS: Duration = Duration::from_millis(20);
const COMMAND_WAITS: Duration = Duration::from_secs(1);
/// A reader whose signals we cannot see is interrupted this often. Most tools just read again.
const UNSEEN_READER_WAITS: Duration = Duration::from_secs(1);

pub enum Reply {
    Open(ReplyOpen, Opened),
    Read(ReplyData, Read),
    /// The attributes, once the stream has come to its end.
    End(ReplyAttr, Arc<dyn Stream>, Box<dyn Fn() -> Result<Attributes> + Send>),
    Command(ReplyWrite, u32),
}

pub struct Read {
    pub stream: Arc<dyn Stream>,
    pub offset: u64,
    pub size: usize,
    pub kind: ReadKind,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ReadKind {
    /// For `read`, which takes whatever there is.
    Direct,
    /// For the page cache, which takes a short reply for the end of the file.
    Pages,
    /// The same, when the kernel might ignore that end and pad the reply with zeros. It does so if
    /// another read or a `stat` has overtaken this one. So a short reply becomes `EINTR`, and the
    /// kernel asks again for one page at a time.
    FullPages,
}

impl ReadKind {
    /// Only a direct read has a lock owner. Later blocks of read-ahead are in flight together.
    pub fn of(lock_owner: Option<LockOwner>, offset: u64, size: usize) -> Self {
        match lock_owner {
            Some(_) => Self::Direct,
            None if offset == 0 || size <= rustix::param::page_size() => Self::Pages,
            None => Self::FullPages,
        }
    }

    pub fn send(self, reply: ReplyData, bytes: &[u8], size: usize) {
        match self {
            Self::FullPages if bytes.len() < size => reply.error(Errno::EINTR),
            _ => reply.data(bytes),
        }
    }
}

impl Read {
    fn try_send(self, reply: ReplyData) -> Option<Reply> {
        let (least, later) = match self.kind {
            ReadKind::Direct => (1, ReadKind::Direct),
            ReadKind::Pages | ReadKind::FullPages => (self.size, ReadKind::FullPages),
        };
        let Poll::Ready(bytes) = self.stream.poll(self.offset, least..=self.size) else {
            return Some(Reply::Read(reply, Self { kind: later, ..self }));
        };
        self.kind.send(reply, &bytes, self.size);
        None
    }
}

impl Reply {
    /// Gives itself back if there is nothing to say yet.
    fn try_send(self, run: &Run) -> Option<Self> {
        match self {
            Self::Read(reply, read) => return read.try_send(reply),
            Self::End(_, ref stream, _) if !stream.has_end() => {
                return Some(self);
            }
            Self::End(reply, _, attributes) => match attributes() {
                Ok(attributes) => reply.give(attributes),
                Err(error) => reply.error(Errno::from_i32(error.errno.raw_os_error())),
            },
            _ if run.is_suspended_or_ended() => self.give_up(),
            _ => return Some(self),
        }
        None
    }

    fn give_up(self) {
        match self {
            Self::Open(reply, opened) => reply.give(opened),
            Self::Command(reply, count) => reply.written(count),
            Self::Read(reply, ..) => reply.error(Errno::EINTR),
            Self::End(reply, ..) => reply.error(Errno::EINTR),
        }
    }
}

struct Waiter {
    run: Arc<Run>,
    caller: Caller,
    since: Instant,
    reply: Mutex<Option<Reply>>,
}

impl RunListener for Waiter {
    fn progressed(self: Arc<Self>) {
        self.run.listen(Arc::downgrade(&self) as Weak<dyn RunListener>);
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
            Reply::Read(..) | Reply::End(..) => {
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
