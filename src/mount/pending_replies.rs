//! Defers FUSE replies without blocking a thread, until a run progresses, a file lease is released
//! or a file is closed. A reply that waits for a run's output is sent by that run's own thread.
//!
//! fuser does not forward interrupts, and the kernel will not even kill a process that is waiting
//! for a reply. So one thread polls the waiting callers for pending signals.

use std::sync::{Arc, Weak};
use std::task::Poll;
use std::time::{Duration, Instant};
use std::{io, thread};

use fuser::{Errno, LockOwner, ReplyAttr, ReplyData, ReplyOpen, ReplyWrite};
use parking_lot::{Condvar, Mutex};

use super::replies::ValueReply;
use crate::daemon::{Run, RunListener};
use crate::os::background::DetachedThread;
use crate::view::{Attributes, Caller, OpenedHandle, OutputStream, Result};

const POLL_INTERVAL: Duration = Duration::from_millis(25);
/// How long an `open` waits for the run, so that a quick run's output has a known size.
const OPEN_TIMEOUT: Duration = Duration::from_millis(20);
const COMMAND_TIMEOUT: Duration = Duration::from_secs(1);
/// If /proc does not show a caller's pending signals, its blocked read gets `EINTR` after this
/// long. Most tools simply read again.
const UNKNOWN_READER_TIMEOUT: Duration = Duration::from_secs(1);

pub enum PendingReply {
    Open(ReplyOpen, OpenedHandle),
    Read(ReplyData, PendingRead),
    /// The `getattr` for an `lseek(SEEK_END)`. It waits for the output to end, to learn the size.
    SeekEnd(ReplyAttr, Arc<dyn OutputStream>, Box<dyn Fn() -> Result<Attributes> + Send>),
    Command(ReplyWrite, u32),
}

pub struct PendingRead {
    pub stream: Arc<dyn OutputStream>,
    pub offset: u64,
    pub size: usize,
    pub kind: ReadKind,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ReadKind {
    /// A direct `read`, which accepts any number of bytes.
    Direct,
    /// A read into the page cache, which treats a short reply as the end of the file.
    Pages,
    /// A page cache read that may race with another read or a `stat`. After such a race, the kernel
    /// would pad a short reply with zeros instead of treating it as the end of the file. So reply
    /// `EINTR` instead of a short read, which makes the kernel retry one page at a time.
    FullPages,
}

impl ReadKind {
    /// Classifies a read request. The kernel sets `lock_owner` only for direct reads. A multi-page
    /// read past offset 0 is a read-ahead, which may race with other reads, so it is `FullPages`.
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

impl PendingRead {
    fn try_send(self, reply: ReplyData) -> Option<PendingReply> {
        let (min_len, retry_kind) = match self.kind {
            ReadKind::Direct => (1, ReadKind::Direct),
            ReadKind::Pages | ReadKind::FullPages => (self.size, ReadKind::FullPages),
        };
        let Poll::Ready(bytes) = self.stream.poll(self.offset, min_len..=self.size) else {
            return Some(PendingReply::Read(reply, Self { kind: retry_kind, ..self }));
        };
        self.kind.send(reply, &bytes, self.size);
        None
    }
}

impl PendingReply {
    /// Sends the reply if it is ready, and otherwise returns it.
    fn try_send(self, run: &Run) -> Option<Self> {
        match self {
            Self::Read(reply, read) => return read.try_send(reply),
            Self::SeekEnd(_, ref stream, _) if !stream.is_complete() => return Some(self),
            Self::SeekEnd(reply, _, attributes) => match attributes() {
                Ok(attributes) => reply.send_value(attributes),
                Err(error) => reply.error(Errno::from_i32(error.errno.raw_os_error())),
            },
            _ if run.is_at_rest() => self.stop_waiting(),
            _ => return Some(self),
        }
        None
    }

    fn stop_waiting(self) {
        match self {
            Self::Open(reply, opened) => reply.send_value(opened),
            Self::Command(reply, count) => reply.written(count),
            Self::Read(reply, ..) => reply.error(Errno::EINTR),
            Self::SeekEnd(reply, ..) => reply.error(Errno::EINTR),
        }
    }
}

struct RunWaiter {
    run: Arc<Run>,
    caller: Caller,
    since: Instant,
    reply: Mutex<Option<PendingReply>>,
}

impl RunListener for RunWaiter {
    fn progressed(self: Arc<Self>) {
        self.run.listen(Arc::downgrade(&self) as Weak<dyn RunListener>);
        let mut reply = self.reply.lock();
        *reply = reply.take().and_then(|reply| reply.try_send(&self.run));
    }
}

impl RunWaiter {
    /// Checks for a timeout or a signal. Returns whether the reply is still pending.
    fn poll(&self) -> bool {
        let waited = self.since.elapsed();
        let mut reply = self.reply.lock();
        let should_stop = |reply: &mut PendingReply| match reply {
            PendingReply::Open(..) => waited >= OPEN_TIMEOUT,
            PendingReply::Command(..) => waited >= COMMAND_TIMEOUT,
            PendingReply::Read(..) | PendingReply::SeekEnd(..) => {
                self.caller.is_interrupted().unwrap_or(waited >= UNKNOWN_READER_TIMEOUT)
            }
        };
        if let Some(reply) = reply.take_if(should_stop) {
            reply.stop_waiting();
        }
        reply.is_some()
    }
}

/// Called every [`POLL_INTERVAL`] until it returns false.
type PollFn = Box<dyn FnMut() -> bool + Send>;

#[derive(Default)]
pub struct PendingReplies {
    polls: Mutex<Vec<PollFn>>,
    not_empty: Condvar,
}

impl PendingReplies {
    pub fn start() -> io::Result<Arc<Self>> {
        let pending = Arc::new(Self::default());
        let poller = pending.clone();
        DetachedThread::spawn("reply-poller", move || poller.poll_loop())?;
        Ok(pending)
    }

    pub fn send_when_ready(&self, reply: PendingReply, run: Arc<Run>, caller: Caller) {
        let Some(reply) = reply.try_send(&run) else { return };
        let reply = Mutex::new(Some(reply));
        let waiter = Arc::new(RunWaiter { run, caller, since: Instant::now(), reply });
        waiter.clone().progressed();
        self.poll_until_done(move || waiter.poll());
    }

    pub fn poll_until_done(&self, poll: impl FnMut() -> bool + Send + 'static) {
        self.polls.lock().push(Box::new(poll));
        self.not_empty.notify_one();
    }

    fn poll_loop(&self) {
        loop {
            self.not_empty.wait_while(&mut self.polls.lock(), |polls| polls.is_empty());
            thread::sleep(POLL_INTERVAL);
            let mut polls = std::mem::take(&mut *self.polls.lock());
            polls.retain_mut(|poll| poll());
            self.polls.lock().extend(polls);
        }
    }
}
