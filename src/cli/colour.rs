//! Resets the terminal's colours after a program has changed them.

use std::io::{self, IsTerminal};
use std::sync::Once;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::stdio;
use crate::os::sys;

const ESCAPE: u8 = 0x1b;

static NEEDS_RESET: AtomicBool = AtomicBool::new(false);

/// Records whether `output` may change the colours. Call this before writing it to standard output.
pub fn track(output: &[u8]) {
    static HANDLERS: Once = Once::new();
    if memchr::memchr(ESCAPE, output).is_some() && io::stdout().is_terminal() {
        NEEDS_RESET.store(true, Relaxed);
        HANDLERS.call_once(sys::reset_colour_on_signals);
    }
}

pub fn reset() {
    if NEEDS_RESET.swap(false, Relaxed) {
        let _ = stdio::write_stdout(sys::COLOUR_RESET);
    }
}
