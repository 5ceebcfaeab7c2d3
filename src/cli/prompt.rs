//! Reading commands with line editing, and passing Ctrl-C on to a run.

use std::io::{self, IsTerminal};
use std::path::Path;
use std::sync::{Arc, Weak};

use parking_lot::Mutex;
use rustyline::DefaultEditor;
use rustyline::error::ReadlineError;

use super::failure::{Doing, Result};
use crate::background::Background;
use crate::run::{Command, Control};
use crate::sys::Signals;

pub struct Prompt {
    editor: DefaultEditor,
    text: &'static str,
    running: Arc<Mutex<Weak<Control>>>,
}

impl Prompt {
    /// At a terminal, Ctrl-C gives `on_interrupt` to the run in progress.
    pub fn new(text: &'static str, on_interrupt: Command) -> Result<Self> {
        let running = Arc::new(Mutex::new(Weak::<Control>::new()));
        if io::stdin().is_terminal() {
            let (interrupts, running) = (Signals::block(&[libc::SIGINT]), running.clone());
            let forward = move || {
                loop {
                    interrupts.wait();
                    running.lock().upgrade().inspect(|control| control.apply(on_interrupt.clone()));
                }
            };
            Background::start("signals", forward).doing("watch", Path::new("the terminal"))?;
        }
        let editor = DefaultEditor::new()
            .map_err(io::Error::other)
            .doing("use", Path::new("the terminal"))?;
        Ok(Self { editor, text, running })
    }

    pub fn attend(&self, control: &Arc<Control>) {
        *self.running.lock() = Arc::downgrade(control);
    }

    /// `None` at the end of the input.
    pub fn read(&mut self) -> Option<String> {
        loop {
            match self.editor.readline(self.text) {
                Ok(line) => {
                    let _ = self.editor.add_history_entry(&line);
                    return Some(line);
                }
                Err(ReadlineError::Interrupted) => {}
                Err(_) => return None,
            }
        }
    }
}
