//! `esofsd debug`: the debugger's prompt.

use std::io::{Cursor, Read};
use std::path::Path;
use std::sync::Arc;

use super::console::{ConsoleInput, ConsoleRunIo};
use super::failure::{Failure, Result};
use super::print;
use super::prompt::Prompt;
use super::run::RunArguments;
use super::target::{self, ConfiguredInput};
use crate::run::{
    Breakpoint, BreakpointEdit, BreakpointResolver, Breakpoints, ControlCommand, DebugCommand,
    DebugError, DebugReply, DebugTarget, Debugger, EndReason, Job, MachineSnapshot, Motion,
    RunControl,
};

/// What to do when the prompt stops reading commands.
enum PromptAction {
    Resume(Motion),
    Restart,
    Quit,
}

/// A run that is paused or has ended.
#[derive(Clone, Copy)]
struct StoppedRun<'a> {
    job: &'a Job,
    control: &'a Arc<RunControl>,
    latest: &'a MachineSnapshot,
    end_reason: Option<EndReason>,
}

struct DebugPrompt {
    prompt: Prompt,
    breakpoints: Breakpoints,
    debugger: Debugger,
}

pub fn main(setup: RunArguments) -> Result {
    if setup.program.is_stdin() {
        let message = "standard input is for the debugger's commands, and cannot hold the program";
        return Err(Failure::usage(message, "name the program's file, or give it with `-e CODE`"));
    }
    let prompt = Prompt::new("(esofsd) ", ControlCommand::Move(Motion::Pause))?;
    let (breakpoints, debugger) = Default::default();
    let mut prompt = DebugPrompt { prompt, breakpoints, debugger };
    let (mut first_motion, mut piped_input) = (Motion::Pause, None);
    loop {
        let mut job = setup.job()?;
        let input = match piped_input.take() {
            Some(input) => input,
            None => setup.input_or(|| configured_input(&mut job))?,
        };
        let (job, control) = (&job, &Arc::new(RunControl::recorded(prompt.breakpoints.clone())));
        control.apply(ControlCommand::Move(first_motion));
        prompt.prompt.attach(control);
        prompt.debugger = Debugger::default();
        let mut exit_action = None;
        let mut on_pause = |latest| match prompt.take_commands(StoppedRun {
            job,
            control,
            latest: &latest,
            end_reason: None,
        }) {
            Ok(PromptAction::Resume(motion)) => control.apply(ControlCommand::Move(motion)),
            action => {
                exit_action = Some(action);
                control.apply(ControlCommand::Stop);
            }
        };
        let mut console = ConsoleRunIo { input, trace: None, on_pause: Some(&mut on_pause) };
        let (outcome, input) = (console.run(job, control), console.input);
        let (latest, end_reason) = (&outcome.snapshot, Some(outcome.end_reason));
        let ended_run = StoppedRun { job, control, latest, end_reason };
        match exit_action.unwrap_or_else(|| prompt.take_commands(ended_run))? {
            PromptAction::Restart => first_motion = Motion::Continue,
            _ if outcome.end_reason == EndReason::Stopped => return Ok(()),
            _ => return Failure::unless_finished(outcome.end_reason),
        }
        if setup.is_input_piped() {
            piped_input = Some(rewind(input, control)?);
        }
    }
}

/// Returns the input that esofs.yaml gives the program, or else the prompt's.
fn configured_input(job: &mut Job) -> ConsoleInput {
    let ConfiguredInput { text, is_interactive, ignored_program } = target::configured_input(job);
    if let Some(program) = ignored_program {
        print::info(&format!(
            "`stdin_from` is ignored, as it names {program}; save its output, and give it with `-f`"
        ));
    }
    let text = Cursor::new(text);
    if is_interactive {
        ConsoleInput::SharedWithPrompt(text)
    } else {
        ConsoleInput::Configured(text)
    }
}

/// Puts what the run has read from a pipe back in front of the rest, for the next run.
fn rewind(input: ConsoleInput, run: &RunControl) -> Result<ConsoleInput> {
    let read = run.recording().map(|recording| recording.input()).transpose().map_err(|_| {
        Failure::usage("the input is too long to repeat", "give `-f` a file instead of a pipe")
    })?;
    Ok(match (read, input) {
        (Some(read), ConsoleInput::Reader(rest)) => {
            ConsoleInput::Reader(Box::new(Cursor::new(read).chain(rest)))
        }
        (_, input) => input,
    })
}

