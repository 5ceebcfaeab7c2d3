//! Parses and carries out the lines that are written to `out/ctl`.

use std::str::FromStr;
use std::sync::Arc;

use super::context::RunContext;
use super::debug_queue::QueuedCommand;
use super::stdin::StdinBuffer;
use crate::catalog::ProgramPath;
use crate::daemon::{Daemon, Run};
use crate::planner::requests;
use crate::run::{BreakpointEdit, Breakpoints, ControlCommand, DebugCommand, Debugger, Motion};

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
    const INPUT_WORDS: [&str; 3] = ["interactive", "eof", "retract"];

    /// Whether `start` could be the beginning of a valid line.
    pub fn may_start_with(start: &str) -> bool {
        const WITH_OPERAND: [&str; 10] =
            ["break", "b", "watch", "delete", "print", "p", "list", "l", "back", "s"];
        let mut words = DebugCommand::WORDS.iter().chain(&Self::INPUT_WORDS);
        match start.trim_start().split_once(' ') {
            Some((word, _)) => WITH_OPERAND.contains(&word) || start.parse::<Self>().is_ok(),
            None => words.any(|word| word.starts_with(start.trim_start())),
        }
    }

    /// Whether `line` can be applied before it is complete. `s` cannot, as it may become `stop`,
    /// nor can `delete 1`, as it may become `delete 15`.
    pub fn needs_no_newline(line: &str) -> bool {
        const WORDS: [&str; 10] = [
            "run", "stop", "pause", "step", "continue", "break", "clear", "next", "finish",
            "reverse",
        ];
        let word = line.split_whitespace().next().unwrap_or_default();
        WORDS.contains(&word) || Self::INPUT_WORDS.contains(&word)
    }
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
                parsed => parsed.map(Self::Debug).map_err(|error| error.to_string()),
            },
        }
    }
}

impl Daemon {
    /// Applies lines from `out/ctl`. Returns the run that the last one will bring to rest, if any.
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
        lines.into_iter().fold(None, |_, line| {
            match line {
                CtlLine::Debug(command) => return self.apply_debug_command(program, command),
                CtlLine::Interactive => self.control_input(program, StdinBuffer::make_interactive),
                CtlLine::Eof => self.control_input(program, StdinBuffer::send_eof),
                CtlLine::Retract => self.control_input(program, StdinBuffer::retract),
            }
            None
        })
    }

    fn apply_debug_command(
        &self,
        program: &ProgramPath,
        command: DebugCommand,
    ) -> Option<Arc<Run>> {
        match command {
            DebugCommand::Control(command) => return self.apply_control(program, command),
            DebugCommand::Inspect(command) => {
                // Prefer `peek`, as a request would let a held run write.
                let run = self.peek(program).or_else(|| self.request_output(program))?;
                return self.enqueue(program, run, QueuedCommand::Inspect(command));
            }
            DebugCommand::Run => self.ask(requests::RunAgain(program.clone())),
            DebugCommand::Help | DebugCommand::ListBreakpoints => {
                self.log_lines(program, INPUT_HELP.lines().chain(Debugger::HELP.lines()))
            }
        }
        None
    }

    fn apply_control(&self, program: &ProgramPath, command: ControlCommand) -> Option<Arc<Run>> {
        match (&command, self.peek(program)) {
            (ControlCommand::Edit(edit), _) => {
                self.log_lines(program, edit.missing_target(&self.breakpoints(program)).as_deref())
            }
            (ControlCommand::Stop, Some(run)) => run.debug.cancel(),
            (ControlCommand::Move(Motion::Pause), Some(run)) => {
                // On a run that has ended, `pause` would otherwise start another.
                if run.debug.interrupt() && run.end_reason().is_some() {
                    return Some(run);
                }
            }
            (&ControlCommand::Move(motion), Some(run)) => {
                // These count from where the run comes to rest, so they must wait for that.
                let waits = matches!(motion, Motion::Next | Motion::Finish);
                if run.debug.is_in_use() || (waits && !run.is_suspended_or_ended()) {
                    return self.enqueue(program, run, QueuedCommand::Go(motion));
                }
            }
            (_, None) => {}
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

    fn enqueue(
        &self,
        program: &ProgramPath,
        run: Arc<Run>,
        command: QueuedCommand,
    ) -> Option<Arc<Run>> {
        let context =
            RunContext { daemon: self.this.upgrade()?, run: run.clone(), program: program.clone() };
        context.enqueue(command, self.breakpoints(program));
        Some(run)
    }

    fn log_lines<'a>(&self, program: &ProgramPath, lines: impl IntoIterator<Item = &'a str>) {
        self.program_io(program).log.headings(lines);
    }
}
