//! Reverts the file changes of a chain of runs, each triggered by the previous run's writes.
//!
//! An undo is recorded like a run, so another undo can revert it. An undo is "incomplete" until it
//! has handled every file. Undoing an incomplete undo finishes it instead of reverting it.

use std::collections::BTreeMap;
use std::fs::File;
use std::io;
use std::iter::zip;
use std::path::{Path, PathBuf};

use super::error::Result;
use super::index::{RecordId, RunChainId, RunKind, StepEnd, VersionRef, WriteStep};
use super::restore::{RestoreResult, RestoreTarget, cannot};
use super::undo_action::UndoAction;
use super::{HistoryUnusable, PathHistory, RerunPolicy, RestoreError, RunRecorder, VersionFile};
use crate::disk::{Conflict, Digest, Dir, Fingerprint, Meta, no_progress, split_path};

pub struct Undo {
    pub scope: PathHistory,
    /// The runs to revert: one run and all the runs that its writes triggered.
    target: RunChainId,
    /// Whether this finishes an incomplete undo.
    pub is_resumed: bool,
    /// The program of the run that the user selected, or of the newest run if none was selected.
    program: PathBuf,
    /// Whether the changes to revert were made by runs, by an edit or by an earlier undo.
    pub kind: RunKind,
    /// The program of each run that is to be reverted, oldest first.
    pub programs: Vec<PathBuf>,
    /// The programs whose runs have no recorded end.
    pub unfinished: Vec<PathBuf>,
    /// The recorded writes to each file, oldest first.
    files: BTreeMap<PathBuf, Vec<WriteStep>>,
}

pub enum FileOutcome {
    Restored,
    Removed,
    Skipped(SkipReason),
}

#[derive(PartialEq, Eq, thiserror::Error, Debug)]
pub enum SkipReason {
    #[error("it is as it was before")]
    Unchanged,
    #[error("it has been changed since")]
    ChangedSince,
    #[error("something else has taken its place, or its folder's")]
    Displaced,
    #[error("its earlier text is no longer in the history")]
    VersionGone,
}

pub enum UndoEnd {
    /// Every file was handled and at least one changed. Undoing again would revert those changes.
    Complete,
    NothingChanged,
    Incomplete,
    /// The files may have changed, but the history does not show the undo as complete.
    Unrecorded(HistoryUnusable),
}

enum FilePlan {
    Skip(SkipReason),
    /// Brings back the `earlier` state, provided that the file still hashes to `now`.
    Revert {
        now: Option<Digest>,
        earlier: EarlierState,
    },
}

enum EarlierState {
    Absent,
    Empty,
    Saved(Box<VersionFile>),
}

impl Undo {
    /// Prepares to undo the run `id`, or else the newest in `scope`, with every run in its chain.
    pub fn find(mut scope: PathHistory, id: Option<RecordId>) -> Result<Option<Self>> {
        let run = match id {
            Some(id) => scope.history.read(|_, index| index.run(id))?,
            None => scope.runs(1)?.pop(),
        };
        let Some(run) = run else { return Ok(None) };
        let target = run.undoing.unwrap_or(run.chain);
        let is_resumed =
            scope.history.read(|_, index| index.incomplete_undo_of(&target))?.is_some();
        let (program, kind) = (scope.current_path(&run.program), run.kind);
        let (programs, unfinished, files) = Default::default();
        let mut undo =
            Self { scope, target, is_resumed, program, kind, programs, unfinished, files };
        undo.load().map(|()| Some(undo))
    }

    /// Loads the runs to revert. Call this again after stopping any programs in `unfinished`.
    pub fn load(&mut self) -> Result {
        let runs = self.scope.history.read(|_, index| index.runs_in(&self.target))?;
        (self.programs, self.unfinished, self.files) = Default::default();
        for (run, steps) in zip(&runs, self.scope.steps(&runs)?) {
            let program = self.scope.current_path(&run.program);
            if steps.iter().any(|step| step.end == StepEnd::Unknown) {
                self.unfinished.push(program.clone());
            }
            self.kind = run.kind;
            self.programs.push(program);
            for step in steps {
                self.files.entry(step.path.clone()).or_default().push(step);
            }
        }
        self.files.values_mut().for_each(|steps| steps.sort_by_key(|step| step.time));
        Ok(())
    }

    /// Reports what [`Self::apply`] would do to each file.
    pub fn preview(&self, mut report: impl FnMut(&Path, RestoreResult<FileOutcome>)) {
        for (path, steps) in &self.files {
            let outcome = self.plan(path, steps).map(|plan| match plan {
                FilePlan::Skip(reason) => FileOutcome::Skipped(reason),
                FilePlan::Revert { earlier: EarlierState::Absent, .. } => FileOutcome::Removed,
                FilePlan::Revert { .. } => FileOutcome::Restored,
            });
            report(path, outcome);
        }
    }

