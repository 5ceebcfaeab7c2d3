//! Ending a daemon that has failed inside. Without one of its threads it would still look alive.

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

/// `handler` gets the message, on the thread that has failed. That thread may hold any lock, so the
/// handler must take none.
pub fn on_failure(handler: impl Fn(&str) + Send + 'static) {
    HANDLERS.lock().push(Box::new(handler));
}

/// Runs the handlers, and exits with code 1. Runs end as in a crash, which leaves their files whole.
pub fn fail(cause: &str) -> ! {
    let message = format!("esofsd has ended, because {cause}");
    let handlers = HANDLERS.lock();
    handlers.iter().for_each(|handler| handler(&message));
    let _ = writeln!(io::stderr(), "error: {}", printable(&message));
    process::exit(1)
}

/// Never returns once a thread has failed. Call this before an orderly end that a handler may have
/// caused, or that end's exit code of 0 could come first.
pub fn block_if_failing() {
    drop(HANDLERS.lock());
}

/// On any thread, also those that libraries start, but not within [`contain`].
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

/// Catches a panic in `work`, which then does not end the daemon.
pub fn catch_panic<T>(work: impl FnOnce() -> T) -> thread::Result<T> {
    let was_catching = IS_CATCHING.replace(true);
    let result = panic::catch_unwind(AssertUnwindSafe(work));
    IS_CATCHING.set(was_catching);
    result
}
