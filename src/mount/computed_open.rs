//! Replies to the `open` of a [`ComputedFile`] from another thread, once its contents are ready.

use std::sync::Arc;
use std::time::{Duration, Instant};

use fuser::ReplyOpen;
use parking_lot::Mutex;
use rustix::io::Errno;

use super::pending_replies::PendingReplies;
use super::replies::ValueReply;
use crate::os::fatal;
use crate::run::{HaltReason, RunControl};
use crate::view::{Caller, ComputedFile, NodeId, OpenedHandle, Result, View};

/// If /proc does not show a caller's pending signals, it gets `EINTR` after this long, because it
/// could not even be killed while it waits.
const UNKNOWN_CALLER_TIMEOUT: Duration = Duration::from_secs(30);

pub struct ComputedOpen {
    view: Arc<View>,
    node: NodeId,
    /// `None` once the reply has been sent.
    reply: Mutex<Option<(ReplyOpen, OpenedHandle)>>,
}

impl ComputedOpen {
    pub fn new(view: Arc<View>, node: NodeId, reply: ReplyOpen, opened: OpenedHandle) -> Arc<Self> {
        Arc::new(Self { view, node, reply: Some((reply, opened)).into() })
    }

    /// Computes the contents. A signal for `caller` ends both its wait and the computation.
    pub fn start(
        self: Arc<Self>,
        file: Arc<dyn ComputedFile>,
        caller: Caller,
        pending: &PendingReplies,
    ) {
        let (interrupt, since) = (Arc::new(RunControl::default()), Instant::now());
        let (open, control) = (self.clone(), interrupt.clone());
        self.view.daemon().spawn(move || {
            let result = fatal::catch_panic(|| file.compute(&control));
            open.send(result.unwrap_or_else(|_| Err(Errno::IO.into())));
        });
        pending.poll_until_done(move || {
            let is_waiting = self.reply.lock().is_some();
            let is_late = since.elapsed() >= UNKNOWN_CALLER_TIMEOUT;
            if is_waiting && caller.is_interrupted().unwrap_or(is_late) {
                // Reply first, or the halted computation could reply with partial contents.
                self.send(Err(Errno::INTR.into()));
                interrupt.halt(HaltReason::Stopped);
            }
            is_waiting
        });
    }

    fn send(&self, result: Result<()>) {
        let Some((reply, opened)) = self.reply.lock().take() else { return };
        match result {
            Ok(()) => reply.send_value(opened),
            Err(error) => {
                // The kernel releases only the files that it has opened. The handle is valid.
                let _ = self.view.release(self.node, opened.handle);
                reply.error(fuser::Errno::from_i32(error.errno.raw_os_error()));
            }
        }
    }
}
