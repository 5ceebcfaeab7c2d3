//! Drives a program's interpreter (a [`Machine`]) from loading to the end of the run.

use std::ops::DerefMut;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::debug::recording::{Recording, RunSetup};
use super::debug::stepper::{FUEL_PER_SLICE, Stepper};
use super::files::{HistoryJournal, RunFiles};
use super::host::{MAX_WARNINGS, RunHost};
use super::load::{LoadError, LoadedSource, load};
use super::snapshot::call_sites;
use super::time_limits::TimeLimits;
use super::{Dependencies, EndReason, FileHooks, Job, MachineSnapshot, Outcome, RunControl, RunIo};
use crate::history::{History, RunChainId};
use crate::lang::{
    AccessPurpose, Budget, Fault, Host, LoadContext, LoadMode, Machine, StdStream, Yield,
};
use crate::source::{Diagnostic, DiagnosticReport, Severity, SourceSpan, quoted, quoted_path};

const MAX_CALLS_SHOWN: usize = 8;

/// The state that a run shares with its caller and with other runs.
#[derive(Default)]
pub struct ExecutionContext {
    pub control: Arc<RunControl>,
    pub deps: Arc<Dependencies>,
    pub history: Arc<History>,
    /// Identifies a series of runs that triggered each other, which `esofsd undo` reverts together.
    pub chain: RunChainId,
    pub shared_memory: Option<Budget>,
    pub hooks: Option<Box<dyn FileHooks>>,
}

/// Runs `job` to its end on this thread. `io` must never return [`Fault::WouldBlock`].
pub fn execute(job: Job, context: ExecutionContext, io: &mut dyn RunIo) -> Outcome {
    let control = context.control.clone();
    let mut execution = Execution::load(job, context, io);
    while let Some(WakeCondition::Until(time)) = execution.advance() {
        control.sleep_until(time);
    }
    execution.finish()
}

/// What a suspended run is waiting for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WakeCondition {
    /// Sleeps until this time or, if `None`, until something wakes it.
    Until(Option<Instant>),
    ForInput,
}

/// A run in progress. While it sleeps it needs no thread, and it may resume on a different one.
pub struct Execution<S> {
    host: RunHost<S>,
    /// The loaded program's interpreter, or `None` once the run has ended.
    program: Option<RunningProgram>,
    sleep: Option<(WakeCondition, Instant)>,
    outcome: Outcome,
}

struct RunningProgram {
    stepper: Stepper,
    loaded: LoadedSource,
}

impl<S: DerefMut<Target: RunIo>> Execution<S> {
    pub fn load(job: Job, context: ExecutionContext, io: S) -> Self {
        let clock = TimeLimits::start(context.control, job.limits);
        let memory = Budget::for_run(job.limits.memory, context.shared_memory.clone());
        let journal = HistoryJournal::new(context.history, context.chain);
        let mut files = RunFiles::new(job, context.deps, journal, memory);
        files.hooks = context.hooks;
        let host = RunHost::new(clock, files, io);
        let mut execution = Self { host, program: None, sleep: None, outcome: Outcome::default() };
        let mut report = DiagnosticReport::new(MAX_WARNINGS);
        match load(&mut execution.host.files, &mut report) {
            Ok(loaded) => execution.parse(loaded, report),
            Err(LoadError::Program(fault)) => execution.fail(fault, None),
            Err(LoadError::Usage(error)) => execution.end_with(EndReason::Misconfigured, &error),
        }
        if execution.program.is_some() {
            execution.read_input_file();
        }
        execution.start_recording(context.shared_memory);
        execution
    }

    /// Executes until the run sleeps, or returns `None` when it ends. Call this again when the
    /// sleep is over, or earlier if the run has received a control command or input.
    pub fn advance(&mut self) -> Option<WakeCondition> {
        let mut program = self.program.take()?;
        if self.sleep.is_some() {
            self.host.clock.enter_thread();
        }
        let progress = self.drive(&mut program);
        if let Ok(Some(sleep)) = progress {
            self.host.clock.leave_thread();
            self.program = Some(program);
            return Some(sleep);
        }
        // If flushing the buffered appends fails, report that error rather than the one that ended
        // the run, because the program made the appends first.
        let result = self.host.flush_appends().and(progress).and(self.host.flush());
        let (cause, machine) = (program.stepper.final_cause(), &*program.stepper.machine);
        let snapshot = MachineSnapshot::capture(machine, self.outcome.steps);
        self.outcome.snapshot = MachineSnapshot { cause, ..snapshot };
        match result {
            Ok(()) => self.outcome.snapshot.next = None,
            Err(fault) => self.fail(fault, Some(machine)),
        }
        None
    }

