//! Parses and carries out the lines that are written to `out/ctl`.

use std::collections::VecDeque;
use std::str::FromStr;
use std::sync::Arc;

use super::context::RunContext;
use super::stdin::StdinBuffer;
use crate::catalog::ProgramPath;
use crate::daemon::{Daemon, Run};
use crate::planner::requests;
use crate::run::{
    BreakpointEdit, Breakpoints, CommandError, ControlCommand, DebugCommand, Debugger, Motion,
};

const INPUT_HELP: &str = "\
interactive   make the program wait for more input in out/stdin
eof           end that input
retract       take back its last line
";

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum CtlLine {
    Interactive,
    Eof,
    Retract,
    Debug(DebugCommand),
}

impl CtlLine {
    /// The commands that can be applied before their line is complete. `s` cannot, as it may become
    /// `stop`, nor can `delete 1`, as it may become `delete 15`.
    const NEED_NO_NEWLINE: [&str; 13] = [
        "run",
        "stop",
        "pause",
        "step",
        "continue",
        "break",
        "clear",
        "next",
        "finish",
        "reverse",
        "interactive",
        "eof",
        "retract",
    ];

    /// Whether `start` could be the beginning of a valid line.
    pub fn may_start_with(start: &str) -> bool {
        let start = start.trim_start();
        let word = start.split(' ').next().unwrap_or_default();
        !matches!(word.parse::<DebugCommand>(), Err(CommandError::Unknown(_)))
            || help_lines().any(|line| line.starts_with(start))
    }

    pub fn needs_no_newline(line: &str) -> bool {
        Self::NEED_NO_NEWLINE.contains(&line.split_whitespace().next().unwrap_or_default())
    }

    /// Whether `line` is a short form such as `r`, which may also be the start of `retract`.
    pub fn is_ambiguous(line: &str) -> bool {
        Self::NEED_NO_NEWLINE.iter().any(|word| word.starts_with(line.trim_start()))
    }

    pub(super) fn motion(&self) -> Option<Motion> {
        let &Self::Debug(DebugCommand::Control(ControlCommand::Move(motion))) = self else {
            return None;
        };
        Some(motion).filter(|&motion| motion != Motion::Pause)
    }

    /// Whether the line is one that is carried out only when the run is paused, waiting or over.
    pub(super) fn may_wait(&self) -> bool {
        self.motion().is_some() || matches!(self, Self::Debug(DebugCommand::Inspect(_)))
    }
}

fn help_lines() -> impl Iterator<Item = &'static str> {
    INPUT_HELP.lines().chain(Debugger::HELP.lines())
}

impl FromStr for CtlLine {
    type Err = String;

    fn from_str(line: &str) -> Result<Self, String> {
        match line.trim() {
            "interactive" => Ok(Self::Interactive),
            "eof" => Ok(Self::Eof),
            "retract" => Ok(Self::Retract),
            command => match command.parse() {
                Ok(DebugCommand::ListBreakpoints) => {
                    Err("`break` needs a place; reading out/ctl lists the breakpoints".into())
                }
                // The prompt ignores such words, but here `run --dry-run` would approve writes.
                Ok(DebugCommand::Run | DebugCommand::Control(ControlCommand::Stop))
                    if let Some((word, _)) = command.split_once(char::is_whitespace) =>
                {
                    Err(CommandError::ExtraOperand(word.into()).to_string())
                }
                parsed => parsed.map(Self::Debug).map_err(|error| error.to_string()),
            },
        }
    }
}

impl Daemon {
    /// Applies the lines of one write to `out/ctl`. Returns the run that the last one will pause
    /// or stop, if any.
    pub fn apply_ctl(&self, program: &ProgramPath, lines: Vec<CtlLine>) -> Option<Arc<Run>> {
        let added = lines.iter().filter_map(|line| match line {
            CtlLine::Debug(DebugCommand::Control(ControlCommand::Edit(BreakpointEdit::Add(
                it,
            )))) => Some(it.clone()),
            _ => None,
        });
        let descriptions =
            self.catalog.describe_breakpoints(program, &Breakpoints::from_iter(added));
        self.log_lines(program, descriptions.iter().map(String::as_str));
        self.dispatch_ctl(program, lines.into())
    }

