//! Driving a machine from its load to its end.

use std::time::{Duration, Instant};

use super::breakpoints::Breakpoints;
use super::control::Pace;
use super::files::Files;
use super::history::History;
use super::host::{MOST_WARNINGS, RunHost};
use super::load::{LoadError, Loaded, load};
use super::meter::Meter;
use super::{Control, Ending, Footprint, Job, Outcome, Snapshot, Supervisor};
use crate::lang::{Budget, Fault, Host, Intent, Loader, Machine, Yield};
use crate::source::{Diagnostic, Report, Severity, quoted};

/// Steps between two looks at the clock and the control: a fraction of a millisecond.
const SLICE: i64 = 1 << 16;
const MOST_CALLS_SHOWN: usize = 8;

/// What a run shares with others.
pub struct Context<'a> {
    pub control: &'a Control,
    pub footprint: &'a Footprint,
    pub history: &'a History,
    pub shared_memory: Option<Budget>,
}

pub fn execute(job: &Job, context: Context, supervisor: &mut dyn Supervisor) -> Outcome {
    let memory = Budget::for_run(job.limits.memory, context.shared_memory);
    let files = Files::new(job, context.footprint, context.history, memory);
    let host = RunHost::new(Meter::start(context.control, job.limits), files, supervisor);
    let mut execution = Execution { host, outcome: Outcome::unrun(Ending::Finished, None) };
    match load(&mut execution.host.files) {
        Ok(loaded) => execution.run(&loaded),
        Err(LoadError::Program(fault)) => execution.fail(fault, None),
        Err(LoadError::Usage(error)) => execution.end_with(Ending::Misconfigured, &error),
    }
    execution.host.files.sign_writes();
    Outcome { duration: execution.host.meter.elapsed(), ..execution.outcome }
}

struct Execution<'a> {
    host: RunHost<'a>,
    outcome: Outcome,
}

impl Execution<'_> {
    fn run(&mut self, loaded: &Loaded) {
        self.outcome.language = Some(loaded.language);
        let mut loader = Loader {
            options: self.host.files.job.tuning.options,
            memory: self.host.files.memory.clone(),
            report: Report::new(MOST_WARNINGS),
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
            Ok(mut machine) => {
                let driven = self.drive(&mut *machine, loaded.source.name());
                let result = driven.and(self.host.flush());
                self.outcome.snapshot = Snapshot::of(&*machine, self.outcome.steps);
                match result {
                    Ok(()) => self.outcome.snapshot.next = None,
                    Err(fault) => self.fail(fault, Some(&*machine)),
                }
            }
        }
    }

    fn drive(&mut self, machine: &mut dyn Machine, own_file: &str) -> Result<(), Fault> {
        let (control, delay) = (self.host.meter.control, self.host.files.job.tuning.delay);
        let is_watched = self.host.supervisor.is_tracing() || !delay.is_zero();
        let mut breakpoints = Breakpoints::new(own_file);
        loop {
            self.host.checkpoint()?;
            let mut pace = Pace::Free;
            if machine.place().is_some() {
                pace = control.pace(|lines| breakpoints.is_hit(lines, machine));
                while pace == Pace::Pause {
                    self.pause(machine)?;
                    pace = control.pace(|lines| breakpoints.leave(lines, machine));
                }
            }
            if is_watched && let Some(place) = machine.place() {
                self.host.supervisor.trace(machine.depth(), place)?;
            }
            // With no current instruction, the machine only has to find its way out of a file.
            let given = match machine.place() {
                None => 0,
                Some(_) if is_watched || pace == Pace::OneStep => 1,
                Some(_) => SLICE,
            };
            let mut fuel = given;
            let yielded = machine.run(&mut self.host, &mut fuel);
            self.outcome.steps += (given - fuel) as u64;
            self.host.supervisor.progressed(self.outcome.steps);
            match yielded? {
                Yield::Finished => return Ok(()),
                Yield::OutOfFuel if delay.is_zero() || given == 0 => {}
                Yield::OutOfFuel => self.sleep(delay)?,
                Yield::Sleep(time) => self.sleep(time.saturating_add(delay))?,
            }
        }
    }

    fn pause(&mut self, machine: &dyn Machine) -> Result<(), Fault> {
        let since = Instant::now();
        self.host.supervisor.paused(Snapshot::of(machine, self.outcome.steps));
        self.host.meter.control.wait_while_paused();
        self.host.meter.leave_out(since.elapsed());
        self.host.meter.control.check()
    }

    fn sleep(&mut self, time: Duration) -> Result<(), Fault> {
        self.host.flush()?;
        let wake = Instant::now().checked_add(time);
        self.host
            .meter
            .control
            .sleep_until(wake.into_iter().chain(self.host.meter.deadline()).min());
        Ok(())
    }

    fn fail(&mut self, fault: Fault, machine: Option<&dyn Machine>) {
        let (ending, mut error) = match fault {
            Fault::PipeClosed => return,
            Fault::Stopped => return self.outcome.ending = Ending::Stopped,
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
