//! Runs a machine at full speed up to where the debugger wants it to pause.

use super::breakpoint::Breakpoints;
use super::matcher::BreakpointMatcher;
use crate::lang::{Budget, Fault, Host, Machine, StructuralTraps, Yield};
use crate::run::{Job, MachineSnapshot, PauseCause};
use crate::source::Source;

/// The number of steps (under 1 ms of work) between checks of the time limits and `RunControl`.
pub const FUEL_PER_SLICE: i64 = 1 << 16;
/// A slice also ends after this many traps, because each takes as long as a hundred steps.
const TRAPS_PER_SLICE: usize = 512;

/// How far a run has got.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Progress {
    /// As shown in `out/vars`. A naz instruction takes up to three steps.
    pub steps: u64,
    pub instructions: u64,
}

/// A command that says how far to run. Breakpoints and watches may pause the run sooner.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Motion {
    Pause,
    /// Runs this many more instructions, or statements in words.
    Step(u64),
    Continue,
    Next,
    Finish,
    /// Runs until at most this many calls are in progress. No command parses to it.
    ReturnTo(usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Goal {
    End,
    /// Pause after this many more statements.
    Steps(u64),
    /// Pause after the next statement that leaves [`Machine::return_depth`] at most this.
    Depth(usize),
}

const PAUSED: Goal = Goal::Steps(0);

/// What is special about the machine's next instruction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum NextInstruction {
    Ordinary,
    /// It may be trapped, so it must run as a single step.
    Trapped,
    /// It has been tried, and waits for input. It cannot pause the run again.
    Blocked,
}

pub struct Stepper {
    pub machine: Box<dyn Machine>,
    pub progress: Progress,
    /// The breakpoint or watch that was hit at the current instruction, if any.
    pub cause: Option<PauseCause>,
    goal: Goal,
    matcher: BreakpointMatcher,
    /// Whether `matcher` has seen the current instruction.
    is_checked: bool,
    next: NextInstruction,
    /// The kind of traps that the machine has. `None` if the breakpoints have changed since.
    traps: Option<StructuralTraps>,
    pub memory: Budget,
}

impl Stepper {
    pub fn new(machine: Box<dyn Machine>, memory: Budget) -> Self {
        Self {
            machine,
            progress: Progress::default(),
            cause: None,
            goal: Goal::End,
            matcher: BreakpointMatcher::default(),
            is_checked: false,
            next: NextInstruction::Ordinary,
            traps: Some(StructuralTraps::None),
            memory,
        }
    }

    /// `entry` is the source that the job's program started in.
    pub fn set_breakpoints(&mut self, breakpoints: &Breakpoints, job: &Job, entry: &Source) {
        if self.matcher.set(breakpoints, (job, entry), &*self.machine) {
            self.traps = None;
        }
    }

    pub fn start(&mut self, motion: Motion) {
        let depth = self.machine.return_depth();
        self.goal = match (motion, self.goal) {
            (Motion::Pause, _) => PAUSED,
            (Motion::Step(count), Goal::Steps(left)) => Goal::Steps(left.saturating_add(count)),
            (Motion::Step(count), _) => Goal::Steps(count),
            (Motion::Continue, _) => Goal::End,
            (Motion::Next, _) if !self.machine.is_at_tail_call() => Goal::Depth(depth),
            (Motion::Next | Motion::Finish, _) => {
                depth.checked_sub(1).map_or(Goal::End, Goal::Depth)
            }
            (Motion::ReturnTo(depth), _) => Goal::Depth(depth),
        };
        // Otherwise `next` would find its depth already reached, and pause without moving.
        self.is_checked |= matches!(self.goal, Goal::Depth(_));
    }

    /// Returns the motion with which another stepper can go on from here to the same goal.
    pub fn remaining_motion(&self) -> Motion {
        match self.goal {
            Goal::End => Motion::Continue,
            Goal::Steps(left) => Motion::Step(left),
            Goal::Depth(depth) => Motion::ReturnTo(depth),
        }
    }

    pub fn is_inside_statement(&self) -> bool {
        self.next == NextInstruction::Blocked || self.machine.is_inside_statement()
    }

