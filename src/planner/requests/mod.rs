//! A request on its way to its answer.
//!
//! Whoever asks takes the looks that the answer depends on, and no others. So no request waits
//! for another, or for work in the background.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use super::chain::{ChainLimitHit, FinishedRun};
use super::changes::ChangeTracker;
use super::folders::FolderTracker;
use super::ids::{ProgramId, RunId};
use super::lifecycle::{Autorun, Lifecycle, UpstreamReply};
use super::queries::{CheckScope, DiskQuery, Look, QueryResult};
use super::tree::{ProgramTree, is_detached};
use super::write_policy::HoldReason;
use crate::catalog::ProgramPath;
use crate::disk::{CompareBy, split_path};
use crate::run::{Breakpoint, ControlCommand, SETTINGS_FILE};

/// Only folders that keep moving under a request use these up, and then any answer is a true one.
const MOST_RESTARTS: u8 = 8;

/// The events of all earlier changes must have been handled first.
#[derive(Debug)]
pub enum Request {
    /// The run whose output is up to date, started now if need be.
    Output(ProgramPath),
    /// That run if there is one. Starts nothing and cancels nothing.
    Peek(ProgramPath),
    /// Replaces whatever the program has with a new run.
    Run(ProgramPath),
    /// Gives the run that the command should bring to rest, if any.
    Steer(ProgramPath, ControlCommand),
    Identify(ProgramPath),
    Breakpoints(ProgramPath),
    /// The programs in the folder that a person has changed, the latest last.
    Edited(PathBuf),
    /// The run's input is the output of this program, which is given from the run's folder.
    Upstream(RunId, ProgramPath, Autorun),
    /// The run is about to write this file in its folder, which is not as it left it. If a person
    /// has just saved one of its inputs, it is halted before the answer.
    BeforeWrite(RunId, PathBuf),
    Conclude(FinishedRun),
}

/// What a request is about.
enum Topic<'a> {
    Program(&'a ProgramPath),
    Folder(&'a Path),
    Run(RunId),
}

impl Request {
    fn topic(&self) -> Topic<'_> {
        match self {
            Self::Output(address)
            | Self::Peek(address)
            | Self::Run(address)
            | Self::Steer(address, _)
            | Self::Identify(address)
            | Self::Breakpoints(address) => Topic::Program(address),
            Self::Edited(folder) => Topic::Folder(folder),
            Self::Upstream(run, ..)
            | Self::BeforeWrite(run, _)
            | Self::Conclude(FinishedRun { run, .. }) => Topic::Run(*run),
        }
    }
}

#[derive(Debug)]
pub enum Answer {
    Run(RunId),
    /// The program has had this many runs.
    NoRun(u64),
    Program(ProgramId),
    Breakpoints(BTreeSet<Breakpoint>),
    Edited(Vec<OsString>),
    Delivery(UpstreamReply),
    Proceed,
    /// The file has just been swept away, and the program may be next.
    NotYet,
    /// The run has been halted.
    Held(HoldReason),
    /// The run was the last link.
    ChainEnd(ChainLimitHit),
}

#[derive(Debug)]
pub enum Reply {
    /// Take these, and come back with the findings.
    LookFirst(PendingRequest, Vec<Look>),
    Answer(Answer),
}

/// Each stage may raise doubts for those after it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Stage {
    /// The scans on the way to the folder, or to the file that is to be written, from this depth on.
    Folders(usize),
    /// Whose the events on the files in it were.
    Authors,
    /// The doubts about the program's run, and those upstream of it.
    Doubts,
    /// What only this request needs to know.
    Evidence,
    Answer,
}

#[derive(Debug)]
pub struct PendingRequest {
    request: Request,
    stage: Stage,
    restarts: u8,
    evidence: Vec<QueryResult>,
    /// Where a run that asks for its upstream was at the last look.
    asked_from: Option<PathBuf>,
}

impl PendingRequest {
    pub(super) fn new(request: Request) -> Self {
        Self {
            request,
            stage: Stage::Folders(0),
            restarts: 0,
            evidence: Vec::new(),
            asked_from: None,
        }
    }

