//! `esofsd debug`

use std::collections::BTreeSet;
use std::sync::Arc;

use super::console::{Console, Input};
use super::failure::{Failure, Result};
use super::print;
use super::prompt::Prompt;
use super::run::Setup;
use crate::daemon::variables_yaml;
use crate::run::{Command, Control, Ending, Snapshot};
use crate::source::quoted;

const HELP: &str = "\
step [N]     run one instruction, or N (s, or an empty line)
continue     run to a breakpoint or the end (c); Ctrl-C pauses
break LINE   pause whenever that line is reached (b)
clear        remove all breakpoints
variables    show the variables and flags (v, vars)
run          start again, keeping the breakpoints (r)
quit         leave (q, or Ctrl-D)
";

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    setup: Setup,
}

/// What ends a stay at the prompt.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Choice {
    Resume(Command),
    Restart,
    Quit,
}

struct Debugger {
    prompt: Prompt,
    breakpoints: BTreeSet<u64>,
}

pub fn main(Arguments { setup }: Arguments) -> Result {
    let mut debugger = Debugger {
        prompt: Prompt::new("(esofsd) ", Command::Pause)?,
        breakpoints: BTreeSet::new(),
    };
    let mut first_command = Command::Pause;
    loop {
        let job = setup.job()?;
        let control = Arc::new(Control::with_breakpoints(debugger.breakpoints.clone()));
        control.apply(first_command);
        debugger.prompt.attend(&control);
        let mut left_by = None;
        let mut on_pause = |snapshot| match debugger.at_pause(&snapshot, &control) {
            Ok(Choice::Resume(command)) => control.apply(command),
            choice => {
                left_by = Some(choice);
                control.apply(Command::Stop);
            }
        };
        let input = setup.input_or(Input::SharedWithPrompt)?;
        let outcome =
            Console { input, trace: None, on_pause: Some(&mut on_pause) }.run(&job, &control);
        let choice = left_by
            .unwrap_or_else(|| debugger.at_end(outcome.ending, &outcome.snapshot, &control))?;
        match (choice, outcome.ending) {
            (Choice::Restart, _) => first_command = Command::Continue,
            (_, Ending::Stopped) => return Ok(()),
            (_, ending) => return Failure::unless_finished(ending),
        }
    }
}

impl Debugger {
    fn at_pause(&mut self, snapshot: &Snapshot, control: &Control) -> Result<Choice> {
        if let Some((site, instruction)) = &snapshot.next {
            print::line(&format!("{site}> {instruction}"))?;
        }
        self.ask(snapshot, control)
    }

    fn at_end(&mut self, ending: Ending, snapshot: &Snapshot, control: &Control) -> Result<Choice> {
        print::bytes(format!(
            "\nended with exit code {} after {} step(s)\n",
            ending.exit_code(),
            snapshot.steps
        ))?;
        loop {
            match self.ask(snapshot, control)? {
                Choice::Resume(_) => print::line("the program has ended; `run` starts it again")?,
                choice => return Ok(choice),
            }
        }
    }

    fn ask(&mut self, snapshot: &Snapshot, control: &Control) -> Result<Choice> {
        while let Some(line) = self.prompt.read() {
            let (word, rest) = line.trim().split_once(' ').unwrap_or((line.trim(), ""));
            let word = match word {
                "" | "s" => "step",
                "c" => "continue",
                "b" => "break",
                word => word,
            };
            match (word, format!("{word} {rest}").parse()) {
                ("run" | "r", _) => return Ok(Choice::Restart),
                ("quit" | "q" | "exit" | "stop", _) => break,
                ("variables" | "vars" | "v", _) => print::bytes(variables_yaml(snapshot))?,
                ("help" | "h" | "?", _) => print::bytes(HELP)?,
                (_, Ok(command @ (Command::Break(_) | Command::Clear))) => {
                    command.edit_breakpoints(&mut self.breakpoints);
                    control.apply(command);
                }
                (_, Ok(command)) => return Ok(Choice::Resume(command)),
                (_, Err(())) => print::aside(&format!(
                    "{} is no command; `help` lists them",
                    quoted(line.trim())
                )),
            }
        }
        Ok(Choice::Quit)
    }
}