    /// Reverts each file and reports the outcome. A failure does not stop the other files.
    pub fn apply(&self, mut report: impl FnMut(&Path, RestoreResult<FileOutcome>)) -> UndoEnd {
        let history = &self.scope.history;
        let kind = if self.kind == RunKind::Undo { RunKind::Redo } else { RunKind::Undo };
        let new_recorder = |chain| {
            let (program, target) = (self.program.clone().into(), Some(self.target.clone()));
            RunRecorder::of_kind(kind, history.clone(), chain, program, target)
        };
        // Continue any incomplete undo. Use one transaction, as another process may start an undo.
        let begun = history.write(|index| {
            let recorder =
                new_recorder(index.incomplete_undo_of(&self.target)?.unwrap_or_default());
            index.delete_empty_runs(&recorder.run().chain)?;
            index.ensure_run(recorder.run()).map(|_| recorder)
        });
        // Continue even without a writable history, since removed files can still be restored.
        let (mut recorder, begun) = match begun {
            Ok(recorder) => (recorder, Ok(())),
            Err(error) => (new_recorder(RunChainId::new()), Err(error)),
        };
        let (mut has_failed, mut unchanged) = (false, Vec::new());
        for (path, steps) in &self.files {
            let outcome = self.revert(path, steps, &mut recorder);
            has_failed |= outcome.is_err();
            if let Ok(FileOutcome::Skipped(SkipReason::Unchanged)) = outcome {
                unchanged.push((path, steps));
            }
            report(path, outcome);
        }
        // On a disk that ignores letter case, a removed line seems unchanged until the line that
        // replaced it in another case is gone.
        for (path, steps) in unchanged {
            let outcome = self.revert(path, steps, &mut recorder);
            has_failed |= outcome.is_err();
            if !matches!(outcome, Ok(FileOutcome::Skipped(_))) {
                report(path, outcome);
            }
        }
        if has_failed {
            return UndoEnd::Incomplete;
        }
        match history
            .write(|index| index.complete_undo(&recorder.run().chain))
            .and_then(|end| begun.and(Ok(end)))
        {
            Ok(true) => UndoEnd::Complete,
            Ok(false) => UndoEnd::NothingChanged,
            Err(error) => UndoEnd::Unrecorded(error),
        }
    }

    fn plan(&self, path: &Path, steps: &[WriteStep]) -> RestoreResult<FilePlan> {
        let read =
            |(file, meta): (File, Meta)| Fingerprint::read(&file, meta.stamp, &mut no_progress);
        let now = match from_root(path, |root, path| root.open_regular_or_link(path)).and_then(read)
        {
            Ok(now) => Some(now),
            Err(error) if error.kind() == io::ErrorKind::NotFound => None,
            Err(error) if is_other_kind_of_file(&error) => {
                return Ok(FilePlan::Skip(SkipReason::Displaced));
            }
            Err(error) => return Err(RestoreError::Io("read", error)),
        };
        let before = match UndoAction::of(steps, now) {
            UndoAction::Revert(step) => step.before,
            UndoAction::Unchanged => return Ok(FilePlan::Skip(SkipReason::Unchanged)),
            UndoAction::ChangedSince => return Ok(FilePlan::Skip(SkipReason::ChangedSince)),
        };
        let earlier = match before {
            None => EarlierState::Absent,
            Some(VersionRef::EMPTY) => EarlierState::Empty,
            Some(before) => match self.open_version(before).map_err(RestoreError::History)? {
                Some(version) => EarlierState::Saved(version.into()),
                None => return Ok(FilePlan::Skip(SkipReason::VersionGone)),
            },
        };
        Ok(FilePlan::Revert { now: now.map(|now| now.digest), earlier })
    }

    fn revert(
        &self,
        path: &Path,
        steps: &[WriteStep],
        recorder: &mut RunRecorder,
    ) -> RestoreResult<FileOutcome> {
        let (now, earlier) = match self.plan(path, steps)? {
            FilePlan::Skip(reason) => return Ok(FileOutcome::Skipped(reason)),
            FilePlan::Revert { now, earlier } => (now, earlier),
        };
        let dir = from_root(split_path(path).0, Dir::create_dir_all);
        let dir = &dir.map_err(cannot("make the folder of"))?;
        let target = RestoreTarget::open(&self.scope.history, dir, path)?;
        if target.digest() != now {
            return Err(RestoreError::Conflict(Conflict::Modified));
        }
        let earlier = match earlier {
            EarlierState::Absent => {
                return target.remove(Some(recorder)).map(|()| FileOutcome::Removed);
            }
            EarlierState::Empty => {
                return target.put_empty(recorder).map(|()| FileOutcome::Restored);
            }
            EarlierState::Saved(version) => version,
        };
        // Restoring a program reruns it. If its own run is being undone, it must not write again.
        let is_outside_chain =
            self.kind == RunKind::Run && !self.programs.iter().any(|program| program == path);
        let rerun = if is_outside_chain { earlier.cause.rerun() } else { RerunPolicy::Held };
        target.put(&earlier, rerun, Some(recorder)).map(|()| FileOutcome::Restored)
    }

    /// Opens a saved version, or returns `None` if it is gone. The digest is checked because the
    /// history's old disk format (format 1) reused the numbers of deleted versions.
    fn open_version(&self, VersionRef { id, digest }: VersionRef) -> Result<Option<VersionFile>> {
        let history = &self.scope.history;
        let version = id.map(|id| history.read(|_, index| index.version(id))).transpose()?;
        let Some(version) = version.flatten() else { return Ok(None) };
        history.with_store(|store| match VersionFile::open(&store.dir, &version.file) {
            Ok(file) => Ok((file.contents().digest(&mut no_progress)? == digest).then_some(file)),
            Err(error) => match error.kind() {
                io::ErrorKind::NotFound | io::ErrorKind::InvalidData => Ok(None),
                _ => Err(error.into()),
            },
        })
    }
}

/// Whether an open failed because a parent is not a real folder or the entry is not a regular file.
/// In the second case the error has no errno, except that opening a socket gives `ENXIO`.
fn is_other_kind_of_file(error: &io::Error) -> bool {
    matches!(error.raw_os_error(), None | Some(libc::ELOOP | libc::ENOTDIR | libc::ENXIO))
}

/// Calls `open`, a [`Dir`] method, on an absolute path. Those methods never follow symlinks, which
/// matters because a symlink could lead to a file that the run never wrote.
fn from_root<T>(path: &Path, open: impl FnOnce(&Dir, &Path) -> io::Result<T>) -> io::Result<T> {
    open(&Dir::open(Path::new("/"))?, path.strip_prefix("/").unwrap_or(path))
}
