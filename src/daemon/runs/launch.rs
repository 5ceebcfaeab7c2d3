//! A run from its start to its first instruction: settings, folder and input.

use std::io;
use std::path::Path;
use std::sync::Arc;

use super::StartConditions;
use super::context::RunContext;
use super::stdin::{InputMode, InputSession};
use super::streams::DaemonRunIo;
use crate::catalog::{ProgramPath, ResolveContext, StdinSource};
use crate::disk::{CompareBy, FolderId, error_text};
use crate::lang::MeteredVec;
use crate::planner::requests::GetUpstream;
use crate::planner::{Autorun, RunReport, UpstreamReply};
use crate::run::{
    EndReason, Execution, ExecutionContext, Job, Limits, Outcome, OutputChannel, RunIo,
    upstream_failure,
};
use crate::settings::RunSettings;
use crate::source::Diagnostic;

/// Why a run ends before it has begun, with the error to show for it.
pub struct LaunchError(pub EndReason, pub Option<Box<Diagnostic>>);

impl LaunchError {
    fn new(ending: EndReason, error: Diagnostic) -> Self {
        Self(ending, Some(error.into()))
    }
}

pub struct Launch {
    settings: RunSettings,
    pub job: Job,
    /// From the program's folder, until its output is in.
    upstream: Option<ProgramPath>,
    upstream_output: Option<Arc<MeteredVec<u8>>>,
}

impl Launch {
    pub fn prepare(context: &RunContext) -> Result<Self, LaunchError> {
        let LaunchInputs { settings: run_settings, job, folder, source } = read_inputs(context);
        if let Some(folder) = folder {
            context.report(RunReport::OpenedFolder(folder));
        }
        if let Some(error) = &run_settings.error {
            return Err(LaunchError::new(EndReason::Misconfigured, (**error).clone()));
        }
        let mut job = job.map_err(|error| {
            let message = format!("cannot open the folder: {}", error_text(&error));
            LaunchError::new(EndReason::Failed, Diagnostic::error(message))
        })?;
        let source = source.map_err(|error| LaunchError(EndReason::Misconfigured, Some(error)))?;
        let mut upstream = None;
        match source.filter(|_| !context.run.program.stdin.is_overwritten()) {
            Some(StdinSource::File(path)) => job.input_file = Some(path),
            Some(StdinSource::Output(address)) => upstream = Some(address),
            None => {}
        }
        Ok(Self { settings: run_settings, job, upstream, upstream_output: None })
    }

    /// Whether the input is in. If not, the planner resumes the run when it may be.
    pub fn fetch_input(&mut self, context: &RunContext) -> Result<bool, LaunchError> {
        let Some(upstream) = &self.upstream else { return Ok(true) };
        let RunContext { daemon, run, address, .. } = context;
        daemon.sync_events();
        let settings = daemon.catalog.settings(&upstream.prefixed_with(&address.folder).folder);
        let autorun = if settings.autorun() { Autorun::On } else { Autorun::Off };
        let request = GetUpstream(run.id, upstream.clone(), autorun);
        let reply = daemon.ask_then(request, |reply, state| match reply {
            UpstreamReply::Output(source) => state.run(source).ok_or(reply),
            _ => Err(reply),
        });
        match reply {
            Err(UpstreamReply::NotYet) => return Ok(false),
            Err(UpstreamReply::Held) => {
                let remedy = "To run both, open this program's `out/stdout`";
                let why = if settings.autorun() { "is held" } else { "has `autorun: false`" };
                context
                    .mark_held(format!("its input comes from {upstream}, which {why}. {remedy}"));
                return Err(LaunchError(EndReason::Held, None));
            }
            Ok(source) => {
                let failure = |outcome: &Outcome| upstream_failure(upstream, outcome);
                if let Some((ending, error)) = source.with_outcome(failure).flatten() {
                    return Err(LaunchError::new(ending, error));
                }
                let output = source.copy_output(OutputChannel::Stdout, &daemon.memory);
                let output = output.map_err(|limit| {
                    LaunchError::new(EndReason::LimitReached, limit.diagnostic())
                })?;
                self.upstream_output = Some(Arc::new(output));
            }
            // The run has been halted, and will say why at its first step.
            Err(_) => {}
        }
        self.upstream = None;
        Ok(true)
    }

    pub fn load(self, context: &RunContext) -> Execution<Box<DaemonRunIo>> {
        let Self { settings: run_settings, mut job, upstream_output, .. } = self;
        let RunContext { daemon, run, .. } = context;
        let shared = ExecutionContext {
            control: run.control.clone(),
            deps: run.deps.clone(),
            history: daemon.history.clone(),
            chain: daemon.chains.and(run.trigger.chain().map_or(run.id, |chain| chain.first)),
            shared_memory: Some(daemon.memory.clone()),
            hooks: Some(Box::new(context.clone())),
        };
        let mode = run.program.stdin.mode(&run_settings);
        if let InputMode::Interactive(InputSession(seed)) = mode {
            job.options.seed.get_or_insert(seed);
        }
        let mut streams = Box::new(DaemonRunIo::new(context.clone(), mode, run_settings.stdin));
        if let Some(output) = upstream_output {
            streams.set_initial_input(output);
        }
        Execution::load(job, shared, streams)
    }
}

/// What a run finds at its address.
pub struct LaunchInputs {
    settings: RunSettings,
    pub job: io::Result<Job>,
    folder: Option<FolderId>,
    source: Result<Option<StdinSource>, Box<Diagnostic>>,
}

/// Reads the settings and opens the folder. Whoever compares the run with the disk meanwhile waits.
pub fn read_inputs(context: &RunContext) -> LaunchInputs {
    let RunContext { daemon, run, address, .. } = context;
    let mut conditions = run.start_conditions.lock();
    let run_settings = daemon.catalog.run_settings(address, CompareBy::Contents);
    let job = daemon.catalog.job(address, &run_settings, Limits::DAEMON);
    let folder = job.as_ref().ok().and_then(|job| job.folder.id());
    let resolver = ResolveContext {
        current: &|folder| daemon.current(folder),
        before_lookup: &|path: &Path| context.report(RunReport::WillRead(path.into())),
    };
    let source = daemon.catalog.stdin_source(address, &run_settings, &resolver);
    *conditions = Some(StartConditions {
        settings: run_settings.fingerprint(),
        source: source.clone(),
        folder,
    });
    LaunchInputs { settings: run_settings, job, folder, source }
}
