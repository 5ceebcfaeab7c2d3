//! The requests that the daemon sends to the planner when a user accesses `out/`.

use std::ffi::OsString;
use std::path::PathBuf;

use super::{Request, RequestSubject, stale_runs, staleness_queries};
use crate::catalog::ProgramPath;
use crate::disk::CompareBy;
use crate::planner::lifecycle::Lifecycle;
use crate::planner::tree::ProgramTree;
use crate::planner::{DiskQuery, ProgramId, QueryResult, RunId};
use crate::run::{Breakpoints, ControlCommand};

/// Replies with the run whose output is up to date. Starts a run if there is none.
#[derive(Debug)]
pub struct GetOutput(pub ProgramPath);

impl Request for GetOutput {
    type Reply = Option<RunId>;

    fn subject(&self) -> RequestSubject<'_> {
        RequestSubject::Program(&self.0)
    }

    fn queries(&self, programs: &mut Lifecycle) -> Vec<DiskQuery> {
        staleness_queries(programs, &self.subject().pipeline(programs), CompareBy::Contents)
    }

    fn reply(self, programs: &mut Lifecycle, results: &[QueryResult]) -> Self::Reply {
        let (program, missed) = (programs.tree.add_program(&self.0), stale_runs(results));
        let stale = programs.stale_run(program, &missed);
        programs.drop_stale_upstream(program, &missed);
        programs.request_run(program, stale)
    }
}

/// Replies with the run whose output is up to date, if any, and the number of runs so far.
/// Starts nothing and cancels nothing.
#[derive(Debug)]
pub struct PeekOutput(pub ProgramPath);

impl Request for PeekOutput {
    type Reply = (Option<RunId>, u64);

    fn subject(&self) -> RequestSubject<'_> {
        RequestSubject::Program(&self.0)
    }

    fn queries(&self, programs: &mut Lifecycle) -> Vec<DiskQuery> {
        staleness_queries(programs, &self.subject().pipeline(programs), CompareBy::Stamp)
    }

    fn reply(self, programs: &mut Lifecycle, results: &[QueryResult]) -> Self::Reply {
        let Some(program) = programs.tree.id_of(&self.0) else { return (None, 0) };
        let stale = programs.stale_run(program, &stale_runs(results));
        let latest = programs.state(program).run().map(|run| run.id);
        let count = programs.tree.program(program).map_or(0, |record| record.runs);
        (latest.filter(|&run| Some(run) != stale), count)
    }
}

#[derive(Debug)]
pub struct RunAgain(pub ProgramPath);

impl Request for RunAgain {
    type Reply = ();

    fn subject(&self) -> RequestSubject<'_> {
        RequestSubject::Program(&self.0)
    }

    fn reply(self, programs: &mut Lifecycle, _: &[QueryResult]) -> Self::Reply {
        let program = programs.tree.add_program(&self.0);
        programs.run_again(program);
    }
}

/// Replies with the run that the command will pause or stop, if any.
#[derive(Debug)]
pub struct SendCommand(pub ProgramPath, pub ControlCommand);

impl Request for SendCommand {
    type Reply = Option<RunId>;

    fn subject(&self) -> RequestSubject<'_> {
        RequestSubject::Program(&self.0)
    }

    fn reply(self, programs: &mut Lifecycle, _: &[QueryResult]) -> Self::Reply {
        let program = programs.tree.add_program(&self.0);
        programs.apply_command(program, self.1)
    }
}

#[derive(Debug)]
pub struct GetProgramId(pub ProgramPath);

impl Request for GetProgramId {
    type Reply = ProgramId;

    fn subject(&self) -> RequestSubject<'_> {
        RequestSubject::Program(&self.0)
    }

    fn depends_on_files(&self, _: &ProgramTree) -> bool {
        false
    }

    fn reply(self, programs: &mut Lifecycle, _: &[QueryResult]) -> Self::Reply {
        programs.tree.add_program(&self.0)
    }
}

#[derive(Debug)]
pub struct GetBreakpoints(pub ProgramPath);

impl Request for GetBreakpoints {
    type Reply = Breakpoints;

    fn subject(&self) -> RequestSubject<'_> {
        RequestSubject::Program(&self.0)
    }

    fn depends_on_files(&self, _: &ProgramTree) -> bool {
        false
    }

    fn reply(self, programs: &mut Lifecycle, _: &[QueryResult]) -> Self::Reply {
        let record = programs.tree.id_of(&self.0).and_then(|id| programs.tree.program(id));
        record.map(|record| record.breakpoints.clone()).unwrap_or_default()
    }
}

/// Replies with the folder's programs that a user has edited, oldest edit first.
#[derive(Debug)]
pub struct GetEdited(pub PathBuf);

impl Request for GetEdited {
    type Reply = Vec<OsString>;

    fn subject(&self) -> RequestSubject<'_> {
        RequestSubject::Folder(&self.0)
    }

    fn reply(self, programs: &mut Lifecycle, _: &[QueryResult]) -> Self::Reply {
        programs.tree.folder(&self.0).map(|folder| folder.edited.clone()).unwrap_or_default()
    }
}

/// Replies once the queued scans of the folder and its ancestors are done.
#[derive(Debug)]
pub struct ScanFolder(pub PathBuf);

impl Request for ScanFolder {
    type Reply = ();

    fn subject(&self) -> RequestSubject<'_> {
        RequestSubject::Folder(&self.0)
    }

    fn depends_on_files(&self, _: &ProgramTree) -> bool {
        false
    }

    fn reply(self, _: &mut Lifecycle, _: &[QueryResult]) -> Self::Reply {}
}