    /// Carries out the lines in order. The first that must wait, and all after it, go to the run's
    /// queue.
    pub(super) fn dispatch_ctl(
        &self,
        program: &ProgramPath,
        mut lines: VecDeque<CtlLine>,
    ) -> Option<Arc<Run>> {
        let (mut pending, mut has_moved) = (None, false);
        while let Some(line) = lines.pop_front() {
            if let Some(run) = self.run_to_wait_for(program, &line, has_moved) {
                lines.push_front(line);
                let (daemon, program) = (self.this.upgrade()?, program.clone());
                RunContext { daemon, run: run.clone(), program }.enqueue(lines);
                return Some(run);
            }
            has_moved |= line.motion().is_some();
            pending = self.apply_now(program, line);
        }
        pending
    }

    /// Returns the run that must pause, wait or end before `line` is carried out, if any.
    /// `has_moved` says whether a motion came before it in the same write.
    fn run_to_wait_for(
        &self,
        program: &ProgramPath,
        line: &CtlLine,
        has_moved: bool,
    ) -> Option<Arc<Run>> {
        // Use `peek` if a run exists, because `request_output` would allow a held run to write.
        let run = line.may_wait().then(|| self.peek(program))?;
        let Some(motion) = line.motion() else {
            return run.or_else(|| self.request_output(program));
        };
        let needs_paused_run = matches!(motion, Motion::Next | Motion::Finish);
        run.filter(|run| {
            has_moved || run.debug.is_in_use() || (needs_paused_run && !run.is_suspended_or_ended())
        })
    }

    fn apply_now(&self, program: &ProgramPath, line: CtlLine) -> Option<Arc<Run>> {
        match line {
            CtlLine::Debug(DebugCommand::Control(command)) => {
                return self.apply_control(program, command);
            }
            CtlLine::Debug(DebugCommand::Run) => self.ask(requests::RunAgain(program.clone())),
            CtlLine::Debug(DebugCommand::Help) => self.log_lines(program, help_lines()),
            CtlLine::Debug(DebugCommand::Inspect(_) | DebugCommand::ListBreakpoints) => {}
            CtlLine::Interactive => self.control_input(program, StdinBuffer::make_interactive),
            CtlLine::Eof => self.control_input(program, StdinBuffer::send_eof),
            CtlLine::Retract => self.control_input(program, StdinBuffer::retract),
        }
        None
    }

    fn apply_control(&self, program: &ProgramPath, command: ControlCommand) -> Option<Arc<Run>> {
        match &command {
            ControlCommand::Edit(edit) => {
                self.log_lines(program, edit.missing_target(&self.breakpoints(program)).as_deref())
            }
            ControlCommand::Stop if let Some(run) = self.peek(program) => run.debug.cancel(),
            ControlCommand::Move(Motion::Pause) if let Some(run) = self.peek(program) => {
                run.debug.pause();
                // On a run that has ended, `pause` would otherwise start another.
                if run.debug.is_in_use() && run.end_reason().is_some() {
                    return Some(run);
                }
            }
            _ => {}
        }
        self.send_command(program, command)
    }

    pub(super) fn send_command(
        &self,
        program: &ProgramPath,
        command: ControlCommand,
    ) -> Option<Arc<Run>> {
        self.ask_then(requests::SendCommand(program.clone(), command), |run, state| state.run(run?))
    }

    fn log_lines<'a>(&self, program: &ProgramPath, lines: impl IntoIterator<Item = &'a str>) {
        self.program_io(program).log.headings(lines);
    }
}
