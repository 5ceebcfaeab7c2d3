//! Threads that come with work and go without it. The planner decides how much work there is.

use std::collections::VecDeque;
use std::sync::Arc;
use std::thread::Builder;

use parking_lot::{Condvar, Mutex, MutexGuard};

use crate::os::background::Background;

const MOST_IDLE: usize = 2;
/// Room for the parsers' deepest recursion, even unoptimised. Untouched pages cost nothing.
const STACK: usize = 8 << 20;

type Task = Box<dyn FnOnce() + Send>;

#[derive(Default)]
struct Board {
    tasks: VecDeque<Task>,
    idle: usize,
    is_dismissed: bool,
}

#[derive(Default)]
struct Shared {
    board: Mutex<Board>,
    task_posted: Condvar,
}

#[derive(Default)]
pub struct Crew(Arc<Shared>);

impl Crew {
    pub fn post(&self, task: impl FnOnce() + Send + 'static) {
        self.0.board.lock().tasks.push_back(Box::new(task));
        if !self.0.task_posted.notify_one() {
            let shared = self.0.clone();
            let worker = Builder::new().name("worker".into()).stack_size(STACK);
            // With no thread to be had, the task waits for one that is busy now.
            let _ = Background::start_with(worker, move || work(&shared));
        }
    }
}

impl Drop for Crew {
    fn drop(&mut self) {
        self.0.board.lock().is_dismissed = true;
        self.0.task_posted.notify_all();
    }
}

fn work(Shared { board, task_posted }: &Shared) {
    let mut board = board.lock();
    loop {
        if let Some(task) = board.tasks.pop_front() {
            MutexGuard::unlocked(&mut board, task);
        } else if board.idle == MOST_IDLE || board.is_dismissed {
            return;
        } else {
            board.idle += 1;
            task_posted.wait(&mut board);
            board.idle -= 1;
        }
    }
}
