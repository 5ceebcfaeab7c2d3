//! Records the writes of one run or undo. Consecutive writes to one file form a "step", which is
//! recorded before its first write, so that `undo` can revert it even if the process is killed.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use super::error::{Result, StoreResult};
use super::index::{Index, NewRun, NewStep, RunChainId, RunKind, StepEnd, Timestamp, VersionRef};
use super::lock::{LONG_WAIT, SHORT_WAIT};
use super::store::CachedConnection;
use super::unique_id::unique_id;
use super::{History, OldContents, TrackedPath};
use crate::disk::{Digest, FileStamp, Fingerprint, ProgressFn, no_progress};

/// The oldest runs are deleted when the `runs` and `steps` tables together exceed this many rows.
const MAX_ROWS: u64 = 200_000;
/// When a run ends, at most this many old runs are deleted to get the history below [`MAX_ROWS`].
const MAX_PRUNED_RUNS: usize = 256;

/// Deletes the oldest runs outside `chain` while there are too many.
pub(super) fn prune_runs(index: &Index, chain: &RunChainId) -> StoreResult {
    for _ in 0..MAX_PRUNED_RUNS {
        if !index.prune_oldest_run(MAX_ROWS, chain)? {
            break;
        }
    }
    Ok(())
}

#[derive(Clone, Copy)]
pub struct StepNumber(u64);

pub struct RunRecorder {
    history: Arc<History>,
    _open_index: Arc<CachedConnection>,
    run: Arc<NewRun>,
    steps: u64,
    /// Whether the last history access failed. If so, the next update does not wait for the lock.
    has_failed: bool,
}

/// A file as a run left it.
pub struct WrittenFile {
    pub path: PathBuf,
    /// `None` if the run removed the file.
    pub digest: Option<Digest>,
    /// The run's last series of writes to the file, or `None` if its result is already recorded.
    pub step: Option<StepNumber>,
}

impl RunRecorder {
    /// Creates a recorder. The run appears in the history only once its first write is recorded.
    pub fn new(history: Arc<History>, chain: RunChainId, program: TrackedPath) -> Self {
        Self::of_kind(RunKind::Run, history, chain, program, None)
    }

    pub(super) fn of_kind(
        kind: RunKind,
        history: Arc<History>,
        chain: RunChainId,
        program: TrackedPath,
        undoing: Option<RunChainId>,
    ) -> Self {
        let (key, time) = (unique_id(), Timestamp::now());
        let run = Arc::new(NewRun { key, kind, chain, program, time, undoing });
        Self { _open_index: history.index_cache(), history, run, steps: 0, has_failed: false }
    }

    pub(super) fn run(&self) -> &NewRun {
        &self.run
    }

    /// Returns the next step's number, and a function that adds the step to the index.
    pub(super) fn next_step(
        &mut self,
        path: TrackedPath,
        end: StepEnd,
    ) -> (StepNumber, impl Fn(&Index, Option<VersionRef>) -> StoreResult + use<>) {
        self.steps += 1;
        let (run, number) = (self.run.clone(), self.steps);
        let step = NewStep { number, path, time: Timestamp::now(), end };
        let add = move |index: &Index, old| index.add_step(index.ensure_run(&run)?, &step, old);
        (StepNumber(number), add)
    }

    /// Returns when a restore or undo last left the file in the state `now` (`None` means absent).
    /// Fails if the history stays locked and the file exists. The caller must then leave it intact.
    pub fn restored_at(
        &mut self,
        now: Option<FileStamp>,
        path: impl FnOnce() -> PathBuf,
        progress: ProgressFn,
    ) -> Result<Option<SystemTime>> {
        let timeout = if self.has_failed && now.is_none() { Duration::ZERO } else { LONG_WAIT };
        let marker = self.history.restore_marker_within(timeout, progress, now, path);
        self.has_failed |= marker.is_err();
        match marker {
            Err(_) if now.is_none() => Ok(None),
            marker => Ok(marker?.map(|marker| marker.time)),
        }
    }

    /// Saves a file that the run is about to change, and records that the change has begun.
    pub fn will_replace(
        &mut self,
        old: OldContents,
        progress: ProgressFn,
    ) -> Result<(StepNumber, Fingerprint)> {
        let (step, add) = self.next_step(old.path.clone(), StepEnd::Unknown);
        Ok((step, self.history.with_store(|store| old.save(store, &add, progress))?))
    }

    /// Records that the run is about to create a file. On error, the update stays queued for retry.
    pub fn will_create(&mut self, path: TrackedPath, progress: ProgressFn) -> (StepNumber, Result) {
        let (step, add) = self.next_step(path, StepEnd::Unknown);
        (step, self.record(LONG_WAIT, progress, move |index| add(index, None)))
    }

    /// Deletes the record of a write that was announced but did not happen.
    pub fn cancel_step(&mut self, StepNumber(step): StepNumber) {
        let run = self.run.clone();
        let _ = self
            .record(SHORT_WAIT, &mut no_progress, move |index| index.delete_step(&run.key, step));
    }

    /// Queues a record of the contents that a series of writes left, for the run's next update.
    pub fn end_step(&self, StepNumber(step): StepNumber, digest: Option<Digest>) {
        let run = self.run.clone();
        self.history.pending.push(move |index| index.end_step(&run.key, step, digest));
    }

    /// Records the end of the run, or deletes the run's record if `has_changed_files` is false.
    pub fn finish(mut self, files: Vec<WrittenFile>, has_changed_files: bool) {
        let run = self.run.clone();
        let _ = self.record(SHORT_WAIT, &mut no_progress, move |index| {
            for WrittenFile { path, digest, step } in &files {
                if let Some(StepNumber(step)) = step {
                    index.end_step(&run.key, *step, *digest)?;
                }
                if let Some(digest) = digest {
                    index.add_run_output(Digest::of_path(path), *digest)?;
                }
            }
            if !has_changed_files {
                index.delete_run(&run.key)?;
            }
            prune_runs(index, &run.chain)
        });
    }

    /// Applies `update` now if possible, and otherwise as soon as the history can be used.
    fn record(
        &mut self,
        timeout: Duration,
        progress: ProgressFn,
        update: impl Fn(&Index) -> StoreResult + Send + 'static,
    ) -> Result {
        self.history.pending.push(update);
        let timeout = if self.has_failed { Duration::ZERO } else { timeout };
        let recorded = self.history.flush_within(timeout, progress);
        self.has_failed = recorded.is_err();
        recorded.inspect_err(|_| self.history.flush_in_background())
    }
}
