//! Executes one run on the thread pool, and releases the thread whenever the run sleeps.

use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering::Relaxed;

use super::Run;
use super::context::RunContext;
use super::launch::{Launch, LaunchError, read_inputs};
use super::streams::DaemonRunIo;
use crate::catalog::{ProgramName, ProgramPath};
use crate::lang::Limit;
use crate::os::fatal;
use crate::planner::{ChainLimitHit, ProgressReport, RejectReason, ReportWrites, WriteChain};
use crate::run::{EndReason, Execution, Job, Limits, Outcome, WakeCondition};
use crate::source::Diagnostic;

pub struct RunTask {
    context: RunContext,
    max_links: u64,
    stage: WorkerStage,
}

enum WorkerStage {
    New,
    Launching(Box<Launch>),
    Executing(Box<Execution<Box<DaemonRunIo>>>),
}

enum StepResult {
    Sleeps(WorkerStage, WakeCondition),
    Ends(Box<Outcome>),
}

impl RunTask {
    pub fn new(context: RunContext) -> Self {
        Self { context, max_links: Limits::DAEMON.chain, stage: WorkerStage::New }
    }

    pub fn resume(run: &Run) {
        let worker = run.suspended.lock().take();
        worker.into_iter().for_each(Self::advance);
    }

    /// Executes the run until it sleeps or ends. A panic ends only this run.
    pub fn advance(mut self) {
        let stage = std::mem::replace(&mut self.stage, WorkerStage::New);
        let outcome = match fatal::catch_panic(|| self.step(stage)) {
            Ok(Ok(StepResult::Sleeps(stage, sleep))) => {
                return Self { stage, ..self }.suspend(sleep);
            }
            Ok(Ok(StepResult::Ends(outcome))) => *outcome,
            Ok(Err(LaunchError(reason, error))) => {
                self.context.begin();
                let unexplained = || Outcome::not_started(reason, None);
                error.map_or_else(unexplained, |error| self.context.fail_unstarted(reason, &error))
            }
            Err(_) => panicked(&self.context),
        };
        finish(&self.context, outcome, self.max_links);
    }

    fn suspend(self, sleep: WakeCondition) {
        let context = self.context.clone();
        // Report the sleep under the lock, or the run could resume and send its next report first.
        let mut suspended = context.run.suspended.lock();
        *suspended = Some(self);
        context.report(ProgressReport::Sleeping(sleep));
        if sleep == WakeCondition::ForInput && context.run.is_waiting() {
            context.publish_wait();
        }
    }

    fn step(&mut self, mut stage: WorkerStage) -> Result<StepResult, LaunchError> {
        loop {
            stage = match stage {
                WorkerStage::New => WorkerStage::Launching(Launch::prepare(&self.context)?.into()),
                WorkerStage::Launching(mut launch) => {
                    if !launch.fetch_input(&self.context)? {
                        return Ok(StepResult::Sleeps(
                            WorkerStage::Launching(launch),
                            WakeCondition::Until(None),
                        ));
                    }
                    self.max_links = launch.job.limits.chain;
                    // Report the start only now, so that it follows the `stdin_from` run's start.
                    self.context.begin();
                    WorkerStage::Executing(launch.load(&self.context).into())
                }
                WorkerStage::Executing(mut execution) => {
                    return Ok(match execution.advance() {
                        Some(sleep) => StepResult::Sleeps(WorkerStage::Executing(execution), sleep),
                        None => StepResult::Ends(execution.finish().into()),
                    });
                }
            }
        }
    }
}

/// Ends a run that the `Planner` refused to start. The refusal stays the program's result until the
/// program or one of `inputs` changes.
pub fn reject(context: &RunContext, inputs: &[PathBuf], reason: RejectReason) {
    let RunContext { run, program, .. } = context;
    if let Ok(Job { folder, ignored, .. }) = read_inputs(context).job {
        let source = program.name.file().map(Path::new);
        run.deps.record_files(&folder, inputs.iter().map(PathBuf::as_path).chain(source));
        if program.name == ProgramName::Lines {
            run.deps.record_listing(&folder, &ignored);
        }
    }
    match reason {
        RejectReason::Stopped => run.finish(Outcome::not_started(EndReason::Stopped, None)),
        RejectReason::ChainTooLong(chain) => {
            context.begin();
            let error = chain_error(&chain, program);
            context.end(context.fail_unstarted(EndReason::LimitReached, &error));
        }
    }
}

fn panicked(context: &RunContext) -> Outcome {
    context.daemon.log.write(&format!("{}: the run panicked", context.program));
    let error = Diagnostic::error("esofsd failed in this run; other programs are not affected");
    context.fail_unstarted(EndReason::Failed, &error.help("please report it, with the program"))
}

/// Ends the run. Tells the `Planner` before ending the output. Otherwise a process could read EOF
/// and make its next request while the `Planner` still treats the run as active.
fn finish(context: &RunContext, mut outcome: Outcome, max_links: u64) {
    let RunContext { daemon, run, .. } = context;
    if run.has_written.load(Relaxed) {
        // Deliver inotify events for the run's writes while the `Planner` still knows their author.
        daemon.sync_events();
    }
    let finished = ReportWrites { run: run.id, writes: run.deps.changes(), max_links };
    if let Some(ChainLimitHit { chain, next }) = daemon.ask(finished)
        && outcome.end_reason == EndReason::Finished
    {
        outcome = context.with_error(outcome, EndReason::LimitReached, &chain_error(&chain, &next));
    }
    if let Some((end_reason, message)) = run.hold.get().cloned() {
        if end_reason == EndReason::HeldUntilRun {
            context.print_error(&Diagnostic::error(format!("the run is held: {message}")));
        }
        outcome = Outcome { end_reason, error: Some(message), ..outcome };
    }
    context.end(outcome);
    context.report(ProgressReport::Exited(run.retained_bytes()));
}

fn chain_error(chain: &WriteChain, next: &ProgramPath) -> Diagnostic {
    let error = Limit::Chain(chain.max_links).diagnostic();
    Diagnostic { message: format!("{}; {}", error.message, chain.describe(next)), ..error }
}
