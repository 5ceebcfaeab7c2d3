//! `esofsd shell`: OpenTxT's interactive prompt.

use std::io::{self, IsTerminal};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use super::console::{ConsoleInput, ConsoleRunIo};
use super::failure::{Failure, Result};
use super::prompt::Prompt;
use super::{print, target};
use crate::lang::opentxt;
use crate::run::{ControlCommand, OutputChannel, RunControl};
use crate::settings::values;
use crate::source::quoted;

const STEP_DELAY: Duration = Duration::from_millis(200);
const COMMANDS_HELP: &str =
    "the commands are `open NAME`, `debug NAME [DELAY MS]`, `clear`, `help` and `exit`";
const HELP: &str = "\
open NAME              run NAME.txt
debug NAME [DELAY MS]  run it slowly, and show each step
clear                  clear the screen
exit                   leave (or Ctrl-D)

Programs are written in files, not at this prompt. `esofsd help opentxt` describes the language.
";

pub fn main() -> Result {
    let mut prompt = Prompt::new(">>> ", ControlCommand::Stop)?;
    let usage = |message| Failure::usage(message, COMMANDS_HELP);
    while let Some(line) = prompt.read_line()? {
        let result = match *line.split_whitespace().collect::<Vec<_>>() {
            [] => Ok(()),
            ["exit"] => break,
            ["help" | "?", ..] => print::bytes(HELP),
            ["clear"] if io::stdout().is_terminal() => print::bytes(opentxt::CLEAR_SCREEN),
            ["clear"] => Ok(()),
            ["open", name] => run_program(name, None, &prompt),
            ["debug", name] => run_program(name, Some(STEP_DELAY), &prompt),
            ["debug", name, delay] | ["debug", name, "delay", delay] => {
                let delay = values::interval(delay).map_err(usage);
                delay.and_then(|delay| run_program(name, Some(delay), &prompt))
            }
            _ => Err(usage(format!("{} is not a command", quoted(line.trim())))),
        };
        match result {
            Err(failure @ Failure::Error(..)) => drop(print::failure(failure)),
            other => other?,
        }
    }
    Ok(())
}

/// Runs the OpenTxT program `name`. With a `delay`, also traces each step to standard output.
fn run_program(name: &str, delay: Option<Duration>, prompt: &Prompt) -> Result {
    let mut job =
        target::job(Path::new(opentxt::TxtFileName::new(name).as_str()), Some(&opentxt::LANGUAGE))?;
    job.options.delay = delay.unwrap_or(job.options.delay);
    let control = Arc::new(RunControl::default());
    prompt.attach(&control);
    let trace = delay.map(|_| OutputChannel::Stdout);
    ConsoleRunIo {
        input: ConsoleInput::SharedWithPrompt(io::Cursor::default()),
        trace,
        on_pause: None,
    }
    .run(&job, &control);
    // Print a newline, or the prompt would overwrite an unterminated last line of output.
    if io::stdout().is_terminal() { print::bytes("\n") } else { Ok(()) }
}
