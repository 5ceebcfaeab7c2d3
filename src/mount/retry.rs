//! Background retries of requests that cannot succeed yet, so that no FUSE thread sleeps.

use std::sync::Arc;
use std::time::Instant;

use rustix::fs::OFlags;
use rustix::io::Errno;

use super::pending_replies::PendingReplies;
use super::replies::{ReplySender, ValueReply};
use crate::disk::WRITER_TIMEOUT;
use crate::view::{Caller, Error, ErrorClass, Result, View};

/// What a request does when another process holds a lease on its file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum LeasePolicy {
    Wait,
    Fail,
}

impl From<OFlags> for LeasePolicy {
    fn from(flags: OFlags) -> Self {
        if flags.contains(OFlags::NONBLOCK) { Self::Fail } else { Self::Wait }
    }
}

pub struct Retrier {
    pub view: Arc<View>,
    pub sender: Arc<ReplySender>,
    pub pending: Arc<PendingReplies>,
}

impl Retrier {
    /// Replies with `first`, the first attempt's result. If that attempt hit a file lease or a
    /// transient error, calls `retry` periodically instead. Waiting for a lease needs no timeout,
    /// as the kernel breaks leases.
    pub fn send<T>(
        &self,
        reply: impl ValueReply<T> + Send + 'static,
        (caller, on_lease): (Caller, LeasePolicy),
        first: Result<T>,
        retry: impl Fn(&View) -> Result<T> + Send + 'static,
    ) {
        let start = Instant::now();
        let is_final = move |result: &Result<T>| match result {
            Err(Error { errno: Errno::AGAIN, .. }) => on_lease == LeasePolicy::Fail,
            Err(Error { class: ErrorClass::Transient, .. }) => start.elapsed() >= WRITER_TIMEOUT,
            _ => true,
        };
        if is_final(&first) {
            return self.sender.send(reply, first);
        }
        let (view, sender, mut reply) = (self.view.clone(), self.sender.clone(), Some(reply));
        self.pending.poll_until_done(move || {
            let result = match caller.is_interrupted() {
                Some(true) => Err(Errno::INTR.into()),
                _ => retry(&view),
            };
            if let Some(reply) = reply.take_if(|_| is_final(&result)) {
                sender.send(reply, result);
            }
            reply.is_some()
        });
    }
}
