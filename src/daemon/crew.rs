//! Threads that come with work and go without it. The planner decides how much work there is.

use std::collections::VecDeque;
use std::sync::Arc;
use std::thread;

use parking_lot::{Condvar, Mutex, MutexGuard};

const MOST_IDLE: usize = 2;
/// Room for the parsers' deepest recursion, even unoptimised. Untouched pages cost nothing.
const STACK: usize = 8 << 20;

type Task = Box<dyn FnOnce() + Send>;

#[derive(Default)]
struct Board {
    tasks: VecDeque<Task>,
    idle: usize,
}

#[derive(Default)]
pub struct Crew {
    board: Mutex<Board>,
    task_posted: Condvar,
}

impl Crew {
    pub fn post(self: &Arc<Self>, task: impl FnOnce() + Send + 'static) {
        self.board.lock().tasks.push_back(Box::new(task));
        if !self.task_posted.notify_one() {
            let crew = self.clone();
            // With no thread to be had, the task waits for one that is busy now.
            let _ = thread::Builder::new()
                .name("worker".into())
                .stack_size(STACK)
                .spawn(move || crew.work());
        }
    }

    fn work(&self) {
        let mut board = self.board.lock();
        loop {
            if let Some(task) = board.tasks.pop_front() {
                MutexGuard::unlocked(&mut board, task);
            } else if board.idle == MOST_IDLE {
                return;
            } else {
                board.idle += 1;
                self.task_posted.wait(&mut board);
                board.idle -= 1;
            }
        }
    }
}
