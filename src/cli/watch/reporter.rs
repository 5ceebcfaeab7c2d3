//! Prints runs as they happen, as text or JSON, and updates the files in the `--out` folder.

use parking_lot::Mutex;
use serde::Serialize;

use super::mirror::{OutMirror, OutputFn};
use crate::catalog::ProgramPath;
use crate::cli::failure::Result;
use crate::cli::{colour, print, shutdown, stdio};
use crate::daemon::{ProgramStatus, RunSummary};
use crate::run::OutputChannel;

const CLEAR_SCREEN: &str = "\x1b[H\x1b[2J";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OutputStyle {
    Scrolling,
    /// Each run starts on an empty screen.
    Clearing,
    Json,
}

#[derive(Serialize)]
struct JsonRun<'a> {
    #[serde(flatten)]
    status: &'a ProgramStatus,
    stdout: String,
    stderr: String,
}

#[derive(Default)]
struct ScreenState {
    last_program: Option<ProgramPath>,
    is_mid_line: bool,
}

impl ScreenState {
    fn print_heading(&mut self, text: &str) -> Result {
        colour::reset();
        if std::mem::take(&mut self.is_mid_line) {
            print::bytes("\n")?;
        }
        print::line(&format!("== {text}"))
    }
}

pub struct RunReporter {
    style: OutputStyle,
    screen: Mutex<ScreenState>,
    mirror: Option<OutMirror>,
    /// If set, other programs' runs are left out.
    only: Option<ProgramPath>,
    result: Mutex<Option<Result>>,
}

impl RunReporter {
    pub fn new(style: OutputStyle, mirror: Option<OutMirror>, only: Option<ProgramPath>) -> Self {
        Self { style, screen: Mutex::default(), mirror, only, result: Mutex::default() }
    }

    /// Ends the command. If called more than once, the first result is kept.
    pub fn finish(&self, result: Result) {
        self.result.lock().get_or_insert(result);
        shutdown::request();
    }

    pub fn result(&self) -> Result {
        colour::reset();
        self.result.lock().take().unwrap_or(Ok(()))
    }

    /// Whether [`Self::on_wait`] and [`Self::on_end`] need the run's complete output.
    pub fn needs_output(&self) -> bool {
        self.style == OutputStyle::Json || self.mirror.is_some()
    }

    pub fn on_start(&self, summary: &RunSummary) {
        self.mirror(&summary.program, |mirror| mirror.update(summary, &|_| Vec::new()));
        self.show(&summary.program, |screen| {
            if self.style == OutputStyle::Clearing {
                screen.is_mid_line = false;
                print::bytes(CLEAR_SCREEN)?;
            }
            screen.last_program = Some(summary.program.clone());
            screen.print_heading(&summary.status.start_heading())
        });
    }

    pub fn on_output(&self, program: &ProgramPath, channel: OutputChannel, bytes: &[u8]) {
        self.mirror(program, |mirror| mirror.append(program, channel, bytes));
        self.show(program, |screen| {
            if screen.last_program.replace(program.clone()).as_ref() != Some(program) {
                screen.print_heading(&format!("{program}, continued"))?;
            }
            match channel {
                OutputChannel::Stdout => {
                    colour::track(bytes);
                    print::bytes(bytes).map(|()| screen.is_mid_line = !bytes.ends_with(b"\n"))
                }
                OutputChannel::Stderr => stdio::write_stderr(bytes).or(Ok(())),
            }
        });
    }

    /// Updates the `--out` files. Prints nothing, so the cursor stays at the program's prompt.
    pub fn on_wait(&self, summary: &RunSummary, output: OutputFn) {
        self.mirror(&summary.program, |mirror| mirror.update(summary, output));
    }

    pub fn on_end(&self, summary: &RunSummary, output: OutputFn) {
        self.mirror(&summary.program, |mirror| mirror.update(summary, output));
        if self.style == OutputStyle::Json && self.includes(&summary.program) {
            let [stdout, stderr] = [OutputChannel::Stdout, OutputChannel::Stderr]
                .map(|channel| String::from_utf8_lossy(&output(channel)).into());
            let run = JsonRun { status: &summary.status, stdout, stderr };
            self.finish_if_print_failed(print::json(&run));
        }
        self.show(&summary.program, |screen| {
            screen.last_program = None;
            screen.print_heading(&summary.status.end_heading())
        });
    }

    /// Records that the terminal has echoed a typed line, including its newline.
    pub fn on_typed_line(&self) {
        self.screen.lock().is_mid_line = false;
    }

    fn includes(&self, program: &ProgramPath) -> bool {
        self.only.as_ref().is_none_or(|only| only == program)
    }

    fn show(&self, program: &ProgramPath, draw: impl FnOnce(&mut ScreenState) -> Result) {
        if self.style != OutputStyle::Json && self.includes(program) {
            self.finish_if_print_failed(draw(&mut self.screen.lock()));
        }
    }

    fn mirror(&self, program: &ProgramPath, write: impl FnOnce(&OutMirror) -> Result) {
        let mirror = self.mirror.as_ref().filter(|_| self.includes(program));
        if let Some(Err(failure)) = mirror.map(write) {
            print::failure(failure);
        }
    }

    /// Ends the command if printing failed or standard output is closed.
    fn finish_if_print_failed(&self, printed: Result) {
        if printed.is_err() || print::is_stdout_closed() {
            self.finish(printed);
        }
    }
}
