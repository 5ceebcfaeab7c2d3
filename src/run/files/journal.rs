//! A run's side of the history: saving what it destroys, and keeping its record.

use std::collections::HashMap;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use crate::disk::{Digest, Meta, Pace, StoredPath, is_signed};
use crate::history::{
    Cause, ChainName, Culprit, Doer, Heading, History, HistoryError, Kept, Loss, Recorder, Saved,
};
use crate::run::deps::Written;
use crate::run::{Job, Origin};

/// A mark outlasts a `touch`, but takes time and room. Further files have only their signed times.
const MOST_MARKED: usize = 100;

/// Paths are from the program's folder. A record that cannot be written stops nothing, since the
/// bytes are safe without it.
pub struct Journal {
    pub history: Arc<History>,
    chain: ChainName,
    began: SystemTime,
    recorder: Option<Recorder>,
    /// Where the latest save was filed, and when. Once a file has gone, nobody can spell it.
    saved_as: Option<(PathBuf, SystemTime)>,
    /// The latest step of each file.
    steps: HashMap<PathBuf, usize>,
    has_changed_files: bool,
}

impl Journal {
    pub fn new(history: Arc<History>, chain: ChainName) -> Self {
        Self {
            history,
            chain,
            began: SystemTime::now(),
            recorder: None,
            saved_as: None,
            steps: HashMap::new(),
            has_changed_files: false,
        }
    }

    /// Whether a restore has left the entry as it is `now`, since this run began.
    pub fn was_restored(&self, job: &Job, path: &Path, now: Option<Meta>) -> bool {
        let notice = self.history.notice(now.map(|meta| meta.stamp), || job.filed(path));
        notice.is_some_and(|notice| notice.time > self.began)
    }

    pub fn save(
        &mut self,
        job: &Job,
        path: &Path,
        (file, meta): &(File, Meta),
        culprit: Culprit,
        pace: Pace,
    ) -> Result<Saved, HistoryError> {
        let (path, _) = self.saved_as.insert((job.filed(path), SystemTime::now()));
        self.history.save(Loss { path, file, meta, cause: Cause::Run(culprit) }, pace)
    }

    /// The run has written over a file that was not as it left it. `earlier` is how it had.
    pub fn found(&mut self, job: &Job, path: &Path, text: Option<Kept>, earlier: Option<Written>) {
        if let Some(earlier) = earlier {
            self.left(path, earlier.digest());
            self.has_changed_files = true;
        }
        if self.recorder.is_none() {
            let own_file = match &job.origin {
                Origin::File(name) | Origin::Given { name, .. } => Path::new(name),
                Origin::Lines => Path::new(""),
            };
            let (program, time) = (StoredPath(job.filed(own_file)), SystemTime::now());
            let heading = Heading { doer: Doer::Run, chain: self.chain.clone(), program, time };
            self.recorder = self.history.begin_record(heading).ok();
        }
        let saved_as = self.saved_as.take().filter(|_| text.is_some());
        let (filed, time) = saved_as.unwrap_or_else(|| (job.filed(path), SystemTime::now()));
        let step = self.recorder.as_mut().and_then(|record| record.found(&filed, time, text));
        self.steps.extend(step.map(|step| (path.into(), step)));
    }

    fn left(&mut self, path: &Path, text: Option<Digest>) {
        if let Some((recorder, step)) = self.recorder.as_mut().zip(self.steps.remove(path)) {
            recorder.left(step, text);
        }
    }

    pub fn close(mut self, job: &Job, writes: impl IntoIterator<Item = (PathBuf, Written)>) {
        for (index, (path, written)) in writes.into_iter().enumerate() {
            self.left(&path, written.digest());
            self.has_changed_files |= written.is_change();
            if let Some(left) = written.left
                && (index < MOST_MARKED || !is_signed(left.stamp, left.digest))
            {
                self.history.note_made_by_run(&job.filed(&path), left.digest);
            }
        }
        match self.recorder {
            Some(recorder) if self.has_changed_files => self.history.end_record(recorder),
            Some(recorder) => recorder.discard(),
            None => {}
        }
    }
}
