//! The debugger's commands, as typed at the prompt or written to `out/ctl`.

use std::path::{Path, PathBuf};
use std::str::FromStr;

use super::breakpoint::{Breakpoint, BreakpointEdit, Place};
use super::stepper::Motion;
use crate::run::ControlCommand;
use crate::source::quoted;

pub(super) const HELP: &str = "\
step [N]      run one instruction, or N (s, or an empty line at the prompt)
next          like step, but run a call or an `open` to its end (n)
finish        run until the current call or `open` returns
continue      run to a breakpoint or the end (c)
pause         pause a running program (Ctrl-C at the prompt)
back [N]      go back one instruction, or N, even after the end
reverse       go back to the previous breakpoint or watch hit, or to the start
break PLACE   pause whenever that place is reached (b); alone at the prompt, list the breakpoints
break PLACE if VAR OP VALUE
              pause there only if that holds; OP is ==, !=, <, <=, > or >=
watch VAR     pause just after the variable changes
delete PLACE  remove that breakpoint; `delete VAR` removes a watch
clear         remove all breakpoints and watches
print VAR     show one variable (p)
variables     show the variables and flags (v, vars)
list [PLACE]  show the lines around the next instruction, or around that place (l)
backtrace     show the calls in progress (bt)
run           start again, keeping the breakpoints (r)
stop          end the run
quit          the same; either leaves the prompt (q, or Ctrl-D)
help          show this list

A PLACE is LINE, LINE:COLUMN, FILE:LINE or FILE:LINE:COLUMN.
";

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum DebugCommand {
    Run,
    Control(ControlCommand),
    /// A command that needs the run to be paused, waiting for input or ended.
    Inspect(InspectCommand),
    ListBreakpoints,
    Help,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum InspectCommand {
    Back(u64),
    Reverse,
    Print(String),
    Variables,
    List(Option<Place>),
    Backtrace,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum CommandError {
    #[error("{} is not a command; `help` lists them", quoted(.0))]
    Unknown(String),
    #[error("{} takes nothing after it", quoted(.0))]
    ExtraOperand(String),
    #[error("{} is not a number of steps", quoted(.0))]
    BadCount(String),
    #[error("{} is not a location; write LINE, LINE:COLUMN or FILE:LINE", quoted(.0))]
    BadPlace(String),
    #[error(
        "{} is not a condition; write VAR OP VALUE, such as `a >= 10` or `name == \"two words\"`",
        quoted(.0)
    )]
    BadCondition(String),
    #[error("`{0}` needs a variable's name, as in `{0} a`")]
    MissingVariable(&'static str),
    #[error("`delete` needs the place or the variable; `clear` removes all")]
    MissingDeleteTarget,
}

impl DebugCommand {
    /// Replaces an absolute path in the command's place by what `relative` returns for it, if any.
    pub fn with_relative_path(mut self, relative: impl Fn(&Path) -> Option<PathBuf>) -> Self {
        use BreakpointEdit::{Add, DeleteAt};
        if let Self::Control(ControlCommand::Edit(Add(Breakpoint::At(place, _)) | DeleteAt(place)))
        | Self::Inspect(InspectCommand::List(Some(place))) = &mut self
            && let Some(file) = place.file.as_mut().filter(|file| file.starts_with('/'))
            && let Some(path) = relative(Path::new(file))
        {
            *file = path.to_string_lossy().into();
        }
        self
    }
}

impl FromStr for DebugCommand {
    type Err = CommandError;

    fn from_str(line: &str) -> Result<Self, CommandError> {
        use InspectCommand::*;
        let line = line.trim();
        // The operand is the whole rest of the line, because names may contain spaces.
        let (word, operand) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
        let operand = operand.trim();
        let alone = |command| match operand {
            "" => Ok(command),
            _ => Err(CommandError::ExtraOperand(word.into())),
        };
        let count = || match operand {
            "" => Ok(1),
            _ => operand.parse().map_err(|_| CommandError::BadCount(operand.into())),
        };
        let variable = |command| match operand {
            "" => Err(CommandError::MissingVariable(command)),
            _ => Ok(operand.to_owned()),
        };
        let motion = |motion| Self::Control(ControlCommand::Move(motion));
        let edit = |edit| Self::Control(ControlCommand::Edit(edit));
        match word {
            "step" | "s" => Ok(motion(Motion::Step(count()?))),
            "next" | "n" => alone(motion(Motion::Next)),
            "finish" => alone(motion(Motion::Finish)),
            "continue" | "c" => alone(motion(Motion::Continue)),
            "pause" => alone(motion(Motion::Pause)),
            "back" => Ok(Self::Inspect(Back(count()?))),
            "reverse" => alone(Self::Inspect(Reverse)),
            "break" | "b" if operand.is_empty() => Ok(Self::ListBreakpoints),
            "break" | "b" => Ok(edit(BreakpointEdit::Add(parse_breakpoint(operand)?))),
            "watch" => Ok(edit(BreakpointEdit::Add(Breakpoint::Watch(variable("watch")?)))),
            "delete" if operand.is_empty() => Err(CommandError::MissingDeleteTarget),
            "delete" => Ok(edit(match parse_breakpoint(operand) {
                Ok(Breakpoint::At(place, _)) => BreakpointEdit::DeleteAt(place),
                _ => BreakpointEdit::DeleteWatch(operand.into()),
            })),
            "clear" => alone(edit(BreakpointEdit::Clear)),
            "print" | "p" => Ok(Self::Inspect(Print(variable("print")?))),
            "list" | "l" if operand.is_empty() => Ok(Self::Inspect(List(None))),
            "list" | "l" => Ok(Self::Inspect(List(Some(parse_place(operand)?)))),
            "variables" | "vars" | "v" => Ok(Self::Inspect(Variables)),
            "backtrace" | "bt" => Ok(Self::Inspect(Backtrace)),
            "run" | "r" => Ok(Self::Run),
            "stop" | "quit" | "q" | "exit" => Ok(Self::Control(ControlCommand::Stop)),
            "help" | "h" | "?" => Ok(Self::Help),
            _ => Err(CommandError::Unknown(line.into())),
        }
    }
}

fn parse_place(text: &str) -> Result<Place, CommandError> {
    text.trim_end().parse().map_err(|()| CommandError::BadPlace(text.into()))
}

fn parse_breakpoint(text: &str) -> Result<Breakpoint, CommandError> {
    // A file's name may contain ` if ` too, so split where a place ends.
    let splits =
        text.match_indices(" if ").map(|(at, word)| (&text[..at], &text[at + word.len()..]));
    let mut splits = splits.filter_map(|(place, rest)| Some((parse_place(place).ok()?, rest)));
    let Some((place, rest)) = splits.next() else {
        return Ok(Breakpoint::At(parse_place(text)?, None));
    };
    let condition = rest.parse().map_err(|()| CommandError::BadCondition(rest.into()))?;
    Ok(Breakpoint::At(place, Some(condition)))
}
