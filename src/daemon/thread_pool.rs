//! A thread pool that grows and shrinks on demand. Its users limit how much work is in progress.

use std::collections::VecDeque;
use std::sync::Arc;
use std::thread::Builder;

use parking_lot::{Condvar, Mutex, MutexGuard};

use crate::os::background::{DetachedThread, PARSER_STACK_BYTES};

const MAX_IDLE_THREADS: usize = 2;

type Task = Box<dyn FnOnce() + Send>;

#[derive(Default)]
struct PoolQueue {
    tasks: VecDeque<Task>,
    idle: usize,
    is_closed: bool,
}

#[derive(Default)]
struct PoolShared {
    queue: Mutex<PoolQueue>,
    task_added: Condvar,
}

#[derive(Default)]
pub struct ThreadPool(Arc<PoolShared>);

impl ThreadPool {
    pub fn spawn(&self, task: impl FnOnce() + Send + 'static) {
        self.0.queue.lock().tasks.push_back(Box::new(task));
        if !self.0.task_added.notify_one() {
            let shared = self.0.clone();
            let worker = Builder::new().name("worker".into()).stack_size(PARSER_STACK_BYTES);
            // If spawning fails, the task stays queued until a busy thread is free.
            let _ = DetachedThread::spawn_with(worker, move || run_tasks(&shared));
        }
    }
}

impl Drop for ThreadPool {
    fn drop(&mut self) {
        self.0.queue.lock().is_closed = true;
        self.0.task_added.notify_all();
    }
}

fn run_tasks(shared: &PoolShared) {
    let mut queue = shared.queue.lock();
    loop {
        if let Some(task) = queue.tasks.pop_front() {
            MutexGuard::unlocked(&mut queue, task);
        } else if queue.idle == MAX_IDLE_THREADS || queue.is_closed {
            return;
        } else {
            queue.idle += 1;
            shared.task_added.wait(&mut queue);
            queue.idle -= 1;
        }
    }
}
