//! The files in `out/` that come from a replay of the run: `vars@N` and `profile`.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::Run;
use crate::daemon::Daemon;
use crate::run::{MachineSnapshot, ReplayError, Replayer, RunControl};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ReplayFile {
    /// The state after this many steps. A negative number counts back from the latest step.
    Vars(i64),
    Profile,
}

#[derive(Debug)]
pub enum ReplayFileError {
    NoSuchStep,
    Replay(ReplayError),
}

impl ReplayFile {
    pub fn from_name(name: &str) -> Option<Self> {
        match name.strip_prefix("vars@") {
            Some(steps) => steps.parse().ok().map(Self::Vars),
            None => (name == "profile").then_some(Self::Profile),
        }
    }

    /// Returns false if the run has ended before the file's step.
    pub fn may_exist_for(self, run: &Run) -> bool {
        let end = run.with_outcome(|outcome| outcome.exit_code().map(|_| outcome.steps)).flatten();
        !matches!((self, end), (Self::Vars(steps), Some(end)) if steps.unsigned_abs() > end)
    }

    /// Waits for the run to get far enough, and replays it. A failure is explained in `out/log`.
    pub fn text(
        self,
        daemon: &Daemon,
        run: &Run,
        interrupt: &Arc<RunControl>,
    ) -> Result<String, ReplayFileError> {
        let has_passed_step = || match self {
            Self::Vars(steps) => u64::try_from(steps).is_ok_and(|it| it < run.steps.load(Relaxed)),
            Self::Profile => false,
        };
        let latest = run.wait_for(|| match run.latest_snapshot() {
            None if !has_passed_step() && !interrupt.is_halted() => None,
            latest => Some(latest),
        });
        let replayer = Replayer::new(&run.control, interrupt.clone());
        let permit = daemon.replays.acquire(interrupt);
        let text = match self {
            _ if permit.is_none() => Err(ReplayError::Interrupted),
            Self::Profile => replayer.and_then(|replayer| replayer.profile()),
            Self::Vars(steps) => {
                let end = latest.as_ref().map_or(u64::MAX, |latest| latest.steps);
                let steps = u64::try_from(steps).ok().or(end.checked_add_signed(steps));
                match steps.filter(|&steps| steps <= end).ok_or(ReplayFileError::NoSuchStep)? {
                    steps if steps < end => replayer.and_then(|it| it.snapshot_at(steps)),
                    _ => Ok(latest.unwrap_or_default()),
                }
                .map(|snapshot: MachineSnapshot| snapshot.to_yaml())
            }
        };
        text.map_err(|error| {
            let name = match self {
                Self::Vars(steps) => format!("vars@{steps}"),
                Self::Profile => "profile".into(),
            };
            run.io.log.heading(&format!("out/{name} cannot be read: {error}"));
            ReplayFileError::Replay(error)
        })
    }
}
