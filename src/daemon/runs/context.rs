//! Reports a run's progress to the `Planner`, the logs and the [`DaemonObserver`]s, and its file
//! accesses to the `Planner`.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use crate::catalog::ProgramPath;
use crate::daemon::{Daemon, DaemonObserver, ProgramStatus, Run, RunEvent};
use crate::history::HoldReason;
use crate::lang::Limit;
use crate::planner::requests::{CheckWrite, WriteReply};
use crate::planner::write_policy::{Change, WritePermission};
use crate::planner::{Event, ProgressReport};
use crate::run::{
    DestructiveOp, EndReason, FileHooks, MachineSnapshot, Outcome, OutputChannel, WriteDecision,
};
use crate::source::{ColourMode, Diagnostic, printable, quoted_path};

#[derive(Clone)]
pub struct RunContext {
    pub daemon: Arc<Daemon>,
    pub run: Arc<Run>,
    /// The program's path when the run started.
    pub program: ProgramPath,
}

impl RunContext {
    pub fn report(&self, report: ProgressReport) {
        self.daemon.send(Event::Run(self.run.id, report));
    }

    pub fn begin(&self) {
        self.run.program.get_or_init(|| self.program.clone());
        let status = ProgramStatus::of(&self.program, None, &self.run);
        self.run.io.log.heading(&status.start_heading());
        self.publish(|observer, event| observer.started(event));
    }

    pub fn print(&self, channel: OutputChannel, bytes: &[u8]) -> Result<(), Limit> {
        self.run.append(channel, bytes).map(|()| self.log_and_publish(channel, bytes))
    }

    fn log_and_publish(&self, channel: OutputChannel, bytes: &[u8]) {
        self.run.io.log.append(bytes);
        self.publish(|observer, event| observer.printed(event, channel, bytes));
    }

    pub fn pause(&self, snapshot: MachineSnapshot) {
        self.log_changes(&snapshot);
        self.run.pause(snapshot);
        self.publish(|observer, event| observer.paused(event));
    }

    pub fn log_changes(&self, snapshot: &MachineSnapshot) {
        snapshot.changes().iter().for_each(|change| self.run.io.log.heading(&change.to_string()));
    }

    pub fn publish_wait(&self) {
        tracing::debug!(program = %self.program, run = self.run.id.number, "run waits for input");
        self.run.notify_wait();
        self.publish(|observer, event| observer.waiting(event));
    }

    /// Ends the run. Writes `out/log` before waking waiting processes, so the log is complete.
    pub fn end(&self, outcome: Outcome) {
        let status = ProgramStatus::of(&self.program, None, &self.run).with_outcome(&outcome);
        self.log_changes(&outcome.snapshot);
        self.run.io.log.heading(&status.end_heading());
        let ProgramStatus { program, runs, state, exit, steps, error, .. } = &status;
        tracing::debug!(%program, run = runs, %state, exit, steps, error, "run ended");
        self.run.finish(outcome);
        self.publish(|observer, event| observer.ended(event));
    }

    fn publish(&self, notify: impl Fn(&dyn DaemonObserver, &RunEvent)) {
        self.daemon.with_event(&self.program, &self.run, |event| {
            notify(&*self.daemon.observer, event);
            notify(&self.daemon.subscribers, event);
        });
    }

    pub fn print_error(&self, error: &Diagnostic) {
        let text = error.render(ColourMode::Plain);
        // Ignore a failure for lack of memory, because `out/status` will still show the error.
        let _ = self.run.append(OutputChannel::Stderr, text.as_bytes());
        self.log_and_publish(OutputChannel::Stderr, text.as_bytes());
    }

    pub fn with_error(&self, outcome: Outcome, reason: EndReason, error: &Diagnostic) -> Outcome {
        self.print_error(error);
        Outcome { end_reason: reason, error: Some(error.summary()), ..outcome }
    }

    pub fn fail_unstarted(&self, reason: EndReason, error: &Diagnostic) -> Outcome {
        self.with_error(Outcome::not_started(reason, None), reason, error)
    }

