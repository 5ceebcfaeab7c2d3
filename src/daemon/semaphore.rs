//! Limits how many threads do one kind of work at a time.

use std::time::Duration;

use parking_lot::{Condvar, Mutex};

use crate::run::RunControl;

const INTERRUPT_CHECK_INTERVAL: Duration = Duration::from_millis(100);

pub struct Semaphore {
    free: Mutex<usize>,
    released: Condvar,
}

pub struct Permit<'a>(&'a Semaphore);

impl Semaphore {
    pub fn new(permits: usize) -> Self {
        Self { free: permits.into(), released: Condvar::new() }
    }

    /// Waits for a permit. Returns `None` if `interrupt` is halted first.
    pub fn acquire(&self, interrupt: &RunControl) -> Option<Permit<'_>> {
        let mut free = self.free.lock();
        while !interrupt.is_halted() {
            if let Some(left) = free.checked_sub(1) {
                *free = left;
                return Some(Permit(self));
            }
            self.released.wait_for(&mut free, INTERRUPT_CHECK_INTERVAL);
        }
        None
    }
}

impl Drop for Permit<'_> {
    fn drop(&mut self) {
        *self.0.free.lock() += 1;
        self.0.released.notify_one();
    }
}