    pub(super) fn note(&mut self, result: QueryResult) {
        self.evidence.push(result);
    }

    /// One of its looks was overtaken, so that question is still open.
    pub(super) fn restart(&mut self) {
        if self.restarts < MOST_RESTARTS {
            (self.stage, self.restarts) = (Stage::Folders(0), self.restarts + 1);
        }
    }

    pub(super) fn advance(
        mut self,
        programs: &mut Lifecycle,
        folders: &FolderTracker,
        changes: &mut ChangeTracker,
    ) -> Reply {
        self.connect(programs);
        let folder = self.folder(&programs.tree).map(PathBuf::from).unwrap_or_default();
        let way = match &self.request {
            Request::BeforeWrite(_, name) => folder.join(split_path(name).0),
            _ => self.farthest_folder(programs).unwrap_or_else(|| folder.clone()),
        };
        let is_about_files = self.is_about_files(&programs.tree);
        loop {
            let looks;
            (looks, self.stage) = match self.stage {
                Stage::Folders(depth) if depth <= way.iter().count() => {
                    let scan = folders.scan_query(&programs.tree, way.iter().take(depth).collect());
                    (Vec::from_iter(scan), Stage::Folders(depth + 1))
                }
                Stage::Folders(_) if is_about_files => (Vec::new(), Stage::Authors),
                Stage::Folders(_) => (Vec::new(), Stage::Answer),
                Stage::Authors => (changes.author_queries(programs, &folder), Stage::Doubts),
                Stage::Doubts => {
                    let runs = self.pipeline(programs).into_iter();
                    let checks = runs.flat_map(|run| changes.staleness_queries(programs, run));
                    (checks.collect(), Stage::Evidence)
                }
                Stage::Evidence => {
                    let queries = self.questions(programs).into_iter();
                    (
                        queries.map(|query| Look { question: query, ticket: None }).collect(),
                        Stage::Answer,
                    )
                }
                Stage::Answer => return Reply::Answer(self.answer(programs)),
            };
            if !looks.is_empty() {
                return Reply::LookFirst(self, looks);
            }
        }
    }

    fn connect(&mut self, programs: &mut Lifecycle) {
        let Request::Upstream(run, upstream, _) = &self.request else { return };
        let Some(folder) = self.folder(&programs.tree).map(PathBuf::from) else { return };
        let upstream = programs.tree.add_program(&upstream.prefixed_with(&folder));
        programs.connect(*run, upstream);
        // What was found at the old place says nothing about the programs that have moved.
        if self.asked_from.replace(folder.clone()).is_some_and(|earlier| earlier != folder) {
            self.evidence.clear();
            self.restart();
        }
    }

    /// A pipeline only leads down, so all its folders are on the way there.
    fn farthest_folder(&self, programs: &Lifecycle) -> Option<PathBuf> {
        let tree = &programs.tree;
        let last = tree.program(self.pipeline(programs).last()?.program)?;
        let first = last.upstream.and_then(|above| tree.program(above.program)).unwrap_or(last);
        let own = self.folder(tree)?;
        first.address.folder.starts_with(own).then(|| first.address.folder.clone())
    }

    fn folder<'a>(&'a self, tree: &'a ProgramTree) -> Option<&'a Path> {
        match self.request.topic() {
            Topic::Program(address) => Some(&address.folder),
            Topic::Folder(folder) => Some(folder),
            Topic::Run(run) => Some(&tree.program(run.program)?.address.folder),
        }
    }

    fn program(&self, tree: &ProgramTree) -> Option<ProgramId> {
        match self.request.topic() {
            Topic::Program(address) => tree.id_of(address),
            Topic::Folder(_) => None,
            Topic::Run(run) => Some(run.program),
        }
    }

    /// Whether the answer can depend on who changed a file, or on what it holds.
    fn is_about_files(&self, tree: &ProgramTree) -> bool {
        match self.request {
            Request::Identify(_) | Request::Breakpoints(_) => false,
            Request::Conclude(_) => {
                let active = || tree.program(self.program(tree)?)?.active_run.as_ref();
                active().is_some_and(|active| !active.writes.is_empty())
            }
            _ => true,
        }
    }

