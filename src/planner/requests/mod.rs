//! Requests to the planner. Each has its own type of reply.

mod from_runs;
mod from_users;
mod pending;

use std::collections::BTreeSet;
use std::path::Path;

use super::lifecycle::Lifecycle;
use super::queries::CheckScope;
use super::tree::{ProgramTree, is_detached};
use super::{DiskQuery, ProgramId, QueryResult, RunId};
use crate::catalog::ProgramPath;
use crate::disk::CompareBy;
use crate::run::SETTINGS_FILE;

pub use from_runs::*;
pub use from_users::*;
pub use pending::{PendingRequest, Response};

pub trait Request: std::fmt::Debug {
    type Reply: std::fmt::Debug;

    fn subject(&self) -> RequestSubject<'_>;

    /// Whether the reply can depend on a file's contents, or on who changed it.
    fn depends_on_files(&self, _tree: &ProgramTree) -> bool {
        true
    }

    /// Extra disk queries to run for this request alone. [`Self::reply`] gets their results.
    fn queries(&self, _programs: &mut Lifecycle) -> Vec<DiskQuery> {
        Vec::new()
    }

    fn reply(self, programs: &mut Lifecycle, results: &[QueryResult]) -> Self::Reply;
}

/// What a request is about. This decides which queued disk queries must run before the reply.
#[derive(Clone, Copy)]
pub enum RequestSubject<'a> {
    Program(&'a ProgramPath),
    Folder(&'a Path),
    Run(RunId),
    /// A run and a file that it is about to write.
    Write(RunId, &'a Path),
    /// A run and the program whose output it reads.
    Upstream(RunId, &'a ProgramPath),
}

impl<'a> RequestSubject<'a> {
    fn folder(self, tree: &'a ProgramTree) -> Option<&'a Path> {
        match self {
            Self::Program(program) => Some(&program.folder),
            Self::Folder(folder) => Some(folder),
            _ => tree.folder_of(self.program(tree)?),
        }
    }

    fn program(self, tree: &ProgramTree) -> Option<ProgramId> {
        match self {
            Self::Program(program) => tree.id_of(program),
            Self::Folder(_) => None,
            Self::Run(run) | Self::Write(run, _) | Self::Upstream(run, _) => Some(run.program),
        }
    }

    fn pipeline(self, programs: &Lifecycle) -> Vec<RunId> {
        self.program(&programs.tree).map(|program| programs.pipeline(program)).unwrap_or_default()
    }
}

/// Builds queries that check whether the settings or inputs of `runs` have changed on disk. The
/// queries are needed before any output is used, because inotify does not report every change.
fn staleness_queries(programs: &Lifecycle, runs: &[RunId], by: CompareBy) -> Vec<DiskQuery> {
    let records = runs.iter().map_while(|&run| Some((run, programs.tree.program(run.program)?)));
    let attached = records.take_while(|(_, record)| !is_detached(&record.path.folder));
    let queries = attached.flat_map(|(run, record)| {
        [CheckScope::Settings(SETTINGS_FILE.into()), CheckScope::AllInputs].map(|scope| {
            DiskQuery::Staleness { run, program: record.path.clone(), scope, compare_by: by }
        })
    });
    queries.collect()
}

fn stale_runs(results: &[QueryResult]) -> BTreeSet<RunId> {
    let stale = results.iter().filter_map(|result| match result {
        QueryResult::Staleness(run, _, Some(_)) => Some(*run),
        _ => None,
    });
    stale.collect()
}
