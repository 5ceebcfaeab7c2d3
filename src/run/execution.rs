//! Driving a machine from its load to its end.

use std::ops::DerefMut;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::control::Gait;
use super::debug::matcher::Lookout;
use super::files::Files;
use super::files::journal::Journal;
use super::host::{MOST_WARNINGS, RunHost};
use super::load::{LoadError, Loaded, load};
use super::time_limits::Meter;
use super::{Control, Ending, Footprint, Job, Outcome, Snapshot, Supervisor, Witness};
use crate::history::{ChainName, History};
use crate::lang::{Budget, Fault, Host, Intent, Loader, Machine, Purpose, Yield};
use crate::source::{Diagnostic, Place, Report, Severity, quoted};

/// Steps between two looks at the clock and the control: a fraction of a millisecond.
const SLICE: i64 = 1 << 16;
const MOST_CALLS_SHOWN: usize = 8;

/// What a run shares with others.
#[derive(Default)]
pub struct Context {
    pub control: Arc<Control>,
    pub footprint: Arc<Footprint>,
    pub history: Arc<History>,
    /// What `esofsd undo` takes back together.
    pub chain: ChainName,
    pub shared_memory: Option<Budget>,
    pub witness: Option<Box<dyn Witness>>,
}

/// Executes `job` to its end, on this thread. `supervisor` must not let it starve.
pub fn execute(job: Job, context: Context, supervisor: &mut dyn Supervisor) -> Outcome {
    let control = context.control.clone();
    let mut execution = Execution::load(job, context, supervisor);
    while let Some(Sleep::Until(time)) = execution.advance() {
        control.sleep_until(time);
    }
    execution.finish()
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sleep {
    /// `None` is for ever.
    Until(Option<Instant>),
    ForInput,
}

/// A run in progress. While it sleeps it needs no thread, and only then may it move to another.
pub struct Execution<S> {
    host: RunHost<S>,
    /// `None` once it has ended.
    program: Option<Program>,
    /// With the time at which it began.
    sleep: Option<(Sleep, Instant)>,
    outcome: Outcome,
}

struct Program {
    machine: Box<dyn Machine>,
    lookout: Lookout,
    _loaded: Loaded,
}

impl<S: DerefMut<Target: Supervisor>> Execution<S> {
    pub fn load(job: Job, context: Context, supervisor: S) -> Self {
        let meter = Meter::start(context.control, job.limits);
        let memory = Budget::for_run(job.limits.memory, context.shared_memory);
        let journal = Journal::new(context.history, context.chain);
        let mut files = Files::new(job, context.footprint, journal, memory);
        files.witness = context.witness;
        let (host, outcome) =
            (RunHost::new(meter, files, supervisor), Outcome::unrun(Ending::Finished, None));
        let mut execution = Self { host, program: None, sleep: None, outcome };
        let mut report = Report::new(MOST_WARNINGS);
        match load(&mut execution.host.files, &mut report) {
            Ok(loaded) => execution.parse(loaded, report),
            Err(LoadError::Program(fault)) => execution.fail(fault, None),
            Err(LoadError::Usage(error)) => execution.end_with(Ending::Misconfigured, &error),
        }
        if execution.program.is_some() {
            execution.read_input_file();
        }
        execution
    }

    /// Goes on until the run sleeps, or with `None` until it ends. Call it again when the sleep is
    /// over, or earlier if its `Control` has had a command or input.
    pub fn advance(&mut self) -> Option<Sleep> {
        let mut program = self.program.take()?;
        if self.sleep.is_some() {
            self.host.meter.enter_thread();
        }
        let driven = self.drive(&mut program);
        if let Ok(Some(sleep)) = driven {
            self.host.meter.leave_thread();
            self.program = Some(program);
            return Some(sleep);
        }
        // The appends came before whatever has ended the run, and so does their failure.
        let result = self.host.write_backlog().and(driven).and(self.host.flush());
        self.outcome.snapshot = Snapshot::of(&*program.machine, self.outcome.steps);
        match result {
            Ok(()) => self.outcome.snapshot.next = None,
            Err(fault) => self.fail(fault, Some(&*program.machine)),
        }
        None
    }

    pub fn finish(self) -> Outcome {
        let Files { journal, job, footprint, unsynced, .. } = self.host.files;
        unsynced.sync();
        // The history is slow, and others may be waiting for the lock.
        let writes = footprint.writes().clone();
        journal.close(&job, writes);
        Outcome { duration: self.host.meter.elapsed(), ..self.outcome }
    }

    fn parse(&mut self, loaded: Loaded, report: Report) {
        self.outcome.language = Some(loaded.language);
        let mut loader = Loader {
            options: self.host.files.job.tuning.options,
            memory: self.host.files.memory.clone(),
            report,
            intent: Intent::Run,
        };
        let machine = (loaded.language.load)(&loaded.source, &mut loader);
        for diagnostic in loader.report.into_diagnostics() {
            match diagnostic.severity {
                Severity::Error => self.end_with(Ending::Failed, &diagnostic),
                Severity::Warning => self.host.report(diagnostic),
                Severity::Note => self.host.show(&diagnostic),
            }
        }
        match machine {
            Err(fault) => self.fail(fault, None),
            Ok(_) if self.outcome.error.is_some() => {}
            Ok(machine) => {
                let lookout = Lookout::new(loaded.source.name(), &self.host.files.job.prefix);
                self.program = Some(Program { machine, lookout, _loaded: loaded });
            }
        }
    }

    fn read_input_file(&mut self) {
        let Some(path) = self.host.files.job.input_file.clone() else { return };
        match self.host.files.read(&path, Purpose::Data) {
            Ok(Some(bytes)) => return self.host.supervisor.begin_with(bytes),
            Ok(None) => {
                let message =
                    format!("there is no file {} to read", quoted(&path.to_string_lossy()));
                let error = Diagnostic::error(message)
                    .expected(
                        "a real file, or a path such as gen/out/stdout; \
                         no other generated file will do, and no symlink to one",
                    )
                    .help("create it, or correct `stdin_from:` in esofs.yaml");
                self.end_with(Ending::Misconfigured, &error);
            }
            Err(Fault::Error(error)) => {
                let error = error.help("it is the `stdin_from:` of esofs.yaml");
                self.end_with(Ending::Misconfigured, &error);
            }
            Err(fault) => self.fail(fault, None),
        }
        self.program = None;
    }

    fn drive(&mut self, program: &mut Program) -> Result<Option<Sleep>, Fault> {
        let delay = self.host.files.job.tuning.delay;
        loop {
            let ended_sleep = self.wake_if_due();
            self.host.checkpoint()?;
            if let Some((sleep, _)) = self.sleep {
                return Ok(Some(sleep));
            }
            // A starved instruction has been past the debugger already.
            let given =
                if ended_sleep == Some(Sleep::ForInput) { 1 } else { self.allot_fuel(program)? };
            let mut fuel = given;
            let yielded = program.machine.run(&mut self.host, &mut fuel);
            self.outcome.steps += (given - fuel) as u64;
            self.host.supervisor.progressed(self.outcome.steps);
            match yielded {
                Ok(Yield::Finished) => return Ok(None),
                Ok(Yield::OutOfFuel) if delay.is_zero() || given == 0 => {}
                Ok(Yield::OutOfFuel) => self.fall_asleep(delay),
                Ok(Yield::Sleep(time)) => self.fall_asleep(time.saturating_add(delay)),
                Err(Fault::Starved) => return Ok(Some(self.wait_for_input(&*program.machine))),
                Err(fault) => return Err(fault),
            }
        }
    }

    /// Gives the sleep that this has ended, if any.
    fn wake_if_due(&mut self) -> Option<Sleep> {
        let meter = &mut self.host.meter;
        let (sleep, since) = self.sleep.take_if(|(sleep, _)| match *sleep {
            Sleep::ForInput => true,
            Sleep::Until(time) => {
                !meter.control.is_left_alone() || time.is_some_and(|time| time <= Instant::now())
            }
        })?;
        if sleep == Sleep::ForInput {
            meter.leave_out(since.elapsed());
        }
        Some(sleep)
    }

    /// How many steps the machine may take next. The debugger may pause it first.
    fn allot_fuel(&mut self, program: &mut Program) -> Result<i64, Fault> {
        let (machine, lookout) = (&*program.machine, &mut program.lookout);
        // With no current instruction, the machine only has to find its way out of a file.
        let Some(place) = machine.place() else { return Ok(0) };
        let mut gait =
            self.host.meter.control.gait(|breakpoints| lookout.is_hit(breakpoints, machine));
        while gait == Gait::Pause {
            self.pause(machine, place)?;
            gait = self.host.meter.control.gait(|breakpoints| lookout.leave(breakpoints, machine));
        }
        let is_watched =
            self.host.supervisor.is_tracing() || !self.host.files.job.tuning.delay.is_zero();
        if is_watched {
            self.host.supervisor.trace(machine.depth(), place)?;
        }
        Ok(if is_watched || gait == Gait::OneStep { 1 } else { SLICE })
    }

    fn pause(&mut self, machine: &dyn Machine, place: Place) -> Result<(), Fault> {
        let since = Instant::now();
        let snapshot = Snapshot::of(machine, self.outcome.steps);
        self.host.supervisor.paused(snapshot, place, &self.host.meter.control);
        self.host.meter.leave_out(since.elapsed());
        self.host.meter.control.check()
    }

    fn fall_asleep(&mut self, time: Duration) {
        let now = Instant::now();
        let until = now.checked_add(time).into_iter().chain(self.host.meter.deadline()).min();
        self.sleep = Some((Sleep::Until(until), now));
    }

    fn wait_for_input(&mut self, machine: &dyn Machine) -> Sleep {
        // The instruction counts when it gets its input.
        self.outcome.steps -= 1;
        self.host.take_read_back();
        self.host.supervisor.starved(Snapshot::of(machine, self.outcome.steps));
        self.sleep.insert((Sleep::ForInput, Instant::now())).0
    }

    fn fail(&mut self, fault: Fault, machine: Option<&dyn Machine>) {
        let (ending, mut error) = match fault {
            Fault::PipeClosed => return,
            Fault::Stopped | Fault::Starved => return self.outcome.ending = Ending::Stopped,
            Fault::Limit(limit) if self.host.files.job.ceiling.imposes(limit) => {
                let remedy = "a `ceiling:` sets it, in an esofs.yaml here or above";
                (Ending::LimitReached, limit.diagnostic().help(remedy))
            }
            Fault::Limit(limit) => (Ending::LimitReached, limit.diagnostic()),
            Fault::Error(error) => (Ending::Failed, *error),
        };
        if let Some(machine) = machine {
            error.site = error.site.or_else(|| machine.place().map(|place| place.site()));
            error.notes.extend(calls(machine));
        }
        self.end_with(ending, &error);
    }

    fn end_with(&mut self, ending: Ending, error: &Diagnostic) {
        self.host.show(error);
        self.outcome.ending = ending;
        self.outcome.error.get_or_insert_with(|| error.summary());
    }
}

/// The calls that led to the current instruction, the latest first.
fn calls(machine: &dyn Machine) -> Vec<String> {
    let sites = (0..machine.depth())
        .rev()
        .take(MOST_CALLS_SHOWN)
        .filter_map(|level| machine.call_site(level));
    let mut notes: Vec<_> = sites
        .map(|place| format!("called by {} at {}", quoted(place.text()), place.site()))
        .collect();
    notes.dedup();
    match machine.depth() - notes.len() {
        0 => {}
        more => notes.push(format!("and by {more} more call(s)")),
    }
    notes
}