    fn pipeline(&self, programs: &Lifecycle) -> Vec<RunId> {
        self.program(&programs.tree).map(|program| programs.pipeline(program)).unwrap_or_default()
    }

    fn questions(&self, programs: &mut Lifecycle) -> Vec<DiskQuery> {
        let (compare_by, askers) = match &self.request {
            Request::Conclude(conclusion) => return conclusion.queries(programs),
            Request::BeforeWrite(_, name) => {
                let folder = self.folder(&programs.tree).filter(|folder| !is_detached(folder));
                let sweep = |folder: &Path| DiskQuery::BulkDelete {
                    path: folder.join(name),
                    folder: folder.into(),
                };
                return Vec::from_iter(folder.map(sweep));
            }
            Request::Output(_) => (CompareBy::Contents, 0),
            Request::Upstream(..) => (CompareBy::Contents, 1),
            Request::Peek(_) => (CompareBy::Stamp, 0),
            _ => return Vec::new(),
        };
        // Not every change raises an event, so nobody gets a result that was not compared.
        let mut queries = Vec::new();
        for run in self.pipeline(programs).into_iter().skip(askers) {
            let address = programs.tree.program(run.program).map(|record| &record.address);
            let Some(address) = address.filter(|address| !is_detached(&address.folder)) else {
                break;
            };
            let query =
                |scope| DiskQuery::Staleness { run, address: address.clone(), scope, compare_by };
            queries.extend(
                [CheckScope::Settings(SETTINGS_FILE.into()), CheckScope::AllInputs].map(query),
            );
        }
        queries
    }

    fn answer(self, programs: &mut Lifecycle) -> Answer {
        let missed = BTreeSet::from_iter(self.evidence.iter().filter_map(|result| match result {
            QueryResult::Staleness(run, _, Some(_)) => Some(*run),
            _ => None,
        }));
        let known = self.program(&programs.tree);
        let stale = known.and_then(|program| programs.stale_run(program, &missed));
        let run = match self.request {
            Request::Output(address) => {
                let program = programs.tree.add_program(&address);
                programs.drop_stale_upstream(program, &missed);
                programs.request_run(program, stale)
            }
            Request::Upstream(run, _, autorun) => {
                return Answer::Delivery(programs.poll_upstream(run, autorun, &missed));
            }
            Request::Peek(_) => {
                let latest = known.and_then(|program| programs.state(program).run());
                latest.map(|run| run.id).filter(|&run| Some(run) != stale)
            }
            Request::Run(address) => {
                let program = programs.tree.add_program(&address);
                programs.run_again(program)
            }
            Request::Steer(address, command) => {
                let program = programs.tree.add_program(&address);
                programs.apply_command(program, command)
            }
            Request::Identify(address) => {
                return Answer::Program(programs.tree.add_program(&address));
            }
            Request::Breakpoints(address) => {
                let record = programs.tree.id_of(&address).and_then(|id| programs.tree.program(id));
                let breakpoints = record.map(|record| record.breakpoints.clone());
                return Answer::Breakpoints(breakpoints.unwrap_or_default());
            }
            Request::Edited(folder) => {
                let edited = programs.tree.folder(&folder).map(|folder| folder.edited.clone());
                return Answer::Edited(edited.unwrap_or_default());
            }
            Request::BeforeWrite(run, _) => {
                return match (programs.hold_unless_permitted(run), self.evidence.last()) {
                    (Some(reason), _) => Answer::Held(reason),
                    (None, Some(QueryResult::BulkDelete(true))) => Answer::NotYet,
                    (None, _) => Answer::Proceed,
                };
            }
            Request::Conclude(conclusion) => {
                let end = conclusion.propagate_writes(programs, &self.evidence);
                programs.mark_ended(conclusion.run);
                return end.map_or(Answer::Proceed, Answer::ChainEnd);
            }
        };
        let runs = known
            .and_then(|program| programs.tree.program(program))
            .map_or(0, |record| record.runs);
        run.map_or(Answer::NoRun(runs), Answer::Run)
    }
}
