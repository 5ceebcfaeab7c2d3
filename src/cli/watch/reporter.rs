//! Printing runs as they happen.

use parking_lot::Mutex;
use serde::Serialize;

use super::mirror::{Mirror, Output};
use crate::catalog::Address;
use crate::cli::failure::Result;
use crate::cli::{colour, print, shutdown, stdio};
use crate::daemon::{ProgramStatus, RunSummary};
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
    status: &'a ProgramStatus,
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
        colour::reset();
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
    /// If set, other programs' runs are left out.
    only: Option<Address>,
    result: Mutex<Option<Result>>,
}

impl Reporter {
    pub fn new(style: Style, mirror: Option<Mirror>, only: Option<Address>) -> Self {
        Self { style, screen: Mutex::default(), mirror, only, result: Mutex::default() }
    }

    /// Ends the command. The first result stands.
    pub fn end(&self, result: Result) {
        self.result.lock().get_or_insert(result);
        shutdown::request();
    }

    pub fn result(&self) -> Result {
        colour::reset();
        self.result.lock().take().unwrap_or(Ok(()))
    }

    /// Whether it ever asks for a run's whole output.
    pub fn needs_output(&self) -> bool {
        self.style == Style::Json || self.mirror.is_some()
    }

    pub fn started(&self, account: &RunSummary) {
        self.mirror(&account.program, |mirror| mirror.update(account, &|_| Vec::new()));
        self.show(&account.program, |screen| {
            if self.style == Style::Clearing {
                screen.is_mid_line = false;
                print::bytes(CLEAR_SCREEN)?;
            }
            screen.speaker = Some(account.program.clone());
            screen.heading(&account.status.start_heading())
        });
    }

    pub fn printed(&self, program: &Address, channel: Channel, bytes: &[u8]) {
        self.mirror(program, |mirror| mirror.append(program, channel, bytes));
        self.show(program, |screen| {
            if screen.speaker.replace(program.clone()).as_ref() != Some(program) {
                screen.heading(&format!("{program}, continued"))?;
            }
            match channel {
                Channel::Stdout => {
                    colour::note(bytes);
                    print::bytes(bytes).map(|()| screen.is_mid_line = !bytes.ends_with(b"\n"))
                }
                Channel::Stderr => stdio::write_stderr(bytes).or(Ok(())),
            }
        });
    }

    /// The screen is left at the program's prompt.
    pub fn waits(&self, account: &RunSummary, output: Output) {
        self.mirror(&account.program, |mirror| mirror.update(account, output));
    }

    pub fn ended(&self, account: &RunSummary, output: Output) {
        self.mirror(&account.program, |mirror| mirror.update(account, output));
        if self.style == Style::Json && self.includes(&account.program) {
            let [stdout, stderr] = [Channel::Stdout, Channel::Stderr]
                .map(|channel| String::from_utf8_lossy(&output(channel)).into());
            self.end_unless_printed(print::json(&Record {
                status: &account.status,
                stdout,
                stderr,
            }));
        }
        self.show(&account.program, |screen| {
            screen.speaker = None;
            screen.heading(&account.status.end_heading())
        });
    }

    /// The terminal has echoed a typed line.
    pub fn typed(&self) {
        self.screen.lock().is_mid_line = false;
    }

    fn includes(&self, program: &Address) -> bool {
        self.only.as_ref().is_none_or(|only| only == program)
    }

    fn show(&self, program: &Address, draw: impl FnOnce(&mut Screen) -> Result) {
        if self.style != Style::Json && self.includes(program) {
            self.end_unless_printed(draw(&mut self.screen.lock()));
        }
    }

    fn mirror(&self, program: &Address, keep: impl FnOnce(&Mirror) -> Result) {
        if let Some(Err(failure)) =
            self.mirror.as_ref().filter(|_| self.includes(program)).map(keep)
        {
            print::failure(failure);
        }
    }

    /// With nobody reading, there is no point in going on.
    fn end_unless_printed(&self, printed: Result) {
        if printed.is_err() || print::has_reader_gone() {
            self.end(printed);
        }
    }
}
