//! Exits the daemon after an internal failure, so that it never keeps running with a dead thread.

use std::cell::Cell;
use std::io::{self, Write};
use std::panic::{self, AssertUnwindSafe};
use std::{process, thread};

use parking_lot::Mutex;

use crate::source::printable;

type FailureHandler = Box<dyn Fn(&str) + Send>;

static HANDLERS: Mutex<Vec<FailureHandler>> = Mutex::new(Vec::new());

thread_local! {
    static IS_CATCHING: Cell<bool> = const { Cell::new(false) };
}

/// Registers `handler` for [`fail`] to call with the error message. The handler must not take a
/// lock, because it runs on the failing thread, which may already hold any lock.
pub fn on_failure(handler: impl Fn(&str) + Send + 'static) {
    HANDLERS.lock().push(Box::new(handler));
}

/// Calls the [`on_failure`] handlers and exits with code 1. This cuts off any runs, which is safe
/// because their file writes are atomic.
pub fn fail(cause: &str) -> ! {
    let message = format!("esofsd has ended, because {cause}");
    let handlers = HANDLERS.lock();
    handlers.iter().for_each(|handler| handler(&message));
    let _ = writeln!(io::stderr(), "error: {}", printable(&message));
    process::exit(1)
}

/// Blocks forever if a thread has called [`fail`]. Call this before a clean exit: an [`on_failure`]
/// handler may have triggered the shutdown, and the process must then exit with code 1, not 0.
pub fn block_if_failing() {
    drop(HANDLERS.lock());
}

/// Makes a panic fatal on every thread, including those of libraries, except in [`catch_panic`].
pub fn install_panic_hook() {
    let default_hook = panic::take_hook();
    panic::set_hook(Box::new(move |panic| match IS_CATCHING.get() {
        true => default_hook(panic),
        false => {
            let thread = thread::current();
            let name = thread.name().unwrap_or("?");
            let panic = panic.to_string().replace('\n', " ");
            fail(&format!("its thread `{name}` {panic}; please report this, and start it again"))
        }
    }));
}

/// Runs `work`, and returns a panic as an error instead of exiting the daemon.
pub fn catch_panic<T>(work: impl FnOnce() -> T) -> thread::Result<T> {
    let was_catching = IS_CATCHING.replace(true);
    let result = panic::catch_unwind(AssertUnwindSafe(work));
    IS_CATCHING.set(was_catching);
    result
}
