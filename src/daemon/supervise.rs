//! Executing one run for the daemon.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use super::state::ProgramId;
use super::{Daemon, Run};
use crate::catalog::Address;
use crate::disk::reason;
use crate::lang::Fault;
use crate::run::{
    Channel, Context, Destruction, Ending, Limits, Outcome, Snapshot, Supervisor, execute,
};
use crate::source::{Diagnostic, Palette};

impl Daemon {
    /// Executes `run` to its end. A panic ends that run alone.
    pub(super) fn carry_out(&self, id: ProgramId, address: &Address, run: &Run) {
        let mut supervisor = DaemonSupervisor { daemon: self, address, run, consumed: 0 };
        self.observer.started(self, address, run);
        let mut outcome =
            catch_unwind(AssertUnwindSafe(|| supervisor.execute())).unwrap_or_else(|_| {
                self.log.write(&format!("{address}: the run panicked"));
                let error =
                    Diagnostic::error("esofsd failed in this run; other programs are not affected");
                supervisor.refuse(Ending::Failed, &error.help("please report it, with the program"))
            });
        if run.footprint.has_written() {
            self.catch_up();
            self.pass_on_writes(id, run, &mut outcome);
        }
        run.finish(outcome);
        self.observer.ended(self, address, run);
    }

    /// Shows `error` on the run's standard error, and makes it the outcome.
    pub(super) fn blame(
        &self,
        address: &Address,
        run: &Run,
        outcome: &mut Outcome,
        ending: Ending,
        error: &Diagnostic,
    ) {
        let text = error.render(Palette::Plain);
        // Out of shared memory, `status` still has the error.
        let _ = run.append(Channel::Stderr, text.as_bytes());
        self.observer.printed(address, Channel::Stderr, text.as_bytes());
        (outcome.ending, outcome.error) = (ending, Some(error.summary()));
    }
}

struct DaemonSupervisor<'a> {
    daemon: &'a Daemon,
    address: &'a Address,
    run: &'a Run,
    consumed: usize,
}

impl DaemonSupervisor<'_> {
    fn execute(&mut self) -> Outcome {
        let (daemon, run) = (self.daemon, self.run);
        if let Some(error) = &run.plan.error {
            return self.refuse(Ending::Misconfigured, error);
        }
        match daemon.catalog.job(self.address, &run.plan, Limits::DAEMON) {
            Ok(job) => {
                let (control, footprint, history) = (&run.control, &run.footprint, &daemon.history);
                execute(
                    &job,
                    Context {
                        control,
                        footprint,
                        history,
                        shared_memory: Some(daemon.memory.clone()),
                    },
                    self,
                )
            }
            Err(error) => self.refuse(
                Ending::Failed,
                &Diagnostic::error(format!("cannot open the folder: {}", reason(&error))),
            ),
        }
    }

    fn refuse(&self, ending: Ending, error: &Diagnostic) -> Outcome {
        let mut outcome = Outcome::unrun(ending, None);
        self.daemon.blame(self.address, self.run, &mut outcome, ending, error);
        outcome
    }
}

impl Supervisor for DaemonSupervisor<'_> {
    fn write(&mut self, channel: Channel, bytes: &[u8]) -> Result<(), Fault> {
        self.run.append(channel, bytes)?;
        self.daemon.observer.printed(self.address, channel, bytes);
        Ok(())
    }

    fn read(&mut self, buffer: &mut Vec<u8>, _: Option<Instant>) -> Result<(), Fault> {
        let rest = &self.run.stdin[self.consumed..];
        buffer.extend_from_slice(&rest[..rest.len().min(16 << 10)]);
        self.consumed += buffer.len();
        Ok(())
    }

    fn paused(&mut self, snapshot: Snapshot) {
        self.run.pause(snapshot);
    }

    fn progressed(&mut self, steps: u64) {
        self.run.steps.store(steps, Relaxed);
    }

    /// Somebody may have just saved this file, and then the run is out of date.
    fn before_overwrite(&mut self) {
        self.daemon.catch_up();
    }

    fn destroyed(&mut self, path: &Path, how: Destruction) {
        let verb = match how {
            Destruction::Replaced => "replaced",
            Destruction::Removed => "removed",
        };
        let path = self.daemon.catalog.location.join(&self.address.folder).join(path);
        self.daemon.log.write(&format!("{} {verb} {}", self.address, path.display()));
    }
}