    pub fn mark_held(&self, end_reason: EndReason, message: String) {
        self.daemon.log.write(&format!("{} is held: {message}", self.program));
        self.run.hold.get_or_init(|| (end_reason, message));
    }

    /// Returns the path of a file in the program's `out/`, quoted for a message. For a text program
    /// this is in `NAME.d/`, because the folder's `out/` may show another program.
    pub fn out_path(&self, name: &str) -> String {
        let folder = self.program.name.file().map(|file| format!("{}.d/", file.display()));
        format!("`{}out/{name}`", printable(&folder.unwrap_or_default()))
    }

    fn explain_hold(&self, path: &Path, op: DestructiveOp, reason: HoldReason) {
        let verb = match op {
            DestructiveOp::Replaced => "write",
            DestructiveOp::Removed => "remove",
        };
        let open = format!("open {}", self.out_path("stdout"));
        let (end_reason, anywhere, in_mount) = match reason {
            HoldReason::Ask => {
                let run = format!("write `run` to {}", self.out_path("ctl"));
                (EndReason::HeldUntilRun, "use `esofsd run`", run)
            }
            HoldReason::MayBeNotes => (EndReason::Held, "use `esofsd run`", open),
            _ => (EndReason::Held, "save the program", open),
        };
        let file = quoted_path(path);
        let remedy = format!("To allow that, {anywhere}, or {in_mount} in a mount");
        self.mark_held(end_reason, format!("it would {verb} {file}, but {reason}. {remedy}"));
    }
}

impl FileHooks for RunContext {
    fn will_read(&self, path: &Path) {
        // Do not report the program's own file, because the `Planner` always treats it as an input.
        if self.program.name.file() != Some(path.as_os_str()) {
            self.report(ProgressReport::WillRead(path.into()));
        }
    }

    fn throttle_write(&self) {
        self.daemon.watcher.wait_for_watches();
    }

    fn check_write(&self, path: &Path, op: DestructiveOp) -> WriteDecision {
        let Self { daemon, run, program } = self;
        // A denial is stored for the version of the program that is read here. Read it before
        // syncing events, so that the denial cannot apply to a version that is saved later.
        let text = (!run.has_written.load(Relaxed)).then(|| daemon.program_text(program)).flatten();
        run.needs_write_check.store(false, Relaxed);
        daemon.sync_events();
        let mode = run.start_conditions.lock().as_ref().map(|start| start.settings.writes);
        let (decision, hold) =
            match daemon.ask(CheckWrite(run.id, path.into(), mode.unwrap_or_default())) {
                WriteReply::Halted => return WriteDecision::Deny,
                WriteReply::RetryLater => {
                    run.needs_write_check.store(true, Relaxed);
                    return WriteDecision::RetryLater;
                }
                WriteReply::Decided(WritePermission::Allowed(_)) => (WriteDecision::Proceed, None),
                WriteReply::Decided(WritePermission::Denied(reason)) => {
                    self.explain_hold(path, op, reason);
                    (WriteDecision::Deny, Some(reason))
                }
            };
        if let Some(text) = text {
            daemon.changes.record(Change::Decided(program.to_path(), text.stamp));
            daemon.history.set_hold(text, hold);
        }
        decision
    }

    fn needs_check(&self) -> bool {
        self.run.needs_write_check.load(Relaxed)
    }

    fn will_write(&self, path: &Path) {
        self.run.has_written.store(true, Relaxed);
        self.daemon.changes.record(Change::RunOutput(self.program.folder.join(path)));
        self.report(ProgressReport::WillWrite(path.into()));
    }

    fn on_destroyed(&self, path: &Path, op: DestructiveOp) {
        let verb = match op {
            DestructiveOp::Replaced => "replaced",
            DestructiveOp::Removed => "removed",
        };
        let path = self.daemon.location().join(&self.program.folder).join(path);
        self.daemon.log.write(&format!("{} {verb} {}", self.program, path.display()));
    }
}
