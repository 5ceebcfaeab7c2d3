//! Printing runs as they happen.

use std::io::{self, Write};

use parking_lot::Mutex;
use serde::Serialize;

use super::mirror::{Mirror, Output};
use crate::catalog::Address;
use crate::cli::failure::Result;
use crate::cli::{print, shutdown};
use crate::daemon::{Account, Status};
use crate::run::Channel;

const CLEAR_SCREEN: &str = "\x1b[H\x1b[2J";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Style {
    Scrolling,
    /// Each run starts on an empty screen.
    Clearing,
    Json,
}

#[derive(Serialize)]
struct Record<'a> {
    #[serde(flatten)]
    status: &'a Status,
    stdout: String,
    stderr: String,
}

#[derive(Default)]
struct Screen {
    speaker: Option<Address>,
    is_mid_line: bool,
}

impl Screen {
    fn heading(&mut self, text: &str) -> Result {
        if std::mem::take(&mut self.is_mid_line) {
            print::bytes("\n")?;
        }
        print::line(&format!("== {text}"))
    }
}

pub struct Reporter {
    style: Style,
    screen: Mutex<Screen>,
    mirror: Option<Mirror>,
}

impl Reporter {
    pub fn new(style: Style, mirror: Option<Mirror>) -> Self {
        Self { style, screen: Mutex::default(), mirror }
    }

    /// Whether it ever asks for a run's whole output.
    pub fn needs_output(&self) -> bool {
        self.style == Style::Json || self.mirror.is_some()
    }

    pub fn started(&self, account: &Account) {
        self.mirror(|mirror| mirror.update(account, &|_| Vec::new()));
        self.show(|screen| {
            if self.style == Style::Clearing {
                screen.is_mid_line = false;
                print::bytes(CLEAR_SCREEN)?;
            }
            screen.speaker = Some(account.program.clone());
            screen.heading(&account.status.opening())
        });
    }

    pub fn printed(&self, program: &Address, channel: Channel, bytes: &[u8]) {
        self.mirror(|mirror| mirror.append(program, channel, bytes));
        self.show(|screen| {
            if screen.speaker.replace(program.clone()).as_ref() != Some(program) {
                screen.heading(&format!("{program}, continued"))?;
            }
            match channel {
                Channel::Stdout => {
                    print::bytes(bytes).map(|()| screen.is_mid_line = !bytes.ends_with(b"\n"))
                }
                Channel::Stderr => io::stderr().write_all(bytes).or(Ok(())),
            }
        });
    }

    /// The screen is left at the program's prompt.
    pub fn waits(&self, account: &Account, output: Output) {
        self.mirror(|mirror| mirror.update(account, output));
    }

    pub fn ended(&self, account: &Account, output: Output) {
        self.mirror(|mirror| mirror.update(account, output));
        if self.style == Style::Json {
            let [stdout, stderr] = [Channel::Stdout, Channel::Stderr]
                .map(|channel| String::from_utf8_lossy(&output(channel)).into());
            end_unless_printed(print::json(&Record { status: &account.status, stdout, stderr }));
        }
        self.show(|screen| {
            screen.speaker = None;
            screen.heading(&account.status.closing())
        });
    }

    /// The terminal has echoed a typed line.
    pub fn typed(&self) {
        self.screen.lock().is_mid_line = false;
    }

    fn show(&self, draw: impl FnOnce(&mut Screen) -> Result) {
        if self.style != Style::Json {
            end_unless_printed(draw(&mut self.screen.lock()));
        }
    }

    fn mirror(&self, keep: impl FnOnce(&Mirror) -> Result) {
        if let Some(Err(failure)) = self.mirror.as_ref().map(keep) {
            print::failure(failure);
        }
    }
}

/// With nobody reading, there is no point in going on.
fn end_unless_printed(printed: Result) {
    if let Err(failure) = printed {
        print::failure(failure);
        shutdown::request();
    }
}
