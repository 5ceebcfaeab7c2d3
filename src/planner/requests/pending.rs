//! The stages that a request goes through before the planner replies.
//!
//! The requesting thread itself runs the disk queries that the reply depends on, and no others. So
//! a request never waits for another request, or for the background queues.

use std::mem::take;
use std::path::{Path, PathBuf};

use super::{Request, RequestSubject};
use crate::disk::split_path;
use crate::planner::lifecycle::Lifecycle;
use crate::planner::queries::queue::{Generation, ResultValidity};
use crate::planner::{DiskQuery, Planner, QueryResult, RunId};

/// How many times a request may redo disk queries whose results became outdated. The limit is
/// reached only if folders keep moving, and the reply then describes a slightly earlier moment.
const MAX_RESTARTS: u8 = 8;

pub enum Response<R: Request> {
    /// The caller must run the queries, then ask again with [`PendingRequest::with_results`].
    NeedsQueries(PendingRequest<R>, Vec<DiskQuery>),
    Reply(R::Reply),
}

/// A step towards a reply. Each runs one kind of disk query, which may add work for later steps.
#[derive(Clone, Copy, Debug)]
enum RequestStage {
    /// Runs the queued folder scans from the root down to the request's, starting at this depth.
    Scans(usize),
    /// Runs the queued checks of who (a run or a user) changed a file in the request's folder.
    Authors,
    /// Runs the queued checks for changed inputs, for the program and those that pipe into it.
    Staleness,
    /// The queries that [`Request::queries`] returns.
    OwnQueries,
    Reply,
}

#[derive(Debug)]
pub struct PendingRequest<R> {
    request: R,
    stage: RequestStage,
    restarts: u8,
    /// The generation of each query taken from a background queue, to detect outdated results.
    /// Empty in the `OwnQueries` stage, whose queries are not queued.
    generations: Vec<Generation>,
    results: Vec<QueryResult>,
    /// The request's folder at the previous call to `advance`, kept to detect a move.
    folder: Option<PathBuf>,
}

impl<R: Request> PendingRequest<R> {
    pub fn new(request: R) -> Self {
        let (generations, results, folder) = Default::default();
        Self { request, stage: RequestStage::Scans(0), restarts: 0, generations, results, folder }
    }

    /// Attaches the results of the requested disk queries, which must be in the queries' order.
    pub fn with_results(self, results: Vec<QueryResult>) -> Self {
        Self { results, ..self }
    }

    pub(in crate::planner) fn advance(mut self, planner: &mut Planner) -> Response<R> {
        if !self.generations.is_empty() {
            let results = take(&mut self.results).into_iter().zip(take(&mut self.generations));
            let applied = results.map(|(result, sent)| planner.apply_result(result, sent));
            if applied.filter(|validity| *validity == ResultValidity::Superseded).count() > 0 {
                self.restart();
            }
        }
        let Planner { programs, folders, changes, .. } = planner;
        self.connect_upstream(programs);
        let subject = self.request.subject();
        let folder = subject.folder(&programs.tree).map(PathBuf::from).unwrap_or_default();
        let pipeline = subject.pipeline(programs);
        let deepest = match subject {
            RequestSubject::Write(_, name) => folder.join(split_path(name).0),
            _ => source_folder(programs, &pipeline, &folder).unwrap_or(&folder).into(),
        };
        let depends_on_files = self.request.depends_on_files(&programs.tree);
        loop {
            use RequestStage::*;
            let queued;
            (queued, self.stage) = match self.stage {
                Scans(depth) if depth <= deepest.iter().count() => {
                    let path = deepest.iter().take(depth).collect();
                    (Vec::from_iter(folders.scan_query(&mut programs.tree, path)), Scans(depth + 1))
                }
                Scans(_) => (Vec::new(), if depends_on_files { Authors } else { Reply }),
                Authors => (changes.author_queries(programs, &folder), Staleness),
                Staleness => {
                    let checks = |&run: &RunId| changes.staleness_queries(programs, run);
                    (pipeline.iter().flat_map(checks).collect(), OwnQueries)
                }
                OwnQueries => {
                    self.stage = Reply;
                    match self.request.queries(programs) {
                        queries if queries.is_empty() => continue,
                        queries => return Response::NeedsQueries(self, queries),
                    }
                }
                Reply => return Response::Reply(self.request.reply(programs, &self.results)),
            };
            if !queued.is_empty() {
                let queries;
                (self.generations, queries) = queued.into_iter().unzip();
                return Response::NeedsQueries(self, queries);
            }
        }
    }

    fn restart(&mut self) {
        if self.restarts < MAX_RESTARTS {
            (self.stage, self.restarts) = (RequestStage::Scans(0), self.restarts + 1);
        }
    }

    fn connect_upstream(&mut self, programs: &mut Lifecycle) {
        let subject @ RequestSubject::Upstream(run, upstream) = self.request.subject() else {
            return;
        };
        let Some(folder) = subject.folder(&programs.tree).map(PathBuf::from) else { return };
        let upstream = programs.tree.add_program(&upstream.prefixed_with(&folder));
        programs.connect(run, upstream);
        // If the folder has moved, start again: the results so far describe its old path.
        if self.folder.replace(folder.clone()).is_some_and(|earlier| earlier != folder) {
            self.results.clear();
            self.restart();
        }
    }
}

/// The folder of the pipeline's first program. A program reads output only from its own folder or
/// below, so all the pipeline's folders lie between `own` (the last program's folder) and this one.
fn source_folder<'a>(programs: &'a Lifecycle, pipeline: &[RunId], own: &Path) -> Option<&'a Path> {
    let last = programs.tree.program(pipeline.last()?.program)?;
    let first = last.upstream.and_then(|link| programs.tree.program(link.program)).unwrap_or(last);
    Some(&*first.path.folder).filter(|folder| folder.starts_with(own))
}
