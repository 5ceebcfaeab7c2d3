//! Runs a program again from its recording, to reach an earlier step.

use std::sync::Arc;

use super::breakpoint::Breakpoints;
use super::recording::{Recording, RecordingLoss, RunSetup};
use super::replay_host::ReplayHost;
use super::stepper::{FUEL_PER_SLICE, Motion, Progress, Stepper};
use crate::lang::{Budget, Fault, Limit, LoadContext, LoadMode, Yield};
use crate::run::time_limits::TimeLimits;
use crate::run::{Job, Limits, MachineSnapshot, RunControl};
use crate::source::DiagnosticReport;

/// A search backwards looks at this many instructions first, and only then at the whole run.
const RECENT_INSTRUCTIONS: u64 = 1 << 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ReplayError {
    #[error("the program did not start, so there is no run to replay")]
    NotStarted,
    #[error(transparent)]
    Lost(#[from] RecordingLoss),
    #[error("the replay was interrupted")]
    Interrupted,
    #[error("the replay ended, because {}", .0.diagnostic().message)]
    Limit(Limit),
    #[error("the replay went differently from the run; please report it, with the program")]
    Diverged,
}

pub type ReplayResult<T> = Result<T, ReplayError>;

/// Where a replay stops at the latest.
#[derive(Clone, Copy)]
enum ReplayEnd {
    Instructions(u64),
    /// The first end of an instruction after at least this many steps.
    Steps(u64),
}

/// Starts the replays for one command.
pub struct Replayer {
    pub(super) recording: Arc<Recording>,
    interrupt: Arc<RunControl>,
}

impl Replayer {
    /// `run` is the recorded run's control, and `interrupt` can pause or stop the replays.
    pub fn new(run: &RunControl, interrupt: Arc<RunControl>) -> ReplayResult<Self> {
        Ok(Self { recording: run.recording().ok_or(ReplayError::NotStarted)?, interrupt })
    }

    /// Starts measuring a replay's time against the run's limits.
    pub(super) fn clock(&self) -> TimeLimits {
        TimeLimits::start(self.interrupt.clone(), self.recording.setup.limits)
    }

    /// Returns the state after `steps` steps, or before the naz instruction which that step is in.
    pub fn snapshot_at(&self, steps: u64) -> ReplayResult<MachineSnapshot> {
        let mut replay = self.start_at(ReplayEnd::Steps(steps))?;
        let reached = replay.stepper.progress;
        if reached.steps > steps {
            drop(replay);
            replay = self.seek(reached.instructions - 1)?;
        }
        Ok(replay.stepper.snapshot())
    }

    /// Loads the program. If the recording was dropped, it can run only up to its first input.
    pub(super) fn start(&self) -> ReplayResult<Replay> {
        let RunSetup { source, language, options, limits, shared_memory, .. } =
            &self.recording.setup;
        let memory = Budget::for_run(limits.memory, shared_memory.clone());
        let (options, report) = (*options, DiagnosticReport::new(0));
        let mut context = LoadContext { options, memory, report, mode: LoadMode::Run };
        let host = ReplayHost::new(self.recording.clone(), self.clock(), context.memory.clone());
        let machine = (language.load)(source, &mut context).map_err(|it| host.replay_error(it))?;
        Ok(Replay { stepper: Stepper::new(machine, context.memory), host, has_failed: false })
    }

    /// Returns a replay that has executed `instructions`.
    pub(super) fn seek(&self, instructions: u64) -> ReplayResult<Replay> {
        self.start_at(ReplayEnd::Instructions(instructions))
    }

    /// The run did the same work within its time limits, so the replay is not timed until it is at
    /// `end`. Otherwise a run that ended at such a limit could not be replayed to its end.
    fn start_at(&self, end: ReplayEnd) -> ReplayResult<Replay> {
        let mut replay = self.start()?;
        replay.host.clock.limits = Limits::DIRECT;
        replay.run(end)?;
        replay.host.clock = self.clock();
        Ok(replay)
    }

    /// Returns a replay that is `count` instructions, or statements in words, before `from`.
    pub(super) fn back(&self, from: Progress, count: u64) -> ReplayResult<Replay> {
        let (from, language) = (from.instructions, self.recording.setup.language);
        if language.words_language().is_none_or(|words| words.target == language) {
            return self.seek(from.saturating_sub(count));
        }
        // The run did not count statements, so count them from an earlier instruction on.
        let mut distance = count.saturating_add(RECENT_INSTRUCTIONS);
        loop {
            let first = from.saturating_sub(distance);
            let mut replay = self.seek(first)?;
            let left = replay.go(Motion::Step(u64::MAX), from).map(|_| replay.steps_left())?;
            drop(replay);
            let statements = u64::MAX - left;
            if statements >= count || first == 0 {
                let mut replay = self.seek(first)?;
                replay.go(Motion::Step(statements.saturating_sub(count)), from)?;
                return Ok(replay);
            }
            distance = distance.saturating_mul(16);
        }
    }

    /// Returns a replay that is at the last hit of a breakpoint or watch before `from`, or else at
    /// the start.
    pub(super) fn reverse(
        &self,
        from: Progress,
        breakpoints: &Breakpoints,
        job: &Job,
    ) -> ReplayResult<Replay> {
        let (from, mut last_hit) = (from.instructions, None);
        let mut starts = vec![from.saturating_sub(RECENT_INSTRUCTIONS), 0];
        starts.dedup();
        for first in starts {
            if last_hit.is_some() || breakpoints.is_empty() {
                break;
            }
            let mut replay = self.seek(first)?;
            replay.go(Motion::Pause, from)?;
            replay.set_breakpoints(breakpoints, job);
            while replay.go(Motion::Continue, from)? && replay.instructions() < from {
                last_hit = Some((replay.instructions(), replay.stepper.cause.take()));
            }
        }
        let (instructions, cause) = last_hit.unwrap_or_default();
        let mut replay = self.seek(instructions)?;
        replay.stepper.cause = cause;
        Ok(replay)
    }
}

pub(super) struct Replay {
    pub stepper: Stepper,
    pub host: ReplayHost,
    /// Whether the replay ended in the middle of an instruction, so that it cannot go on.
    pub has_failed: bool,
}

impl Replay {
    pub fn instructions(&self) -> u64 {
        self.stepper.progress.instructions
    }

    fn steps_left(&self) -> u64 {
        if let Motion::Step(left) = self.stepper.remaining_motion() { left } else { 0 }
    }

    pub fn set_breakpoints(&mut self, breakpoints: &Breakpoints, job: &Job) {
        self.stepper.set_breakpoints(breakpoints, job, &self.host.recording.setup.source);
    }

    /// Carries out `motion`, but stops after `max_instructions`. Returns whether it paused.
    pub fn go(&mut self, motion: Motion, max_instructions: u64) -> ReplayResult<bool> {
        self.stepper.start(Motion::Pause);
        self.stepper.start(motion);
        self.run(ReplayEnd::Instructions(max_instructions))
    }

    fn run(&mut self, end: ReplayEnd) -> ReplayResult<bool> {
        loop {
            let left = match end {
                ReplayEnd::Instructions(end) => end.saturating_sub(self.instructions()),
                ReplayEnd::Steps(end) => end.saturating_sub(self.stepper.progress.steps),
            };
            let is_paused = self.stepper.should_pause();
            if is_paused || left == 0 {
                return Ok(is_paused);
            }
            self.host.check().map_err(|fault| self.host.replay_error(fault))?;
            let max_steps = left.min(FUEL_PER_SLICE.cast_unsigned()).cast_signed();
            let fault = match self.stepper.run(&mut self.host, max_steps) {
                // A sleep may end a file, which the machine leaves only when it runs again.
                Ok(Yield::Sleep(_)) => self.stepper.machine.run(&mut self.host, &mut 0).err(),
                Ok(Yield::Finished) => Some(Fault::Stopped),
                yielded => yielded.err(),
            };
            // The run's last instruction may have ended it.
            if let Some(fault) = fault
                && self.instructions() < self.host.recording.end().instructions
            {
                self.has_failed = true;
                return Err(self.host.replay_error(fault));
            }
        }
    }
}

impl ReplayHost {
    pub(super) fn replay_error(&self, fault: Fault) -> ReplayError {
        match (fault, &*self.recording.answers.lock()) {
            (Fault::Limit(limit), _) => ReplayError::Limit(limit),
            _ if !self.clock.control.is_free_running() => ReplayError::Interrupted,
            (_, &Err(loss)) => loss.into(),
            _ => ReplayError::Diverged,
        }
    }
}