    pub fn finish(self) -> Outcome {
        self.host.files.close();
        Outcome { duration: self.host.clock.elapsed(), ..self.outcome }
    }

    fn parse(&mut self, loaded: LoadedSource, report: DiagnosticReport) {
        self.outcome.language = Some(loaded.language);
        let RunFiles { job, memory, .. } = &self.host.files;
        let (options, memory) = (job.options.lang_options, memory.clone());
        let mut load_context = LoadContext { options, memory, report, mode: LoadMode::Run };
        let machine = (loaded.language.load)(&loaded.source, &mut load_context);
        for diagnostic in load_context.report.into_diagnostics() {
            match diagnostic.severity {
                Severity::Error => self.end_with(EndReason::Failed, &diagnostic),
                Severity::Warning => self.host.report(diagnostic),
                Severity::Note => self.host.show(&diagnostic),
            }
        }
        match machine {
            Err(fault) => self.fail(fault, None),
            Ok(_) if self.outcome.error.is_some() => {}
            Ok(machine) => {
                let stepper = Stepper::new(machine, load_context.memory);
                self.program = Some(RunningProgram { stepper, loaded });
            }
        }
    }

    fn read_input_file(&mut self) {
        let Some(path) = self.host.files.job.input_file.clone() else { return };
        match self.host.files.read(&path, AccessPurpose::Data) {
            Ok(Some(bytes)) => return self.host.io.set_initial_input(bytes),
            Ok(None) => {
                let name = quoted_path(path);
                let error = Diagnostic::error(format!("there is no file {name} to read"))
                    .expected(
                        "a real file, or a path such as gen/out/stdout; \
                         other generated files, and symlinks to generated files, cannot be used",
                    )
                    .help("create it, or correct `stdin_from:` in esofs.yaml");
                self.end_with(EndReason::Misconfigured, &error);
            }
            Err(Fault::Error(error)) => {
                let error = error.help("it is the `stdin_from:` of esofs.yaml");
                self.end_with(EndReason::Misconfigured, &error);
            }
            Err(fault) => self.fail(fault, None),
        }
        self.program = None;
    }

    fn start_recording(&mut self, shared_memory: Option<Budget>) {
        let RunHost { clock, files: RunFiles { job, memory, .. }, io, random, .. } = &self.host;
        let (Some(slot), Some(RunningProgram { loaded, .. })) =
            (&clock.control.recording, &self.program)
        else {
            return;
        };
        let setup = RunSetup {
            source: loaded.source.clone(),
            language: loaded.language,
            options: job.options.lang_options,
            prefix: job.prefix.clone(),
            limits: job.limits,
            shared_memory,
            seed: random.0,
            terminals: [StdStream::Input, StdStream::Output].map(|stream| io.is_terminal(stream)),
        };
        self.host.recording = Some(slot.get_or_init(|| Recording::start(setup, memory)).clone());
    }

