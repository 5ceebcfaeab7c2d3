//! Saves the contents that a run overwrites or removes to the history, and records its writes.

use std::collections::HashMap;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use crate::disk::{Fingerprint, Meta, ProgressFn};
use crate::history::{
    Cause, FileRole, History, HistoryUnusable, OldContents, RunChainId, RunRecorder, StepNumber,
    TrackedPath, WrittenFile,
};
use crate::run::deps::WriteRecord;
use crate::run::{ConfinedPath, Job, ProgramOrigin};
use crate::source::Diagnostic;

/// Records one run's changes for `esofsd undo`. Paths are relative to the program's folder.
///
/// A step is a series of consecutive writes to one file. Call `will_replace` or `will_create` to
/// begin one: before the run's first write to a file, and again if another process has changed the
/// file since. In that case, `previous` is the run's last write to the file.
pub struct HistoryJournal {
    pub history: Arc<History>,
    chain: RunChainId,
    started: SystemTime,
    recorder: Option<RunRecorder>,
    /// The step in progress for each file.
    steps: HashMap<PathBuf, StepNumber>,
    /// Whether another process has changed a file between two of the run's writes.
    has_shared_files: bool,
    /// The error from the latest failed attempt to record a new file in the history.
    failure: Option<HistoryUnusable>,
    has_warned: bool,
}

impl HistoryJournal {
    pub fn new(history: Arc<History>, chain: RunChainId) -> Self {
        Self {
            history,
            chain,
            started: SystemTime::now(),
            recorder: None,
            steps: HashMap::new(),
            has_shared_files: false,
            failure: None,
            has_warned: false,
        }
    }

    /// Whether `path`, whose metadata is `now`, was restored from the history since the run began.
    pub fn was_restored(
        &mut self,
        job: &Job,
        path: &Path,
        now: Option<Meta>,
        progress: ProgressFn,
    ) -> Result<bool, HistoryUnusable> {
        let stamp = now.map(|meta| meta.stamp);
        let time = self.recorder(job).restored_at(stamp, || job.history_path(path), progress)?;
        Ok(time.is_some_and(|time| time > self.started))
    }

    /// Saves the file's contents and begins a step. If this fails, the file must not be changed.
    pub fn will_replace(
        &mut self,
        job: &Job,
        target: &ConfinedPath,
        previous: Option<WriteRecord>,
        (file, meta): &(File, Meta),
        role: FileRole,
        progress: ProgressFn,
    ) -> Result<Fingerprint, HistoryUnusable> {
        // `parent` must stay open for `tracked` to follow it.
        let (path, parent) = (&target.path, job.real_parent(target));
        let tracked = TrackedPath::new(job.history_path(path), parent.as_ref(), target.name());
        let old = OldContents { path: &tracked, file, meta, cause: Cause::Run(role) };
        let (step, saved) = self.end_step(job, path, previous).will_replace(old, progress)?;
        self.steps.insert(path.into(), step);
        Ok(saved)
    }

    /// Begins a step that creates the file. No data is at risk, so a failure only causes a warning.
    pub fn will_create(
        &mut self,
        job: &Job,
        target: &ConfinedPath,
        previous: Option<WriteRecord>,
        progress: ProgressFn,
    ) {
        // `parent` must stay open for `tracked` to follow it.
        let (path, parent) = (&target.path, job.real_parent(target));
        let tracked = TrackedPath::new(job.history_path(path), parent.as_ref(), target.name());
        let (step, recorded) = self.end_step(job, path, previous).will_create(tracked, progress);
        self.steps.insert(path.into(), step);
        self.failure = recorded.err();
    }

    /// Cancels the step that was just begun, because its write did not happen.
    pub fn cancel_write(&mut self, path: &Path) {
        if let Some((recorder, step)) = self.recorder.as_mut().zip(self.steps.remove(path)) {
            recorder.cancel_step(step);
        }
        self.failure = None;
    }

    /// Returns a warning if a new file could not be recorded in the history, at most once per run.
    pub fn take_warning(&mut self) -> Option<Diagnostic> {
        let error = self.failure.take().filter(|_| !self.has_warned)?;
        self.has_warned = true;
        let message =
            format!("`esofsd undo` will not know of this run's new files, because {error}");
        Some(Diagnostic::warning(message).help(error.remedy()))
    }

    /// Ends the file's previous step, if it has one, and returns the recorder for the next.
    fn end_step(
        &mut self,
        job: &Job,
        path: &Path,
        previous: Option<WriteRecord>,
    ) -> &mut RunRecorder {
        if let Some((step, previous)) = self.steps.remove(path).zip(previous) {
            self.recorder(job).end_step(step, previous.digest());
            self.has_shared_files = true;
        }
        self.recorder(job)
    }

    fn recorder(&mut self, job: &Job) -> &mut RunRecorder {
        self.recorder.get_or_insert_with(|| {
            let entry_file: &Path = match &job.origin {
                ProgramOrigin::File(name) | ProgramOrigin::Preloaded { name, .. } => name.as_ref(),
                ProgramOrigin::Folder => Path::new(""),
            };
            let program =
                TrackedPath::new(job.history_path(entry_file), job.real_folder(), entry_file);
            RunRecorder::new(self.history.clone(), self.chain.clone(), program)
        })
    }

    pub fn close(mut self, job: &Job, writes: impl IntoIterator<Item = (PathBuf, WriteRecord)>) {
        let Some(recorder) = self.recorder else { return };
        let (mut files, mut has_changed_files) = (Vec::new(), self.has_shared_files);
        for (path, record) in writes {
            has_changed_files |= record.is_change();
            let (digest, step) = (record.digest(), self.steps.remove(&path));
            files.push(WrittenFile { path: job.history_path(&path), digest, step });
        }
        if !files.is_empty() {
            recorder.finish(files, has_changed_files);
        }
    }
}
