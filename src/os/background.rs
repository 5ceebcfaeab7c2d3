//! Spawning detached threads.
//!
//! Dropping a `JoinHandle` can crash the process if its thread exits at that moment, since glibc's
//! `pthread_detach` then reads a stack that the thread has freed. So every thread is detached
//! before it starts its work, and clippy.toml forbids other ways to spawn one.

use std::convert::Infallible;
use std::io;
use std::sync::mpsc::{Receiver, channel};
use std::thread::Builder;

/// Fits the deepest parser recursion, even in a debug build. Unused stack pages take no memory.
pub const PARSER_STACK_BYTES: usize = 8 << 20;

/// A handle to a thread. Dropping the handle leaves the thread running.
pub struct DetachedThread(Receiver<Infallible>);

impl DetachedThread {
    pub fn spawn(name: &str, work: impl FnOnce() + Send + 'static) -> io::Result<Self> {
        Self::spawn_with(Builder::new().name(name.into()), work)
    }

    #[expect(clippy::disallowed_methods)]
    pub fn spawn_with(builder: Builder, work: impl FnOnce() + Send + 'static) -> io::Result<Self> {
        // These channels carry no messages: each signals by dropping its sender.
        let (attached, detached) = channel::<Infallible>();
        let (working, ended) = channel();
        let handle = builder.spawn(move || {
            let _working = working;
            let _ = detached.recv();
            work();
        })?;
        drop(handle);
        drop(attached);
        Ok(Self(ended))
    }

    pub fn join(self) {
        let _ = self.0.recv();
    }
}
