//! The requests that a run makes. Paths are relative to the run's folder.

use std::path::{Path, PathBuf};

use super::{Request, RequestSubject, stale_runs, staleness_queries};
use crate::catalog::ProgramPath;
use crate::disk::CompareBy;
use crate::planner::lifecycle::{Autorun, Lifecycle, UpstreamReply};
use crate::planner::tree::{ProgramTree, is_detached};
use crate::planner::write_policy::WritePermission;
use crate::planner::{ChainLimitHit, DiskQuery, QueryResult, ReportWrites, RunId};
use crate::settings::WriteMode;

/// Asks for the output of the program that the run's `stdin_from` names.
#[derive(Debug)]
pub struct GetUpstream(pub RunId, pub ProgramPath, pub Autorun);

impl Request for GetUpstream {
    type Reply = UpstreamReply;

    fn subject(&self) -> RequestSubject<'_> {
        RequestSubject::Upstream(self.0, &self.1)
    }

    fn queries(&self, programs: &mut Lifecycle) -> Vec<DiskQuery> {
        let pipeline = self.subject().pipeline(programs);
        staleness_queries(programs, pipeline.get(1..).unwrap_or_default(), CompareBy::Contents)
    }

    fn reply(self, programs: &mut Lifecycle, results: &[QueryResult]) -> Self::Reply {
        programs.poll_upstream(self.0, self.2, &stale_runs(results))
    }
}

/// Asks whether the run may write a file. Not sent for a file that is unchanged since the run wrote
/// it, unless the run's folder has moved. `WriteMode` is the `writes:` setting at the run's start.
#[derive(Debug)]
pub struct CheckWrite(pub RunId, pub PathBuf, pub WriteMode);

#[derive(Debug, PartialEq, Eq)]
pub enum WriteReply {
    /// If this is a denial, the run has been held.
    Decided(WritePermission),
    RetryLater,
    /// The run has been stopped, or replaced because a user has just saved one of its inputs.
    Halted,
}

impl Request for CheckWrite {
    type Reply = WriteReply;

    fn subject(&self) -> RequestSubject<'_> {
        RequestSubject::Write(self.0, &self.1)
    }

    fn queries(&self, programs: &mut Lifecycle) -> Vec<DiskQuery> {
        programs.running(self.0).into_iter().for_each(|run| run.has_moved = false);
        let folder = self.subject().folder(&programs.tree).filter(|folder| !is_detached(folder));
        let query =
            |dir: &Path| DiskQuery::WriteCheck { path: dir.join(&self.1), folder: dir.into() };
        Vec::from_iter(folder.map(query))
    }

    fn reply(self, programs: &mut Lifecycle, results: &[QueryResult]) -> Self::Reply {
        let has_moved = programs.running(self.0).is_some_and(|run| run.has_moved);
        let (&[QueryResult::WriteCheck { mode, is_being_deleted }], false) = (results, has_moved)
        else {
            // The run's folder has moved. Retry until its new path is known, or the run is halted.
            return WriteReply::RetryLater;
        };
        match programs.check_permission(self.0, mode.max(self.2)) {
            // Wait: the command that removed the file is still running and may remove the program.
            Some(WritePermission::Allowed(_)) if is_being_deleted => WriteReply::RetryLater,
            permission => permission.map_or(WriteReply::Halted, WriteReply::Decided),
        }
    }
}

impl Request for ReportWrites {
    type Reply = Option<ChainLimitHit>;

    fn subject(&self) -> RequestSubject<'_> {
        RequestSubject::Run(self.run)
    }

    fn depends_on_files(&self, tree: &ProgramTree) -> bool {
        let active = tree.program(self.run.program).and_then(|record| record.active_run.as_ref());
        active.is_some_and(|active| !active.writes.is_empty())
    }

    fn queries(&self, programs: &mut Lifecycle) -> Vec<DiskQuery> {
        self.chain_queries(programs)
    }

    fn reply(self, programs: &mut Lifecycle, results: &[QueryResult]) -> Self::Reply {
        let limit_hit = self.propagate_writes(programs, results);
        programs.mark_ended(self.run);
        limit_hit
    }
}
