//! Saves the contents that a run overwrites or removes to the history, and records its writes.

use std::collections::HashMap;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use crate::disk::{Digest, Meta, ProgressFn, StoredPath, has_mtime_tag};
use crate::history::{
    Cause, Culprit, Doer, Heading, History, HistoryError, Kept, Loss, Recorder, RunChainId, Saved,
};
use crate::run::deps::WriteRecord;
use crate::run::{Job, ProgramOrigin};

/// For how many of a run's files the history records "written by a run". Any further file gets a
/// record only if its mtime lacks the tag (derived from its contents) that says the same. Unlike
/// that tag, a record survives `touch`, but it costs time and space.
const MAX_MARKED_FILES: usize = 100;

/// Saves what one run overwrites, and lists its changes, for `esofsd undo`. Paths are relative to
/// the program's folder. Errors in writing the list are ignored, as saved files are safe anyway.
pub struct HistoryJournal {
    pub history: Arc<History>,
    chain: RunChainId,
    started: SystemTime,
    recorder: Option<Recorder>,
    /// The absolute path and time of the file last saved to the history. The path is kept because
    /// its letter case on disk cannot be looked up once the file is removed.
    last_saved: Option<(PathBuf, SystemTime)>,
    /// For each file, the index of its latest write in `recorder`.
    steps: HashMap<PathBuf, usize>,
    has_changed_files: bool,
}

impl HistoryJournal {
    pub fn new(history: Arc<History>, chain: RunChainId) -> Self {
        Self {
            history,
            chain,
            started: SystemTime::now(),
            recorder: None,
            last_saved: None,
            steps: HashMap::new(),
            has_changed_files: false,
        }
    }

    /// Whether `path`, whose metadata is `now`, was restored from the history since the run began.
    pub fn was_restored(&self, job: &Job, path: &Path, now: Option<Meta>) -> bool {
        let notice = self.history.notice(now.map(|meta| meta.stamp), || job.history_path(path));
        notice.is_some_and(|notice| notice.time > self.started)
    }

    pub fn save(
        &mut self,
        job: &Job,
        path: &Path,
        (file, meta): &(File, Meta),
        culprit: Culprit,
        progress: ProgressFn,
    ) -> Result<Saved, HistoryError> {
        let (path, _) = self.last_saved.insert((job.history_path(path), SystemTime::now()));
        self.history.save(Loss { path, file, meta, cause: Cause::Run(culprit) }, progress)
    }

    /// Records the run's first write to a file, or its first since another process changed it.
    /// `text` is the saved old contents. `previous` is the run's last write to it, if any.
    pub fn record_before(
        &mut self,
        job: &Job,
        path: &Path,
        text: Option<Kept>,
        previous: Option<WriteRecord>,
    ) {
        if let Some(previous) = previous {
            self.record_after(path, previous.digest());
            self.has_changed_files = true;
        }
        if self.recorder.is_none() {
            let entry_file: &Path = match &job.origin {
                ProgramOrigin::File(name) | ProgramOrigin::Preloaded { name, .. } => name.as_ref(),
                ProgramOrigin::Folder => Path::new(""),
            };
            let (program, time) = (StoredPath(job.history_path(entry_file)), SystemTime::now());
            let heading = Heading { doer: Doer::Run, chain: self.chain.clone(), program, time };
            self.recorder = self.history.begin_record(heading).ok();
        }
        let last_saved = self.last_saved.take().filter(|_| text.is_some());
        let (history_path, time) =
            last_saved.unwrap_or_else(|| (job.history_path(path), SystemTime::now()));
        let step =
            self.recorder.as_mut().and_then(|record| record.found(&history_path, time, text));
        self.steps.extend(step.map(|step| (path.into(), step)));
    }

    fn record_after(&mut self, path: &Path, text: Option<Digest>) {
        if let Some((recorder, step)) = self.recorder.as_mut().zip(self.steps.remove(path)) {
            recorder.left(step, text);
        }
    }

    pub fn close(mut self, job: &Job, writes: impl IntoIterator<Item = (PathBuf, WriteRecord)>) {
        for (index, (path, record)) in writes.into_iter().enumerate() {
            self.record_after(&path, record.digest());
            self.has_changed_files |= record.is_change();
            if let Some(after) = record.after
                && (index < MAX_MARKED_FILES || !has_mtime_tag(after.stamp, after.digest))
            {
                self.history.note_made_by_run(&job.history_path(&path), after.digest);
            }
        }
        match self.recorder {
            Some(recorder) if self.has_changed_files => self.history.end_record(recorder),
            Some(recorder) => recorder.discard(),
            None => {}
        }
    }
}
