//! `esofsd debug`

use std::collections::BTreeSet;
use std::sync::Arc;

use super::console::{Console, Input};
use super::failure::{Failure, Result};
use super::print;
use super::prompt::Prompt;
use super::run::Setup;
use crate::daemon::variables_yaml;
use crate::run::{Breakpoint, Command, Control, Ending, Job, Landings, Snapshot};
use crate::source::{Place, Span, quoted};

const HELP: &str = "\
step [N]      run one instruction, or N (s, or an empty line)
continue      run to a breakpoint or the end (c); Ctrl-C pauses
break PLACE   pause whenever that place is reached (b); alone, list the breakpoints
clear         remove all breakpoints
list [PLACE]  show the lines around the next instruction, or around that place (l)
backtrace     show the calls in progress (bt)
variables     show the variables and flags (v, vars)
run           start again, keeping the breakpoints (r)
quit          leave (q, or Ctrl-D)

A PLACE is LINE, LINE:COLUMN, FILE:LINE or FILE:LINE:COLUMN.
";

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    setup: Setup,
}

/// What ends a stay at the prompt.
enum Choice {
    Resume(Command),
    Restart,
    Quit,
}

/// A run that is paused or over.
#[derive(Clone, Copy)]
struct Stay<'a> {
    job: &'a Job,
    control: &'a Control,
    snapshot: &'a Snapshot,
    /// In the text as the run has it, which it may have rewritten since.
    place: Option<Place<'a>>,
}

struct Debugger {
    prompt: Prompt,
    breakpoints: BTreeSet<Breakpoint>,
}

pub fn main(Arguments { setup }: Arguments) -> Result {
    let mut debugger = Debugger {
        prompt: Prompt::new("(esofsd) ", Command::Pause)?,
        breakpoints: BTreeSet::new(),
    };
    let mut first_command = Command::Pause;
    loop {
        let job = &setup.job()?;
        let control = &Arc::new(Control::with_breakpoints(debugger.breakpoints.clone()));
        control.apply(first_command);
        debugger.prompt.attend(control);
        let mut left_by = None;
        let mut on_pause = |snapshot, place: Place| match debugger.at_pause(Stay {
            job,
            control,
            snapshot: &snapshot,
            place: Some(place),
        }) {
            Ok(Choice::Resume(command)) => control.apply(command),
            choice => {
                left_by = Some(choice);
                control.apply(Command::Stop);
            }
        };
        let input = setup.input_or(Input::SharedWithPrompt)?;
        let outcome =
            Console { input, trace: None, on_pause: Some(&mut on_pause) }.run(job, control);
        let at_end = Stay { job, control, snapshot: &outcome.snapshot, place: None };
        let choice = left_by.unwrap_or_else(|| debugger.at_end(outcome.ending, at_end))?;
        match (choice, outcome.ending) {
            (Choice::Restart, _) => first_command = Command::Continue,
            (_, Ending::Stopped) => return Ok(()),
            (_, ending) => return Failure::unless_finished(ending),
        }
    }
}

impl Debugger {
    fn at_pause(&mut self, stay: Stay) -> Result<Choice> {
        if let Some(next) = &stay.snapshot.next {
            print::line(&next.to_string())?;
        }
        self.ask(stay)
    }

    fn at_end(&mut self, ending: Ending, stay: Stay) -> Result<Choice> {
        let (code, steps) = (ending.exit_code(), stay.snapshot.steps);
        print::bytes(format!("\nended with exit code {code} after {steps} step(s)\n"))?;
        loop {
            match self.ask(stay)? {
                Choice::Resume(_) => print::line("the program has ended; `run` starts it again")?,
                choice => return Ok(choice),
            }
        }
    }

    fn ask(&mut self, stay: Stay) -> Result<Choice> {
        while let Some(line) = self.prompt.read()? {
            let (word, rest) = line.trim().split_once(' ').unwrap_or((line.trim(), ""));
            let word = match word {
                "" | "s" => "step",
                "c" => "continue",
                "b" => "break",
                word => word,
            };
            let rest = rest.trim();
            match (word, format!("{word} {rest}").parse()) {
                ("run" | "r", _) => return Ok(Choice::Restart),
                ("quit" | "q" | "exit" | "stop", _) => break,
                ("variables" | "vars" | "v", _) => print::bytes(variables_yaml(stay.snapshot))?,
                ("backtrace" | "bt", _) => stay.backtrace()?,
                ("list" | "l", _) => stay.list(rest)?,
                ("help" | "h" | "?", _) => print::bytes(HELP)?,
                ("break", _) if rest.is_empty() => stay.confirm(&self.breakpoints),
                ("break", Err(())) => not_a_place(rest),
                ("step", Err(())) => {
                    print::aside(&format!("{} is no count of steps", quoted(rest)))
                }
                ("clear" | "continue", Err(())) => {
                    print::aside(&format!("`{word}` takes nothing after it"));
                }
                (_, Ok(command @ (Command::Break(_) | Command::Clear))) => {
                    if let Command::Break(breakpoint) = &command {
                        stay.confirm([breakpoint]);
                    }
                    command.edit_breakpoints(&mut self.breakpoints);
                    stay.control.apply(command);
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

impl Stay<'_> {
    /// On standard error, so that what scripts read from the debugger stays as it is.
    fn confirm<'b>(self, breakpoints: impl IntoIterator<Item = &'b Breakpoint>) {
        let landings = Landings::of(self.job, None).describe(breakpoints);
        if landings.is_empty() {
            print::aside("there are no breakpoints");
        }
        landings.iter().for_each(|landing| print::aside(landing));
    }

    fn backtrace(self) -> Result {
        let Snapshot { next: Some(next), calls, depth, .. } = self.snapshot else {
            return print::line("no call is in progress");
        };
        for (level, instruction) in std::iter::once(next).chain(calls).enumerate() {
            print::line(&format!("#{level} {instruction}"))?;
        }
        match depth - calls.len() {
            0 => Ok(()),
            more => print::line(&format!("and {}", print::count(more, "more call"))),
        }
    }

    fn list(self, named: &str) -> Result {
        let spot = match (named, self.place, &self.snapshot.next) {
            ("", Some(place), _) => return print::bytes(place.listing()),
            ("", None, Some(failed)) => Ok(Breakpoint::at(&failed.site)),
            ("", None, None) => "1".parse(),
            _ => named.parse(),
        };
        match spot.map(|spot| (Landings::of(self.job, None).source(&spot), spot)) {
            Err(()) => not_a_place(named),
            Ok((None, _)) => print::aside("the program has no such file"),
            Ok((Some(source), spot)) => {
                let offset = spot.offset_in(&source);
                print::bytes(Place { source: &source, span: Span::new(offset, offset) }.listing())?
            }
        }
        Ok(())
    }
}

fn not_a_place(text: &str) {
    print::aside(&format!("{} is no place; write LINE, LINE:COLUMN or FILE:LINE", quoted(text)));
}