impl DebugPrompt {
    fn take_commands(&mut self, run: StoppedRun) -> Result<PromptAction> {
        self.show(run.latest, run)?;
        while let Some(line) = self.prompt.read_line()? {
            let line = if line.trim().is_empty() { "step" } else { &line };
            let relative = |path: &Path| run.job.relative_path(path);
            match line.parse::<DebugCommand>().map(|it| it.with_relative_path(relative)) {
                Err(error) => print::info(&error.to_string()),
                Ok(command) => {
                    if let Some(action) = self.execute(command, run)? {
                        return Ok(action);
                    }
                }
            }
        }
        Ok(PromptAction::Quit)
    }

    fn execute(&mut self, command: DebugCommand, run: StoppedRun) -> Result<Option<PromptAction>> {
        let (StoppedRun { job, control, latest, .. }, interrupt) = (run, &Arc::default());
        let (breakpoints, has_ended) = (&self.breakpoints, run.end_reason.is_some());
        let target = DebugTarget {
            job,
            shared_memory: None,
            control,
            latest,
            has_ended,
            breakpoints,
            interrupt,
        };
        self.prompt.attach(interrupt);
        let reply = match command {
            DebugCommand::Run => return Ok(Some(PromptAction::Restart)),
            DebugCommand::Control(ControlCommand::Stop) => return Ok(Some(PromptAction::Quit)),
            DebugCommand::Control(ControlCommand::Move(motion)) => self.debugger.go(motion, target),
            DebugCommand::Inspect(command) => self.debugger.inspect(&command, target),
            DebugCommand::Help => Ok(DebugReply::Text(Debugger::HELP.into())),
            DebugCommand::ListBreakpoints => {
                print_breakpoints(job, breakpoints);
                return Ok(None);
            }
            DebugCommand::Control(ControlCommand::Edit(edit)) => {
                self.edit_breakpoints(edit, run);
                return Ok(None);
            }
        };
        self.prompt.attach(control);
        match reply {
            Ok(DebugReply::Text(text)) => print::bytes(text)?,
            Ok(DebugReply::Moved(snapshot)) => self.show(&snapshot, run)?,
            Ok(DebugReply::Resume(motion)) => return Ok(Some(PromptAction::Resume(motion))),
            Err(error @ DebugError::Ended) => print::line(&error.to_string())?,
            // Going forward in a replay may have got part of the way.
            Err(DebugError::Replay(error)) => {
                print::info(&error.to_string());
                self.show(self.debugger.past_snapshot().as_ref().unwrap_or(latest), run)?;
            }
            Err(error) => print::info(&error.to_string()),
        }
        Ok(None)
    }

    fn edit_breakpoints(&mut self, edit: BreakpointEdit, run: StoppedRun) {
        if let BreakpointEdit::Add(breakpoint) = &edit {
            print_breakpoints(run.job, [breakpoint]);
        }
        edit.missing_target(&self.breakpoints).inspect(|message| print::info(message));
        edit.apply_to(&mut self.breakpoints);
        run.control.apply(ControlCommand::Edit(edit));
    }

    /// Says where the debugger is, which is at `snapshot`.
    fn show(&self, snapshot: &MachineSnapshot, run: StoppedRun) -> Result {
        snapshot.changes().iter().try_for_each(|change| print::line(&change.to_string()))?;
        match (run.end_reason.filter(|_| !self.debugger.is_in_past()), &snapshot.next) {
            (Some(reason), _) => {
                let (code, steps) = (reason.exit_code(), snapshot.steps);
                print::bytes(format!("\nended with exit code {code} after {steps} step(s)\n"))
            }
            (None, Some(next)) => print::line(&next.to_string()),
            (None, None) => Ok(()),
        }
    }
}

/// Lists the breakpoints on standard error, to keep them out of the output that a script may be
/// reading.
fn print_breakpoints<'a>(job: &Job, breakpoints: impl IntoIterator<Item = &'a Breakpoint>) {
    let descriptions = BreakpointResolver::new(job, None).describe(breakpoints);
    if descriptions.is_empty() {
        print::info("there are no breakpoints");
    }
    descriptions.iter().for_each(|description| print::info(description));
}
