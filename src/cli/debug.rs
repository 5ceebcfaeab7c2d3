//! `esofsd debug`: the interactive debugger.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::console::{ConsoleInput, ConsoleRunIo};
use super::failure::{Failure, Result};
use super::print;
use super::prompt::Prompt;
use super::run::RunArguments;
use crate::daemon::variables_yaml;
use crate::run::{
    Breakpoint, BreakpointResolver, ControlCommand, EndReason, Job, MachineSnapshot, RunControl,
};
use crate::source::{SourceSpan, Span, quoted};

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

/// What to do when the debugger stops prompting for commands.
enum PromptAction {
    Resume(ControlCommand),
    Restart,
    Quit,
}

/// A run that is paused or has ended.
#[derive(Clone, Copy)]
struct StoppedRun<'a> {
    job: &'a Job,
    control: &'a RunControl,
    snapshot: &'a MachineSnapshot,
    /// The next instruction, in the source that the run loaded. The file may have changed since.
    span: Option<SourceSpan<'a>>,
}

struct Debugger {
    prompt: Prompt,
    breakpoints: BTreeSet<Breakpoint>,
}

pub fn main(setup: RunArguments) -> Result {
    if setup.program.is_stdin() {
        let message = "standard input is for the debugger's commands, and cannot hold the program";
        return Err(Failure::usage(message, "name the program's file, or give it with `-e CODE`"));
    }
    let prompt = Prompt::new("(esofsd) ", ControlCommand::Pause)?;
    let mut debugger = Debugger { prompt, breakpoints: BTreeSet::new() };
    let mut first_command = ControlCommand::Pause;
    loop {
        let job = &setup.job()?;
        let control = &Arc::new(RunControl::with_breakpoints(debugger.breakpoints.clone()));
        control.apply(first_command);
        debugger.prompt.attach(control);
        let mut exit_action = None;
        let mut on_pause = |snapshot, span: SourceSpan| {
            let run = StoppedRun { job, control, snapshot: &snapshot, span: Some(span) };
            match debugger.on_pause(run) {
                Ok(PromptAction::Resume(command)) => control.apply(command),
                action => {
                    exit_action = Some(action);
                    control.apply(ControlCommand::Stop);
                }
            }
        };
        let input = setup.input_or(ConsoleInput::SharedWithPrompt)?;
        let outcome =
            ConsoleRunIo { input, trace: None, on_pause: Some(&mut on_pause) }.run(job, control);
        let ended_run = StoppedRun { job, control, snapshot: &outcome.snapshot, span: None };
        match exit_action.unwrap_or_else(|| debugger.on_end(outcome.end_reason, ended_run))? {
            PromptAction::Restart => first_command = ControlCommand::Continue,
            _ if outcome.end_reason == EndReason::Stopped => return Ok(()),
            _ => return Failure::unless_finished(outcome.end_reason),
        }
    }
}

impl Debugger {
    fn on_pause(&mut self, run: StoppedRun) -> Result<PromptAction> {
        if let Some(next) = &run.snapshot.next {
            print::line(&next.to_string())?;
        }
        self.read_commands(run)
    }

    fn on_end(&mut self, reason: EndReason, run: StoppedRun) -> Result<PromptAction> {
        let (code, steps) = (reason.exit_code(), run.snapshot.steps);
        print::bytes(format!("\nended with exit code {code} after {steps} step(s)\n"))?;
        loop {
            match self.read_commands(run)? {
                PromptAction::Resume(_) => {
                    print::line("the program has ended; `run` starts it again")?
                }
                action => return Ok(action),
            }
        }
    }

    fn read_commands(&mut self, run: StoppedRun) -> Result<PromptAction> {
        while let Some(line) = self.prompt.read_line()? {
            let line = line.trim();
            let (word, rest) = line.split_once(' ').unwrap_or((line, ""));
            let word = match word {
                "" | "s" => "step",
                "c" => "continue",
                "b" => "break",
                word => word,
            };
            let rest = rest.trim();
            match (word, format!("{word} {rest}").parse()) {
                ("run" | "r", _) => return Ok(PromptAction::Restart),
                ("quit" | "q" | "exit" | "stop", _) => break,
                ("variables" | "vars" | "v", _) => print::bytes(variables_yaml(run.snapshot))?,
                ("backtrace" | "bt", _) => run.backtrace()?,
                ("list" | "l", _) => run.list(rest)?,
                ("help" | "h" | "?", _) => print::bytes(HELP)?,
                ("break", _) if rest.is_empty() => run.print_breakpoints(&self.breakpoints),
                ("break", Err(())) => report_bad_location(rest),
                ("step", Err(())) => {
                    print::info(&format!("{} is not a number of steps", quoted(rest)))
                }
                ("clear" | "continue", Err(())) => {
                    print::info(&format!("`{word}` takes nothing after it"));
                }
                (_, Ok(command @ (ControlCommand::Break(_) | ControlCommand::Clear))) => {
                    if let ControlCommand::Break(breakpoint) = &command {
                        run.print_breakpoints([breakpoint]);
                    }
                    command.update_breakpoints(&mut self.breakpoints);
                    run.control.apply(command);
                }
                (_, Ok(command)) => return Ok(PromptAction::Resume(command)),
                _ => print::info(&format!("{} is not a command; `help` lists them", quoted(line))),
            }
        }
        Ok(PromptAction::Quit)
    }
}

impl StoppedRun<'_> {
    /// Lists the breakpoints on standard error, to keep them out of the output that a script may be
    /// reading.
    fn print_breakpoints<'b>(self, breakpoints: impl IntoIterator<Item = &'b Breakpoint>) {
        let descriptions = BreakpointResolver::new(self.job, None).describe(breakpoints);
        if descriptions.is_empty() {
            print::info("there are no breakpoints");
        }
        descriptions.iter().for_each(|description| print::info(description));
    }

    fn backtrace(self) -> Result {
        let MachineSnapshot { next: Some(next), calls, depth, .. } = self.snapshot else {
            return print::line("no call is in progress");
        };
        for (level, instruction) in std::iter::once(next).chain(calls).enumerate() {
            print::line(&format!("#{level} {instruction}"))?;
        }
        match depth - calls.len() {
            0 => Ok(()),
            more => print::line(&format!("and {}", print::pluralize(more, "more call"))),
        }
    }

    fn list(self, argument: &str) -> Result {
        let location = match (argument, self.span, &self.snapshot.next) {
            ("", Some(span), _) => return print::bytes(span.listing()),
            ("", None, Some(failed)) => Ok(Breakpoint::at(&failed.location)),
            ("", None, None) => "1".parse(),
            _ => argument.parse(),
        };
        let Ok(location) = location else {
            report_bad_location(argument);
            return Ok(());
        };
        let Some(source) = BreakpointResolver::new(self.job, None).source(&location) else {
            print::info("the program has no such file");
            return Ok(());
        };
        let offset = location.offset_in(&source);
        print::bytes(SourceSpan { source: &source, span: Span::new(offset, offset) }.listing())
    }
}

fn report_bad_location(text: &str) {
    print::info(&format!(
        "{} is not a location; write LINE, LINE:COLUMN or FILE:LINE",
        quoted(text)
    ));
}