    pub fn should_pause(&mut self) -> bool {
        // At the end of a file there is no instruction to pause at.
        let Some(next) = self.machine.current_span().filter(|_| !self.is_inside_statement()) else {
            return false;
        };
        if !std::mem::replace(&mut self.is_checked, true) {
            self.cause = self.matcher.check(next, &*self.machine);
            let has_returned = |depth| self.machine.return_depth() <= depth;
            if self.cause.is_some() || matches!(self.goal, Goal::Depth(it) if has_returned(it)) {
                self.goal = PAUSED;
            }
        }
        self.goal == PAUSED
    }

    /// Call this when the program has finished, to see what its last instruction has changed.
    pub fn final_cause(&mut self) -> Option<PauseCause> {
        self.matcher.check_watches(&*self.machine)
    }

    pub fn snapshot(&self) -> MachineSnapshot {
        let listing = self.machine.current_span().map(|next| next.listing());
        let snapshot = MachineSnapshot::capture(&*self.machine, self.progress.steps);
        MachineSnapshot { listing, cause: self.cause.clone(), ..snapshot }
    }

    /// Executes about `max_steps` steps, and at most that many instructions. Returns sooner if the
    /// run should pause. Call this only while [`Self::should_pause`] is false.
    pub fn run(&mut self, host: &mut dyn Host, max_steps: i64) -> Result<Yield, Fault> {
        let end = self.progress.steps.saturating_add_signed(max_steps);
        for _ in 0..TRAPS_PER_SLICE {
            match self.run_to_trap(host, end - self.progress.steps)? {
                // The caller of a single step may want to trace each one.
                Yield::OutOfFuel | Yield::Trap if max_steps > 1 => {}
                yielded => return Ok(yielded),
            }
            if self.progress.steps >= end || self.should_pause() {
                break;
            }
        }
        Ok(Yield::OutOfFuel)
    }

    fn run_to_trap(&mut self, host: &mut dyn Host, max_steps: u64) -> Result<Yield, Fault> {
        let is_inside = self.machine.is_inside_statement();
        let granted = match self.goal {
            // Leaving a file takes no steps, and the run may have to pause right after that.
            _ if self.machine.current_span().is_none() => 0,
            _ if is_inside || self.next != NextInstruction::Ordinary => 1,
            Goal::Steps(left) => left.min(max_steps),
            Goal::End | Goal::Depth(_) => max_steps,
        };
        // If `next` is already at its depth, take one step only: no trap would end it.
        let granted = match self.goal {
            Goal::Depth(depth) if self.machine.return_depth() <= depth => granted.min(1),
            _ => granted,
        };
        if granted > 1 {
            self.update_traps()?;
        }

        let (before, mut fuel) = (self.progress, granted.cast_signed());
        let yielded = self.machine.run(host, &mut fuel);
        self.next = match yielded {
            Ok(Yield::Trap) => NextInstruction::Trapped,
            Err(Fault::WouldBlock) => NextInstruction::Blocked,
            _ => NextInstruction::Ordinary,
        };
        // A blocked instruction counts as a step only when it is retried.
        fuel += i64::from(self.next == NextInstruction::Blocked);
        let steps = before.steps + (granted.cast_signed() - fuel).cast_unsigned();
        self.progress = Progress { steps, instructions: steps - self.machine.extra_steps() };
        let executed = self.progress.instructions - before.instructions;
        self.is_checked &= executed == 0;
        if let (Goal::Steps(left), false) = (&mut self.goal, is_inside) {
            *left = left.saturating_sub(executed);
        }
        yielded
    }

    fn update_traps(&mut self) -> Result<(), Fault> {
        let structure = match self.goal {
            Goal::End => StructuralTraps::None,
            // Counting the instructions that run without a trap then counts statements.
            Goal::Steps(_) => StructuralTraps::InsideStatements,
            Goal::Depth(_) => StructuralTraps::Returns,
        };
        if self.traps != Some(structure) {
            self.machine.set_traps(&self.matcher.trap_rules(structure), &self.memory)?;
            self.traps = Some(structure);
        }
        Ok(())
    }
}
