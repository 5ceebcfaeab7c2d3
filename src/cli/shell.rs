//! `esofsd shell`

use std::io::{self, IsTerminal};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use super::console::{Console, Input};
use super::failure::{Failure, Result};
use super::prompt::Prompt;
use super::{print, target};
use crate::lang::opentxt;
use crate::run::{Channel, Command, Control};
use crate::settings::values;
use crate::source::quoted;

const STEP_DELAY: Duration = Duration::from_millis(200);
const COMMANDS: &str = "the commands are `open NAME`, `debug NAME [DELAY MS]`, `clear` and `exit`";

pub fn main() -> Result {
    let mut prompt = Prompt::new(">>> ", Command::Stop)?;
    while let Some(line) = prompt.read()? {
        let result = match *line.split_whitespace().collect::<Vec<_>>() {
            [] => Ok(()),
            ["exit"] => break,
            ["clear"] if io::stdout().is_terminal() => print::bytes(opentxt::CLEAR_SCREEN),
            ["clear"] => Ok(()),
            ["open", name] => open(name, None, &prompt),
            ["debug", name] => open(name, Some(STEP_DELAY), &prompt),
            ["debug", name, delay] | ["debug", name, "delay", delay] => {
                let delay =
                    values::interval(delay).map_err(|message| Failure::usage(message, COMMANDS));
                delay.and_then(|delay| open(name, Some(delay), &prompt))
            }
            _ => Err(Failure::usage(format!("{} is no command", quoted(line.trim())), COMMANDS)),
        };
        match result {
            Err(failure @ Failure::Error(..)) => drop(print::failure(failure)),
            other => other?,
        }
    }
    Ok(())
}

/// With a delay, each step is shown.
fn open(name: &str, delay: Option<Duration>, prompt: &Prompt) -> Result {
    let mut job =
        target::job(Path::new(opentxt::FileName::new(name).as_str()), Some(&opentxt::LANGUAGE))?;
    job.tuning.delay = delay.unwrap_or(job.tuning.delay);
    let control = Arc::new(Control::default());
    prompt.attend(&control);
    Console {
        input: Input::SharedWithPrompt,
        trace: delay.map(|_| Channel::Stdout),
        on_pause: None,
    }
    .run(&job, &control);
    // The prompt would draw over a last line that has no line end.
    if io::stdout().is_terminal() { print::bytes("\n") } else { Ok(()) }
}