    fn drive(&mut self, program: &mut RunningProgram) -> Result<Option<WakeCondition>, Fault> {
        let (stepper, delay) = (&mut program.stepper, self.host.files.job.options.delay);
        loop {
            self.wake_if_due();
            self.host.checkpoint()?;
            if let Some((sleep, _)) = self.sleep {
                return Ok(Some(sleep));
            }
            let (motions, breakpoints) = self.host.clock.control.take_commands();
            stepper.set_breakpoints(&breakpoints, &self.host.files.job, &program.loaded.source);
            motions.into_iter().for_each(|motion| stepper.start(motion));
            if stepper.should_pause() {
                let since = Instant::now();
                self.host.io.on_pause(stepper.snapshot(), &self.host.clock.control);
                self.host.clock.exclude_pause(since.elapsed());
                continue;
            }

            let max_steps = self.max_steps(stepper)?;
            let yielded = stepper.run(&mut self.host, max_steps);
            let before = std::mem::replace(&mut self.outcome.steps, stepper.progress.steps);
            self.host.recording.iter().for_each(|recording| recording.set_end(stepper.progress));
            self.host.io.on_progress(self.outcome.steps);
            match yielded {
                Ok(Yield::Finished) => return Ok(None),
                Ok(Yield::Sleep(time)) => self.start_sleep(time.saturating_add(delay)),
                Ok(_) if delay.is_zero() || self.outcome.steps == before => {}
                Ok(_) => self.start_sleep(delay),
                Err(Fault::WouldBlock) => return Ok(Some(self.wait_for_input(stepper))),
                Err(fault) => return Err(fault),
            }
        }
    }

    /// Clears the current sleep if it is over or interrupted.
    fn wake_if_due(&mut self) {
        let clock = &mut self.host.clock;
        let ended = self.sleep.take_if(|(sleep, _)| match *sleep {
            WakeCondition::ForInput => true,
            WakeCondition::Until(time) => {
                !clock.control.is_free_running() || time.is_some_and(|time| time <= Instant::now())
            }
        });
        if let Some((WakeCondition::ForInput, since)) = ended {
            clock.exclude_pause(since.elapsed());
        }
    }

    /// Returns how many steps the machine may take next, and traces the step if that is wanted.
    fn max_steps(&mut self, stepper: &Stepper) -> Result<i64, Fault> {
        if !self.host.io.is_tracing() && self.host.files.job.options.delay.is_zero() {
            return Ok(FUEL_PER_SLICE);
        }
        if let Some(next) =
            stepper.machine.current_span().filter(|_| !stepper.is_inside_statement())
        {
            self.host.io.trace(stepper.machine.call_depth(), next)?;
        }
        Ok(1)
    }

    fn start_sleep(&mut self, time: Duration) {
        let now = Instant::now();
        let until = now.checked_add(time).into_iter().chain(self.host.clock.deadline()).min();
        self.sleep = Some((WakeCondition::Until(until), now));
    }

    fn wait_for_input(&mut self, stepper: &Stepper) -> WakeCondition {
        self.host.undo_read();
        self.host.io.on_input_wait(stepper.snapshot());
        self.sleep.insert((WakeCondition::ForInput, Instant::now())).0
    }

    fn fail(&mut self, fault: Fault, machine: Option<&dyn Machine>) {
        let (end_reason, mut error) = match fault {
            Fault::PipeClosed => return,
            Fault::Stopped | Fault::WouldBlock => {
                return self.outcome.end_reason = EndReason::Stopped;
            }
            Fault::Limit(limit) if self.host.files.job.ceiling.imposes(limit) => {
                let remedy = "a `ceiling:` sets it, in an esofs.yaml here or above";
                (EndReason::LimitReached, limit.diagnostic().help(remedy))
            }
            Fault::Limit(limit) => (EndReason::LimitReached, limit.diagnostic()),
            Fault::Error(error) => (EndReason::Failed, *error),
        };
        if let Some(machine) = machine {
            error.location = error.location.or_else(|| Some(machine.current_span()?.location()));
            error.notes.extend(backtrace_notes(machine));
        }
        self.end_with(end_reason, &error);
    }

    fn end_with(&mut self, end_reason: EndReason, error: &Diagnostic) {
        self.host.show(error);
        self.outcome.end_reason = end_reason;
        self.outcome.error.get_or_insert_with(|| error.summary());
    }
}

/// Describes the calls that led to the current instruction, innermost first.
fn backtrace_notes(machine: &dyn Machine) -> Vec<String> {
    let note =
        |call: SourceSpan| format!("called by {} at {}", quoted(call.text()), call.location());
    let mut notes: Vec<_> = call_sites(machine, MAX_CALLS_SHOWN).map(note).collect();
    notes.dedup();
    match machine.call_depth() - notes.len() {
        0 => {}
        more => notes.push(format!("and by {more} more call(s)")),
    }
    notes
}
