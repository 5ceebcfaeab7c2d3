//! Carries out the debugger's commands on a run that is paused, waiting for input or ended.
//!
//! The run itself never goes back. A replay stands in for it until that has caught up again.

use std::sync::Arc;

use super::breakpoint::{Breakpoints, Place};
use super::command::{HELP, InspectCommand};
use super::replay::{Replay, ReplayError, ReplayResult, Replayer};
use super::resolver::BreakpointResolver;
use super::stepper::Motion;
use crate::lang::{Budget, DebugValue};
use crate::run::snapshot::yaml_value;
use crate::run::{Job, MachineSnapshot, RunControl};
use crate::source::{SourceSpan, Span, closest_match, printable, quoted};

/// The run that a command is for.
#[derive(Clone, Copy)]
pub struct DebugTarget<'a> {
    pub job: &'a Job,
    pub shared_memory: Option<&'a Budget>,
    pub control: &'a RunControl,
    /// The state of the run itself, at the furthest step that it has reached.
    pub latest: &'a MachineSnapshot,
    pub has_ended: bool,
    pub breakpoints: &'a Breakpoints,
    /// Pausing or stopping this interrupts a replay.
    pub interrupt: &'a Arc<RunControl>,
}

#[derive(Debug)]
pub enum DebugReply {
    Text(String),
    /// The debugger is at another step now, which has this state.
    Moved(Box<MachineSnapshot>),
    /// The run itself must carry out this motion.
    Resume(Motion),
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum DebugError {
    #[error(transparent)]
    Replay(#[from] ReplayError),
    #[error("cannot go back: {0}")]
    GoingBack(ReplayError),
    #[error("cannot go back: this is the start of the run")]
    AtStart,
    #[error("the program has ended; `run` starts it again")]
    Ended,
    #[error("the program has no variable {}; {}", quoted(.name), variable_help(.similar))]
    NoVariable { name: String, similar: Option<String> },
    #[error("{} has no value yet", quoted(.0))]
    Unset(String),
    #[error("the program has no such file")]
    NoFile,
    #[error("there is no line {wanted}; the last line is {last}")]
    NoLine { wanted: u64, last: u64 },
}

fn variable_help(similar: &Option<String>) -> String {
    let suggest = |name: &str| format!("did you mean {}?", quoted(name));
    similar.as_deref().map_or("`variables` lists them".into(), suggest)
}

/// The debugger's state for one run.
#[derive(Default)]
pub struct Debugger {
    /// `None` unless the debugger is at an earlier step than the run.
    past: Option<Box<Replay>>,
}

impl Debugger {
    pub const HELP: &str = HELP;

    pub fn is_in_past(&self) -> bool {
        self.past.is_some()
    }

    /// Returns the state at the debugger's step, if that is earlier than the run's.
    pub fn past_snapshot(&self) -> Option<MachineSnapshot> {
        self.past.as_ref().map(|replay| replay.stepper.snapshot())
    }

    /// Goes forward in the replay, if there is one, and leaves the rest of the way to the run.
    pub fn go(&mut self, motion: Motion, target: DebugTarget) -> Result<DebugReply, DebugError> {
        let Some(replay) = &mut self.past else {
            return if target.has_ended {
                Err(DebugError::Ended)
            } else {
                Ok(DebugReply::Resume(motion))
            };
        };
        let replayer = Replayer::new(target.control, target.interrupt.clone())?;
        let end = replayer.recording.end().instructions;
        replay.host.clock = replayer.clock();
        replay.set_breakpoints(target.breakpoints, target.job);
        let paused = replay.go(motion, end);
        let caught_up = self.past.take_if(|it| it.has_failed || it.instructions() >= end);
        let (is_paused, Some(mut replay)) = (paused?, caught_up) else {
            return Ok(DebugReply::Moved(self.past_snapshot().unwrap_or_default().into()));
        };
        let cause = match is_paused {
            true => replay.stepper.cause,
            false if target.has_ended => replay.stepper.final_cause(),
            false => return Ok(DebugReply::Resume(replay.stepper.remaining_motion())),
        };
        Ok(DebugReply::Moved(MachineSnapshot { cause, ..target.latest.clone() }.into()))
    }

    pub fn inspect(
        &mut self,
        command: &InspectCommand,
        target: DebugTarget,
    ) -> Result<DebugReply, DebugError> {
        let past = self.past_snapshot();
        let snapshot = past.as_ref().unwrap_or(target.latest);
        Ok(DebugReply::Text(match command {
            InspectCommand::Back(0) => return Ok(DebugReply::Moved(snapshot.clone().into())),
            InspectCommand::Back(_) | InspectCommand::Reverse => {
                if snapshot.steps == 0 && target.control.recording().is_some() {
                    return Err(DebugError::AtStart);
                }
                let replay = self.go_back(command, target).map_err(DebugError::GoingBack)?;
                let snapshot = self.past.insert(replay.into()).stepper.snapshot();
                return Ok(DebugReply::Moved(snapshot.into()));
            }
            InspectCommand::Print(name) => {
                let value = self.value(name, snapshot, target)?;
                format!("{}: {}\n", printable(name), yaml_value(&value))
            }
            InspectCommand::Variables => snapshot.to_yaml(),
            InspectCommand::Backtrace => snapshot.backtrace(),
            InspectCommand::List(None) if let Some(listing) = &snapshot.listing => listing.clone(),
            InspectCommand::List(place) => {
                let failed = snapshot.next.as_ref().map(|failed| Place::at(&failed.location));
                list(place.clone().or(failed), target)?
            }
        }))
    }

    fn go_back(&self, command: &InspectCommand, target: DebugTarget) -> ReplayResult<Replay> {
        let replayer = Replayer::new(target.control, target.interrupt.clone())?;
        replayer.recording.answers.lock().as_ref().map_err(|&loss| loss)?;
        let from = self.past.as_ref().map_or(replayer.recording.end(), |it| it.stepper.progress);
        match *command {
            InspectCommand::Back(count) => replayer.back(from, count),
            _ => replayer.reverse(from, target.breakpoints, target.job),
        }
    }

    /// Returns the value of a variable in `snapshot`, the state at the debugger's step.
    pub fn value(
        &self,
        name: &str,
        snapshot: &MachineSnapshot,
        target: DebugTarget,
    ) -> Result<DebugValue, DebugError> {
        let shown = || snapshot.variables.iter().chain(&snapshot.flags);
        if let Some(variable) = shown().find(|variable| variable.name == name) {
            return Ok(variable.value.clone());
        }
        // A snapshot leaves out some variables, and has one name for each. Only a machine knows all.
        let replayer = Replayer::new(target.control, target.interrupt.clone())?;
        let Some(id) = replayer.start()?.stepper.machine.find_variable(name) else {
            let similar = closest_match(name, shown().map(|variable| &*variable.name));
            let similar = similar.filter(|_| name.len() > 1).map(String::from);
            return Err(DebugError::NoVariable { name: name.into(), similar });
        };
        let value = match &self.past {
            Some(replay) => replay.stepper.machine.value(id),
            None => replayer.seek(replayer.recording.end().instructions)?.stepper.machine.value(id),
        };
        value.ok_or_else(|| DebugError::Unset(name.into()))
    }
}

/// Lists the lines around `place`, or the first lines, as they are on disk now.
fn list(place: Option<Place>, target: DebugTarget) -> Result<String, DebugError> {
    let place = place.unwrap_or(Place { file: None, line: 0, column: None });
    let resolver = BreakpointResolver::new(target.job, target.shared_memory.cloned());
    let source = &resolver.source(place.file.as_deref()).ok_or(DebugError::NoFile)?;
    let last = source.lines().last().map(|line| SourceSpan { source, span: source.span_of(line) });
    let last = last.map_or(0, SourceSpan::line);
    if place.line > last {
        return Err(DebugError::NoLine { wanted: place.line, last });
    }
    let offset = place.offset_in(source);
    Ok(SourceSpan { source, span: Span::new(offset, offset) }.listing())
}
