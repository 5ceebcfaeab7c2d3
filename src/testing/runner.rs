//! Runs a program under test in a temporary copy of its folder. The programs that feed it through
//! `stdin_from` run first, in the same copy.

use std::io;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::capture::CapturedIo;
use super::scratch::ScratchCopy;
use crate::catalog::{Catalog, ProgramPath, StdinSource};
use crate::disk::CompareBy;
use crate::history::History;
use crate::lang::Budget;
use crate::run::{
    EndReason, ExecutionContext, FolderLocation, InputChunking, Job, LimitOverrides, Limits,
    Outcome, RunControl, RunIo, execute, upstream_failure,
};
use crate::source::Diagnostic;

/// The daemon's limits plus a wall-clock limit, so that a program cannot sleep for ever.
const LIMITS: Limits = Limits { wall: Duration::from_secs(60), ..Limits::DAEMON };

/// What to do with `stdout_from` files.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GoldenFiles {
    Compare,
    /// A difference is not a failure. The result says whether the file is outdated instead.
    Update,
}

pub struct TestRunner {
    /// The memory budget for all runs together.
    pub memory: Budget,
    pub control: Arc<RunControl>,
    /// These override the settings.
    pub limits: LimitOverrides,
    pub golden_files: GoldenFiles,
    /// Whether each result includes the whole output.
    pub keeps_output: bool,
}

pub(super) struct TestCaseRun<'a> {
    runner: &'a TestRunner,
    catalog: &'a Catalog,
    /// The folder that `scratch` is a copy of.
    folder: &'a Path,
    pub scratch: ScratchCopy,
}

impl<'a> TestCaseRun<'a> {
    /// Copies the program's folder. That may take as long as the run's `wall` limit.
    pub fn new(
        runner: &'a TestRunner,
        catalog: &'a Catalog,
        program: &'a ProgramPath,
    ) -> io::Result<Self> {
        let job = catalog.job(program, &catalog.run_settings(program, CompareBy::Stamp), LIMITS)?;
        let (wall, started) = (job.limits.with_overrides(runner.limits).wall, Instant::now());
        let mut check = |_| match runner.control.is_halted() || started.elapsed() > wall {
            true => Err(io::Error::other("copying the folder took longer than the `wall` limit")),
            false => Ok(()),
        };
        let scratch = ScratchCopy::new(&job.folder, &mut check)?;
        Ok(Self { runner, catalog, folder: &program.folder, scratch })
    }

    /// Runs `program`. If `stdin` is given, it overrides the input from the settings.
    pub fn run(
        &self,
        program: &ProgramPath,
        stdin: Option<Vec<u8>>,
    ) -> io::Result<(Outcome, CapturedIo)> {
        let settings = self.catalog.run_settings(program, CompareBy::Stamp);
        let chunking =
            if settings.is_interactive { InputChunking::Lines } else { InputChunking::Blocks };
        let text = stdin.as_deref().unwrap_or(settings.stdin.as_slice());
        let mut capture = CapturedIo::new(text, chunking, &self.runner.memory);
        let not_started =
            |reason, error: &Diagnostic| Outcome::not_started(reason, Some(error.summary()));
        if let Some(error) = &settings.error {
            return Ok((not_started(EndReason::Misconfigured, error), capture));
        }
        let mut job =
            self.move_to_scratch(program, self.catalog.job(program, &settings, LIMITS)?)?;
        job.limits = job.limits.with_overrides(self.runner.limits);
        match self.catalog.stdin_source_from_disk(program, &settings) {
            Err(error) => return Ok((not_started(EndReason::Misconfigured, &error), capture)),
            Ok(Some(StdinSource::File(path))) if stdin.is_none() => job.input_file = Some(path),
            Ok(Some(StdinSource::Output(upstream))) if stdin.is_none() => {
                let (outcome, source) = self.run(&upstream.prefixed_with(&program.folder), None)?;
                if let Some((reason, error)) = upstream_failure(&upstream, &outcome) {
                    return Ok((not_started(reason, &error), capture));
                }
                capture.set_initial_input(Arc::new(source.stdout));
            }
            Ok(_) => {}
        }
        let context = ExecutionContext {
            control: self.runner.control.clone(),
            history: Arc::new(History::at(self.scratch.temp_dir.path().into())),
            shared_memory: Some(self.runner.memory.clone()),
            ..ExecutionContext::default()
        };
        Ok((execute(job, context, &mut capture), capture))
    }

    fn move_to_scratch(&self, program: &ProgramPath, job: Job) -> io::Result<Job> {
        let relative = program.folder.strip_prefix(self.folder).map_err(io::Error::other)?;
        let location = FolderLocation::Direct(self.scratch.location().join(relative));
        Ok(Job { folder: self.scratch.copy.open_dir(relative)?, location, ..job })
    }
}
