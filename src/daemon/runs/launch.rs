//! Prepares a run for execution: reads its settings, opens its folder and fetches its input.

use std::io;
use std::path::Path;
use std::sync::Arc;

use super::StartConditions;
use super::context::RunContext;
use super::stdin::{InputMode, InputSession};
use super::streams::DaemonRunIo;
use crate::catalog::{ProgramPath, ResolveContext, StdinSource};
use crate::disk::{CompareBy, FolderId, error_text};
use crate::lang::{Limit, MeteredVec};
use crate::planner::requests::GetUpstream;
use crate::planner::{Autorun, ProgressReport, UpstreamReply};
use crate::run::{
    EndReason, Execution, ExecutionContext, Job, Limits, Outcome, RunIo, upstream_failure,
};
use crate::settings::RunSettings;
use crate::source::Diagnostic;

/// Why a run ended before its first instruction, and the error to show.
pub struct LaunchError(pub EndReason, pub Option<Box<Diagnostic>>);

impl LaunchError {
    fn new(reason: EndReason, error: Diagnostic) -> Self {
        Self(reason, Some(error.into()))
    }
}

pub struct Launch {
    settings: RunSettings,
    pub job: Job,
    /// The `stdin_from` program, relative to this run's folder. `None` once its output is fetched.
    upstream: Option<ProgramPath>,
    upstream_output: Option<Arc<MeteredVec<u8>>>,
}

impl Launch {
    pub fn prepare(context: &RunContext) -> Result<Self, LaunchError> {
        let UncheckedLaunch { settings, job, folder, source } = read_inputs(context);
        if let Some(folder) = folder {
            context.report(ProgressReport::OpenedFolder(folder));
        }
        if let Some(error) = &settings.error {
            return Err(LaunchError::new(EndReason::Misconfigured, (**error).clone()));
        }
        let mut job = job.map_err(|error| {
            let message = format!("cannot open the folder: {}", error_text(&error));
            LaunchError::new(EndReason::Failed, Diagnostic::error(message))
        })?;
        let source = source.map_err(|error| LaunchError(EndReason::Misconfigured, Some(error)))?;
        let mut upstream = None;
        match source.filter(|_| !context.run.io.stdin.is_overwritten()) {
            Some(StdinSource::File(path)) => job.input_file = Some(path),
            Some(StdinSource::Output(program)) => upstream = Some(program),
            None => {}
        }
        Ok(Self { settings, job, upstream, upstream_output: None })
    }

    /// Fetches the output that `stdin_from` names. Returns false if the run must sleep and retry.
    pub fn fetch_input(&mut self, context: &RunContext) -> Result<bool, LaunchError> {
        let Some(upstream) = &self.upstream else { return Ok(true) };
        let RunContext { daemon, run, program, .. } = context;
        daemon.sync_events();
        let settings = daemon.catalog.settings(&upstream.prefixed_with(&program.folder).folder);
        let autorun = if settings.autorun() { Autorun::On } else { Autorun::Off };
        let request = GetUpstream(run.id, upstream.clone(), autorun);
        let reply = daemon.ask_then(request, |reply, state| match reply {
            UpstreamReply::Output(source) => state.run(source).ok_or(reply),
            _ => Err(reply),
        });
        match reply {
            Err(UpstreamReply::NotYet) => return Ok(false),
            Err(UpstreamReply::Held) => {
                let remedy = format!("To run both, open {} in a mount", context.out_path("stdout"));
                let why = if settings.autorun() { "is held" } else { "has `autorun: false`" };
                let reason = format!("its input comes from {upstream}, which {why}. {remedy}");
                context.mark_held(EndReason::Held, reason);
                return Err(LaunchError(EndReason::Held, None));
            }
            Ok(source) => {
                let failure = |outcome: &Outcome| upstream_failure(upstream, outcome);
                if let Some((reason, error)) = source.with_outcome(failure).flatten() {
                    return Err(LaunchError::new(reason, error));
                }
                let limit_error =
                    |limit: Limit| LaunchError::new(EndReason::LimitReached, limit.diagnostic());
                let output = source.copy_stdout(&daemon.memory).map_err(limit_error)?;
                self.upstream_output = Some(Arc::new(output));
            }
            // Any other reply means that this run was halted. It will report why when it executes.
            Err(_) => {}
        }
        self.upstream = None;
        Ok(true)
    }

    pub fn load(self, context: &RunContext) -> Execution<Box<DaemonRunIo>> {
        let Self { settings, mut job, upstream_output, .. } = self;
        let RunContext { daemon, run, .. } = context;
        let shared = ExecutionContext {
            control: run.control.clone(),
            deps: run.deps.clone(),
            history: daemon.history.clone(),
            chain: daemon
                .chains
                .with_suffix(run.trigger.chain().map_or(run.id, |chain| chain.first)),
            shared_memory: Some(daemon.memory.clone()),
            hooks: Some(Box::new(context.clone())),
        };
        let mode = run.io.stdin.mode(&settings);
        if let InputMode::Interactive(InputSession(seed)) = mode {
            job.options.seed.get_or_insert(seed);
        }
        let mut streams = Box::new(DaemonRunIo::new(context.clone(), mode, settings.stdin));
        if let Some(output) = upstream_output {
            streams.set_initial_input(output);
        }
        Execution::load(job, shared, streams)
    }
}

pub struct UncheckedLaunch {
    settings: RunSettings,
    pub job: io::Result<Job>,
    folder: Option<FolderId>,
    source: Result<Option<StdinSource>, Box<Diagnostic>>,
}

/// Reads the run's settings, opens its folder, and records both in `start_conditions`. Holds that
/// lock throughout, so a thread that checks whether the run is out of date waits for the record.
pub fn read_inputs(context: &RunContext) -> UncheckedLaunch {
    let RunContext { daemon, run, program, .. } = context;
    let mut conditions = run.start_conditions.lock();
    let settings = daemon.catalog.run_settings(program, CompareBy::Contents);
    let job = daemon.catalog.job(program, &settings, Limits::DAEMON);
    let folder = job.as_ref().ok().and_then(|job| job.folder.id());
    let resolver = ResolveContext {
        current: &|folder| daemon.current(folder),
        before_lookup: &|path: &Path| context.report(ProgressReport::WillRead(path.into())),
    };
    let source = daemon.catalog.stdin_source(program, &settings, &resolver);
    *conditions =
        Some(StartConditions { settings: settings.fingerprint(), source: source.clone(), folder });
    UncheckedLaunch { settings, job, folder, source }
}
