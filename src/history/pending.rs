//! A queue of updates to the history's database that are not written yet, for example because it is
//! locked. They are applied in order before this process's next transaction.

use std::collections::VecDeque;
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use parking_lot::Mutex;

use super::History;
use super::error::StoreResult;
use super::index::Index;
use crate::os::background::DetachedThread;

/// Beyond this number the oldest updates are dropped, so that memory stays bounded.
const MAX_UPDATES: usize = 50_000;
const UPDATES_PER_TRANSACTION: usize = 256;
/// How long the writer thread sleeps after a transaction, so that further updates are batched.
const BATCH_DELAY: Duration = Duration::from_millis(20);
const RETRY_DELAY: Duration = Duration::from_millis(500);

type Update = Box<dyn Fn(&Index) -> StoreResult + Send>;

#[derive(Default)]
pub struct PendingUpdates(Mutex<UpdateQueue>);

#[derive(Default)]
struct UpdateQueue {
    updates: VecDeque<Update>,
    has_writer_thread: bool,
}

impl PendingUpdates {
    pub fn push(&self, update: impl Fn(&Index) -> StoreResult + Send + 'static) {
        let updates = &mut self.0.lock().updates;
        if updates.len() >= MAX_UPDATES {
            updates.pop_front();
        }
        updates.push_back(Box::new(update));
    }

    pub fn is_idle(&self) -> bool {
        let queue = self.0.lock();
        queue.updates.is_empty() && !queue.has_writer_thread
    }

    /// If the queue is empty, marks the writer thread as stopped and returns true.
    fn retire_writer(&self) -> bool {
        let mut queue = self.0.lock();
        queue.has_writer_thread = !queue.updates.is_empty();
        !queue.has_writer_thread
    }

    /// Applies the queued updates in batches. If one fails, it and all later batches stay queued.
    pub fn apply(&self, index: &Index) -> StoreResult {
        let waiting = self.0.lock().updates.len();
        for _ in 0..waiting.div_ceil(UPDATES_PER_TRANSACTION) {
            let mut queue = self.0.lock();
            let count = queue.updates.len().min(UPDATES_PER_TRANSACTION);
            let batch: Vec<_> = queue.updates.drain(..count).collect();
            drop(queue);
            let applied = index.transaction(|index| batch.iter().try_for_each(|each| each(index)));
            if applied.is_err() {
                let updates = &mut self.0.lock().updates;
                batch.into_iter().rev().for_each(|update| updates.push_front(update));
                return applied;
            }
        }
        Ok(())
    }
}

impl History {
    /// Starts a thread that tries to write the pending updates until there are none left.
    pub(super) fn flush_in_background(self: &Arc<Self>) {
        if std::mem::replace(&mut self.pending.0.lock().has_writer_thread, true) {
            return;
        }
        let weak = Arc::downgrade(self);
        let write = move || {
            while let Some(flushed) = weak.upgrade().map(|history| history.flush()) {
                thread::sleep(if flushed.is_ok() { BATCH_DELAY } else { RETRY_DELAY });
                if flushed.is_ok() && weak.upgrade().is_some_and(|it| it.pending.retire_writer()) {
                    return;
                }
            }
        };
        if DetachedThread::spawn("history", write).is_err() {
            self.pending.0.lock().has_writer_thread = false;
        }
    }
}
