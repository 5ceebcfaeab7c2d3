//! Requests that cannot succeed yet. They are tried again in the background, so that no FUSE thread
//! sleeps.

use std::sync::Arc;
use std::time::Instant;

use rustix::fs::OFlags;
use rustix::io::Errno;

use super::pending_replies::WaitingRoom;
use super::replies::{Answer, Outbox};
use crate::disk::WRITER_PATIENCE;
use crate::view::{Caller, Error, Persistence, Result, View};

/// What a request does when somebody has a lease on its file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Leases {
    Await,
    Fail,
}

impl From<OFlags> for Leases {
    fn from(flags: OFlags) -> Self {
        if flags.contains(OFlags::NONBLOCK) { Self::Fail } else { Self::Await }
    }
}

pub struct Retries {
    pub view: Arc<View>,
    pub outbox: Arc<Outbox>,
    pub waiting: Arc<WaitingRoom>,
}

impl Retries {
    /// Sends `first`, unless it is a lease or a transient error. Then it sends the first result of
    /// `again` that is neither. The kernel limits how long a lease lasts.
    pub fn send<T>(
        &self,
        reply: impl Answer<T> + Send + 'static,
        (caller, leases): (Caller, Leases),
        first: Result<T>,
        again: impl Fn(&View) -> Result<T> + Send + 'static,
    ) {
        let since = Instant::now();
        let is_final = move |result: &Result<T>| match result {
            Err(Error { errno: Errno::AGAIN, .. }) => leases == Leases::Fail,
            Err(Error { persistence: Persistence::Transient, .. }) => {
                since.elapsed() >= WRITER_PATIENCE
            }
            _ => true,
        };
        if is_final(&first) {
            return self.outbox.send(reply, first);
        }
        let (view, outbox, mut reply) = (self.view.clone(), self.outbox.clone(), Some(reply));
        self.waiting.keep_trying(move || {
            let result = match caller.is_interrupted() {
                Some(true) => Err(Errno::INTR.into()),
                _ => again(&view),
            };
            if let Some(reply) = reply.take_if(|_| is_final(&result)) {
                outbox.send(reply, result);
            }
            reply.is_some()
        });
    }
}
