//! Running one program under test, after those that feed it, in one copy of its folder.

use std::io;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use super::capture::Capture;
use super::scratch::Scratch;
use crate::catalog::{Address, Catalog, StdinSource};
use crate::disk::Scrutiny;
use crate::history::{History, StateDir};
use crate::lang::Budget;
use crate::run::{
    Context, Control, Ending, Job, Limits, Location, Outcome, Pieces, Supervisor, execute,
    upstream_failure,
};
use crate::source::Diagnostic;

/// Nobody is there to stop a program that sleeps for ever.
const LIMITS: Limits = Limits { wall: Duration::from_secs(60), ..Limits::DAEMON };

/// What all tests share.
pub struct Bench {
    /// A daemon's total.
    pub memory: Budget,
    pub control: Arc<Control>,
}

struct Trial<'a> {
    bench: &'a Bench,
    catalog: &'a Catalog,
    /// The folder that `scratch` is a copy of.
    top: &'a Path,
    scratch: Scratch,
}

impl Bench {
    /// `stdin` stands in place of the input that the settings give.
    pub fn run(
        &self,
        catalog: &Catalog,
        address: &Address,
        stdin: Option<&str>,
    ) -> io::Result<(Outcome, Capture)> {
        let mut unless_stopped =
            |_| if self.control.is_halted() { Err(io::Error::other("stopped")) } else { Ok(()) };
        let scratch = Scratch::of(&catalog.root.descend(&address.folder)?, &mut unless_stopped)?;
        Trial { bench: self, catalog, top: &address.folder, scratch }.run(address, stdin)
    }
}

impl Trial<'_> {
    fn run(&self, address: &Address, stdin: Option<&str>) -> io::Result<(Outcome, Capture)> {
        let plan = self.catalog.plan(address, Scrutiny::Times);
        let pieces = if plan.is_interactive { Pieces::Lines } else { Pieces::Blocks };
        let text = stdin.map_or(plan.stdin.as_slice(), str::as_bytes);
        let mut capture = Capture::new(text, pieces, &self.bench.memory);
        let unrun = |ending, error: &Diagnostic| Outcome::unrun(ending, Some(error.summary()));
        if let Some(error) = &plan.error {
            return Ok((unrun(Ending::Misconfigured, error), capture));
        }
        let mut job = self.in_copy(address, self.catalog.job(address, &plan, LIMITS)?)?;
        match self.catalog.stdin_source_at_rest(address, &plan) {
            Err(error) => return Ok((unrun(Ending::Misconfigured, &error), capture)),
            Ok(Some(StdinSource::File(path))) if stdin.is_none() => job.input_file = Some(path),
            Ok(Some(StdinSource::Output(upstream))) if stdin.is_none() => {
                let (outcome, source) = self.run(&upstream.within(&address.folder), None)?;
                if let Some((ending, error)) = upstream_failure(&upstream, &outcome) {
                    return Ok((unrun(ending, &error), capture));
                }
                capture.begin_with(Arc::new(source.stdout));
            }
            Ok(_) => {}
        }
        let context = Context {
            control: self.bench.control.clone(),
            history: Arc::new(History::within(&Ok(StateDir { dir: self.scratch.dir.clone() }))),
            shared_memory: Some(self.bench.memory.clone()),
            ..Context::default()
        };
        Ok((execute(job, context, &mut capture), capture))
    }

    fn in_copy(&self, address: &Address, job: Job) -> io::Result<Job> {
        let below = address.folder.strip_prefix(self.top).map_err(io::Error::other)?;
        let location = Location::Own(self.scratch.location().join(below));
        Ok(Job { folder: self.scratch.copy.descend(below)?, location, ..job })
    }
}
