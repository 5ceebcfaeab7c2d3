//! Runs a program under test in a temporary copy of its folder. The programs that feed it through
//! `stdin_from` run first, in the same copy.

use std::io;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use super::capture::CapturedIo;
use super::scratch::ScratchCopy;
use crate::catalog::{Catalog, ProgramPath, StdinSource};
use crate::disk::CompareBy;
use crate::history::History;
use crate::lang::Budget;
use crate::run::{
    EndReason, ExecutionContext, FolderLocation, InputChunking, Job, Limits, Outcome, RunControl,
    RunIo, execute, upstream_failure,
};
use crate::source::Diagnostic;

/// The daemon's limits plus a wall-clock limit, so that a program cannot sleep for ever.
const LIMITS: Limits = Limits { wall: Duration::from_secs(60), ..Limits::DAEMON };

pub struct TestRunner {
    /// The memory budget for all runs, the same size as a daemon's.
    pub memory: Budget,
    pub control: Arc<RunControl>,
}

struct TestCaseRun<'a> {
    runner: &'a TestRunner,
    catalog: &'a Catalog,
    /// The folder that `scratch` is a copy of.
    folder: &'a Path,
    scratch: ScratchCopy,
}

impl TestRunner {
    /// Runs `program`. If `stdin` is given, it overrides the input from the settings.
    pub fn run(
        &self,
        catalog: &Catalog,
        program: &ProgramPath,
        stdin: Option<&str>,
    ) -> io::Result<(Outcome, CapturedIo)> {
        let mut check_stopped =
            |_| if self.control.is_halted() { Err(io::Error::other("stopped")) } else { Ok(()) };
        let scratch =
            ScratchCopy::new(&catalog.root.open_dir(&program.folder)?, &mut check_stopped)?;
        TestCaseRun { runner: self, catalog, folder: &program.folder, scratch }.run(program, stdin)
    }
}

impl TestCaseRun<'_> {
    fn run(&self, program: &ProgramPath, stdin: Option<&str>) -> io::Result<(Outcome, CapturedIo)> {
        let settings = self.catalog.run_settings(program, CompareBy::Stamp);
        let chunking =
            if settings.is_interactive { InputChunking::Lines } else { InputChunking::Blocks };
        let text = stdin.map_or(settings.stdin.as_slice(), str::as_bytes);
        let mut capture = CapturedIo::new(text, chunking, &self.runner.memory);
        let not_started =
            |reason, error: &Diagnostic| Outcome::not_started(reason, Some(error.summary()));
        if let Some(error) = &settings.error {
            return Ok((not_started(EndReason::Misconfigured, error), capture));
        }
        let mut job =
            self.move_to_scratch(program, self.catalog.job(program, &settings, LIMITS)?)?;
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
