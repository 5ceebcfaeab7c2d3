//! Reads commands with line editing, and forwards Ctrl-C to the active run.

use std::env;
use std::io::{self, BufRead, IsTerminal, Read};
use std::path::Path;
use std::sync::{Arc, Weak};

use parking_lot::Mutex;
use rustyline::DefaultEditor;
use rustyline::error::ReadlineError;

use super::failure::{ErrorContext, Failure, Result};
use super::{print, stdio};
use crate::os::background::DetachedThread;
use crate::os::sys::BlockedSignals;
use crate::run::{ControlCommand, RunControl};

const MAX_LINE_BYTES: usize = 64 << 10;

pub struct Prompt {
    editor: DefaultEditor,
    text: &'static str,
    active_run: Arc<Mutex<Weak<RunControl>>>,
}

impl Prompt {
    /// Creates a prompt. On a terminal, Ctrl-C sends `on_interrupt` to the run given to `attach`.
    pub fn new(text: &'static str, on_interrupt: ControlCommand) -> Result<Self> {
        let active_run = Arc::new(Mutex::new(Weak::<RunControl>::new()));
        let terminal = Path::new("the terminal");
        if io::stdin().is_terminal() {
            let (interrupts, run) = (BlockedSignals::block(&[libc::SIGINT]), active_run.clone());
            let forward = move || {
                loop {
                    interrupts.wait();
                    run.lock().upgrade().inspect(|control| control.apply(on_interrupt.clone()));
                }
            };
            DetachedThread::spawn("signals", forward).context("watch", terminal)?;
        }
        let editor = DefaultEditor::new().map_err(io::Error::other).context("use", terminal)?;
        Ok(Self { editor, text, active_run })
    }

    pub fn attach(&self, control: &Arc<RunControl>) {
        *self.active_run.lock() = Arc::downgrade(control);
    }

    /// Returns `None` at end of input, or once standard output is closed.
    pub fn read_line(&mut self) -> Result<Option<String>> {
        if print::is_stdout_closed() {
            return Ok(None);
        }
        if !io::stdin().is_terminal() {
            return self.read_piped();
        }
        loop {
            match self.editor.readline(self.text) {
                Ok(line) => {
                    let _ = self.editor.add_history_entry(&line);
                    return Ok(Some(line));
                }
                Err(ReadlineError::Interrupted) => {}
                Err(_) => return Ok(None),
            }
        }
    }

    /// Reads a line from a pipe or file. Bypasses rustyline, which cannot limit a line's length.
    fn read_piped(&self) -> Result<Option<String>> {
        // Editors such as Emacs connect a user through pipes and set `TERM` like this, so show the
        // prompt.
        if env::var("TERM").is_ok_and(|term| ["dumb", "emacs", "cons25"].contains(&&*term)) {
            print::bytes(self.text)?;
        }
        let mut line = Vec::new();
        let read = stdio::stdin().take(MAX_LINE_BYTES as u64 + 1).read_until(b'\n', &mut line);
        if read.context("read", Path::new("standard input"))? > MAX_LINE_BYTES {
            let message = "standard input has a line of more than 64 KiB";
            return Err(Failure::usage(message, "give one command on each line"));
        }
        let text = String::from_utf8_lossy(&line);
        Ok((!line.is_empty()).then(|| text.trim_start_matches('\u{feff}').into()))
    }
}
