//! The queries that the planner sends to the disk, how they are run, and their results.

pub mod disk;
pub mod queue;

use std::fmt;
use std::path::PathBuf;

use self::disk::{Disk, ScanError, ScanOptions, ScanResult, StartReadiness};
use self::queue::Generation;
use super::write_policy::{AllowReason, RunCause, WritePermission};
use super::{ProgramId, RunId, StartReason};
use crate::catalog::{ProgramName, ProgramPath};
use crate::disk::{CompareBy, FolderId};
use crate::history::HoldReason;
use crate::settings::WriteMode;

/// What a staleness check compares with the disk, to learn whether a run's result is outdated.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum CheckScope {
    /// Compares the contents of every file that the run read.
    AllInputs,
    /// Compares the contents and mtime of one input, given relative to the program's folder.
    Input(PathBuf),
    /// Compares the program's settings. The path is the esofs.yaml to blame if they have changed.
    Settings(PathBuf),
}

#[derive(Debug)]
pub enum DiskQuery {
    Folder { path: PathBuf, known_id: Option<FolderId>, options: ScanOptions },
    Author { path: PathBuf, writers: Vec<(RunId, PathBuf)> },
    Staleness { run: RunId, program: ProgramPath, scope: CheckScope, compare_by: CompareBy },
    Start(ProgramId, StartQuery),
    StaticInputs(PathBuf),
    WriteCheck { path: PathBuf, folder: PathBuf },
}

/// A disk query taken from a queue. Its [`Generation`] is used to detect an outdated result.
pub type IssuedQuery = (Generation, DiskQuery);

/// Asks whether a changed program should start, and whether its run may write.
#[derive(Debug)]
pub struct StartQuery {
    pub program: ProgramPath,
    pub open_files: Vec<PathBuf>,
    pub cause: RunCause,
    pub reason: StartReason,
}

/// What to do with a change once its debounce has ended.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum StartDecision {
    Start(WritePermission),
    /// It is too early to know whether the change is part of a bulk operation.
    Undecided,
    BeingWritten,
    Passive,
    Gone,
}

impl fmt::Display for StartDecision {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(match self {
            Self::Start(_) => "start a run",
            Self::Undecided => "wait, in case this is a bulk copy, a bulk delete or git",
            Self::BeingWritten => "wait, because a changed file is still open for writing",
            Self::Passive => {
                "no run, because the file looks like data, `autorun` is off, \
                 or the folder has another program as its `entry:` or `main.*`"
            }
            Self::Gone => "no run, because the file is missing, ignored or not a program",
        })
    }
}

#[derive(Debug)]
pub enum QueryResult {
    Folder(PathBuf, Result<ScanResult, ScanError>),
    WrittenByRun(PathBuf),
    WrittenByUser(PathBuf),
    /// The path, relative to the root, of a file that has changed since the run read it, if any.
    Staleness(RunId, CheckScope, Option<PathBuf>),
    Start(ProgramId, StartDecision),
    StaticInputs(PathBuf, Vec<(PathBuf, ProgramName)>),
    /// The folder's `writes:` setting, and whether a still-running command has removed the file.
    WriteCheck {
        mode: WriteMode,
        is_being_deleted: bool,
    },
}

impl DiskQuery {
    pub(super) fn staleness(run: RunId, program: &ProgramPath, scope: CheckScope) -> Self {
        Self::Staleness { run, program: program.clone(), scope, compare_by: CompareBy::Contents }
    }

    /// Answers the query from `disk`. The daemon calls this without holding the planner's lock.
    pub fn run(self, disk: &impl Disk) -> QueryResult {
        let (result, shows_change) = self.evaluate(disk);
        // If the query found a change on disk, wait until the planner has handled that change's
        // inotify event. Otherwise the result and the late event would each start a run.
        if shows_change {
            disk.sync_events();
        }
        result
    }

    /// Returns the result, and whether the planner must catch up on inotify events before using it.
    fn evaluate(self, disk: &impl Disk) -> (QueryResult, bool) {
        match self {
            Self::Folder { path, known_id, options } => {
                let scan = disk.scan(&path, &options);
                let is_expected = scan.as_ref().is_ok_and(|scan| {
                    let is_first_scan = known_id.is_none() && !options.follows_event;
                    scan.changed.is_empty() && (is_first_scan || known_id == Some(scan.identity))
                });
                (QueryResult::Folder(path, scan), !is_expected)
            }
            Self::Author { path, writers } if disk.is_written_by(&path, &writers) => {
                (QueryResult::WrittenByRun(path), false)
            }
            Self::Author { path, .. } => (QueryResult::WrittenByUser(path), true),
            Self::Staleness { run, program, scope, compare_by } => {
                let from_root = |input: &PathBuf| program.folder.iter().chain(input).collect();
                let missed = match &scope {
                    CheckScope::AllInputs => {
                        disk.stale_input(run, &program, compare_by).as_ref().map(from_root)
                    }
                    CheckScope::Input(input) => {
                        disk.compare(run, &program, input).is_change().then(|| from_root(input))
                    }
                    CheckScope::Settings(file) => {
                        disk.settings_changed(run, &program, compare_by).then(|| file.clone())
                    }
                };
                let is_stale = missed.is_some();
                (QueryResult::Staleness(run, scope, missed), is_stale)
            }
            Self::Start(id, query) => {
                let decision = query.decide(disk);
                let starts = matches!(decision, StartDecision::Start(_));
                (QueryResult::Start(id, decision), !starts)
            }
            Self::StaticInputs(folder) => {
                let inputs = disk.static_inputs(&folder);
                // `true` makes the planner handle pending events first, in case the folder has
                // moved and the result describes another folder.
                (QueryResult::StaticInputs(folder, inputs), true)
            }
            Self::WriteCheck { path, folder } => {
                let mode = disk.write_mode(&folder);
                let is_being_deleted = disk.is_being_deleted(&path, &folder);
                // Unless a delete is still running, handle pending events: it may have removed the
                // program.
                (QueryResult::WriteCheck { mode, is_being_deleted }, !is_being_deleted)
            }
        }
    }
}

impl StartQuery {
    fn decide(self, disk: &impl Disk) -> StartDecision {
        use {StartDecision::Start, WritePermission::*};
        let Self { program, open_files, cause, reason } = self;
        let readiness = disk.readiness(&program, &open_files, reason);
        let permission = match readiness {
            StartReadiness::Gone => return StartDecision::Gone,
            StartReadiness::BeingWritten => return StartDecision::BeingWritten,
            StartReadiness::Passive => return StartDecision::Passive,
            StartReadiness::ReadOnly => return Start(Allowed(AllowReason::NotHeld)),
            StartReadiness::MayBeNotes => return Start(Denied(HoldReason::MayBeNotes)),
            // Decide this for `OnRequest` too, as a later settings change may start the program.
            StartReadiness::Ready | StartReadiness::OnRequest => cause.permission(&program, disk),
        };
        let Some(permission) = permission else { return StartDecision::Undecided };
        disk.record_decision(&program, &permission);
        if readiness == StartReadiness::Ready { Start(permission) } else { StartDecision::Passive }
    }
}
