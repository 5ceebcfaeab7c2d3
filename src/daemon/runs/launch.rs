//! A run from its start to its first instruction: settings, folder and input.

use std::io;
use std::path::Path;
use std::sync::Arc;

use super::Setting;
use super::context::Attendant;
use super::stdin::{Conversation, Supply};
use super::streams::Streams;
use crate::catalog::{Address, Guide, StdinSource};
use crate::disk::{FolderId, Scrutiny, reason};
use crate::lang::{Budget, Metered};
use crate::planner::{Answer, Autorun, Delivery, Report, Request};
use crate::run::{
    Channel, Context, Ending, Execution, Job, Limits, Outcome, Supervisor, upstream_failure,
};
use crate::settings::Plan;
use crate::source::Diagnostic;

/// Why a run ends before it has begun, with the error to show for it.
pub struct Setback(pub Ending, pub Option<Box<Diagnostic>>);

impl Setback {
    fn new(ending: Ending, error: Diagnostic) -> Self {
        Self(ending, Some(error.into()))
    }
}

pub struct Launch {
    plan: Plan,
    pub job: Job,
    /// From the program's folder, until its output is in.
    upstream: Option<Address>,
    upstream_output: Option<Arc<Metered<u8>>>,
}

impl Launch {
    pub fn prepare(attendant: &Attendant) -> Result<Self, Setback> {
        let Entry { plan, job, folder, source } = enter(attendant);
        if let Some(folder) = folder {
            attendant.report(Report::Entered(folder));
        }
        if let Some(error) = &plan.error {
            return Err(Setback::new(Ending::Misconfigured, (**error).clone()));
        }
        let mut job = job.map_err(|error| {
            let message = format!("cannot open the folder: {}", reason(&error));
            Setback::new(Ending::Failed, Diagnostic::error(message))
        })?;
        let source = source.map_err(|error| Setback(Ending::Misconfigured, Some(error)))?;
        let mut upstream = None;
        match source.filter(|_| !attendant.run.program.inbox.is_overwritten()) {
            Some(StdinSource::File(path)) => job.input_file = Some(path),
            Some(StdinSource::Output(address)) => upstream = Some(address),
            None => {}
        }
        Ok(Self { plan, job, upstream, upstream_output: None })
    }

    /// Whether the input is in. If not, the planner resumes the run when it may be.
    pub fn fetch_input(&mut self, attendant: &Attendant, memory: &Budget) -> Result<bool, Setback> {
        let Some(upstream) = &self.upstream else { return Ok(true) };
        let Attendant { daemon, run, address, .. } = attendant;
        daemon.catch_up();
        let settings = daemon.catalog.settings(&upstream.within(&address.folder).folder);
        let autorun = if settings.autorun() { Autorun::On } else { Autorun::Off };
        let answered = daemon.ask(Request::Upstream(run.id, upstream.clone(), autorun));
        match (answered.answer, answered.run) {
            (Answer::Delivery(Delivery::NotYet), _) => return Ok(false),
            (Answer::Delivery(Delivery::Held), _) => {
                let remedy = "open the output of this one to let both";
                let why = if settings.autorun() { "is held" } else { "has `autorun: false`" };
                attendant
                    .note_held(format!("its input comes from {upstream}, which {why}; {remedy}"));
                return Err(Setback(Ending::Held, None));
            }
            (_, Some(source)) => {
                let failure = |outcome: &Outcome| upstream_failure(upstream, outcome);
                if let Some((ending, error)) = source.with_outcome(failure).flatten() {
                    return Err(Setback::new(ending, error));
                }
                let output = source.copy_of(Channel::Stdout, memory);
                let output = output
                    .map_err(|limit| Setback::new(Ending::LimitReached, limit.diagnostic()))?;
                self.upstream_output = Some(Arc::new(output));
            }
            // The run has been halted, and will say why at its first step.
            _ => {}
        }
        self.upstream = None;
        Ok(true)
    }

    pub fn load(self, attendant: &Attendant, memory: Budget) -> Execution<Box<Streams>> {
        let Self { plan, mut job, upstream_output, .. } = self;
        let Attendant { daemon, run, .. } = attendant;
        let context = Context {
            control: run.control.clone(),
            footprint: run.footprint.clone(),
            history: daemon.history.clone(),
            chain: daemon.chains.and(run.trigger.chain().map_or(run.id, |chain| chain.first)),
            shared_memory: Some(memory),
            witness: Some(Box::new(attendant.clone())),
        };
        let supply = run.program.inbox.supply(&plan);
        if let Supply::AsTyped(Conversation(seed)) = supply {
            job.tuning.seed.get_or_insert(seed);
        }
        let mut streams = Box::new(Streams::new(attendant.clone(), supply, plan.stdin));
        if let Some(output) = upstream_output {
            streams.begin_with(output);
        }
        Execution::load(job, context, streams)
    }
}

/// What a run finds at its address.
pub struct Entry {
    plan: Plan,
    pub job: io::Result<Job>,
    folder: Option<FolderId>,
    source: Result<Option<StdinSource>, Box<Diagnostic>>,
}

/// Reads the settings and opens the folder. Whoever compares the run with the disk meanwhile waits.
pub fn enter(attendant: &Attendant) -> Entry {
    let Attendant { daemon, run, address, .. } = attendant;
    let mut setting = run.setting.lock();
    let plan = daemon.catalog.plan(address, Scrutiny::Bytes);
    let job = daemon.catalog.job(address, &plan, Limits::DAEMON);
    let folder = job.as_ref().ok().and_then(|job| job.folder.identity());
    let guide = Guide {
        current: &|folder| daemon.current(folder),
        will_look: &|path: &Path| attendant.report(Report::Reads(path.into())),
    };
    let source = daemon.catalog.stdin_source(address, &plan, &guide);
    *setting = Some(Setting { plan: plan.mark(), source: source.clone(), folder });
    Entry { plan, job, folder, source }
}
