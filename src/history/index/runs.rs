//! The tables that record runs and their writes, for `esofsd undo`.

use std::path::PathBuf;

use rusqlite::Params;
use serde::Deserialize;

use super::{Index, PathCache, PathId, Timestamp, VersionId};
use crate::disk::Digest;
use crate::history::TrackedPath;
use crate::history::error::StoreResult;
use crate::history::unique_id::unique_id;

/// The number that `history --runs` shows for a run or an undo. It is never reused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RecordId(pub i64);

/// A unique ID shared by the runs of one chain, in which each run's writes trigger the next.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
pub struct RunChainId(pub String);

impl RunChainId {
    pub fn new() -> Self {
        Self(unique_id())
    }

    pub fn with_suffix(&self, suffix: impl std::fmt::Display) -> Self {
        Self(format!("{}-{suffix}", self.0))
    }
}

impl Default for RunChainId {
    fn default() -> Self {
        Self::new()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum RunKind {
    Run,
    /// A replacement of an rtzbf folder's lines by `esofsd edit` or `unpack --replace`.
    Edit,
    Undo,
    /// An undo of an undo, which brings the run's changes back.
    Redo,
}

/// A run or an undo that is to be added to the index.
pub struct NewRun {
    /// Identifies the run before it has a [`RecordId`], since its row may be added much later.
    pub key: String,
    pub kind: RunKind,
    pub chain: RunChainId,
    /// The program that ran or, for an undo, the program whose run is undone.
    pub program: TrackedPath,
    pub time: Timestamp,
    /// The runs that this undo is reverting, until it has restored every file. Otherwise `None`.
    pub undoing: Option<RunChainId>,
}

/// A run or an undo, as read from the index. The fields are those of [`NewRun`].
#[derive(Clone, Debug)]
pub struct RecordedRun {
    pub id: RecordId,
    pub kind: RunKind,
    pub chain: RunChainId,
    pub program: PathBuf,
    pub program_id: PathId,
    pub time: Timestamp,
    pub undoing: Option<RunChainId>,
}

/// A saved version, with the digest of its contents.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct VersionRef {
    /// `None` in [`Self::EMPTY`], or if the version was already deleted when the history was
    /// upgraded from the old disk format.
    pub id: Option<VersionId>,
    pub digest: Digest,
}

impl VersionRef {
    /// An empty file, which can be restored without a saved copy.
    pub const EMPTY: Self = Self { id: None, digest: Digest::EMPTY };
}

/// The state in which a [`WriteStep`] left its file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StepEnd {
    /// The digest of the contents, or `None` if the file was removed.
    Known(Option<Digest>),
    /// The run is still active, or was killed.
    Unknown,
}

/// A run's consecutive writes to one file. If another process changes the file, a new step begins.
#[derive(Clone, Debug)]
pub struct WriteStep {
    pub path: PathBuf,
    pub time: Timestamp,
    /// The contents before the first write. `None` if the file did not exist.
    pub before: Option<VersionRef>,
    pub end: StepEnd,
    /// Whether an unrelated run (one with a different [`RunChainId`]) has written the file since.
    pub is_superseded: bool,
}

/// A [`WriteStep`] that is about to begin.
pub struct NewStep {
    /// Unique within the run.
    pub number: u64,
    pub path: TrackedPath,
    pub time: Timestamp,
    pub end: StepEnd,
}

impl Index {
    fn run_id(&self, key: &str) -> StoreResult<Option<RecordId>> {
        self.optional_value("SELECT id FROM runs WHERE key = ?", [key])
    }

    /// Adds a run under the given `id`, or else under the next one.
    pub fn add_run(&self, id: Option<RecordId>, run: &NewRun) -> StoreResult<RecordId> {
        let NewRun { key, kind, chain, program, time, undoing } = run;
        let row = (id, key, kind, chain, self.ensure_path(&program.current())?, time, undoing);
        self.value("INSERT INTO runs VALUES (?, ?, ?, ?, ?, ?, ?) RETURNING id", row)
    }

    pub fn ensure_run(&self, run: &NewRun) -> StoreResult<RecordId> {
        self.run_id(&run.key)?.map_or_else(|| self.add_run(None, run), Ok)
    }

    pub fn add_step(&self, run: RecordId, step: &NewStep, old: Option<VersionRef>) -> StoreResult {
        let (version, old) = (old.and_then(|old| old.id), old.map(|old| old.digest));
        let (new, has_ended) = match step.end {
            StepEnd::Known(digest) => (digest, true),
            StepEnd::Unknown => (None, false),
        };
        let path = self.ensure_path(&step.path.current())?;
        let row = (run, step.number, path, step.time, version, old, new, has_ended);
        self.execute("INSERT OR IGNORE INTO steps VALUES (?, ?, ?, ?, ?, ?, ?, ?)", row).map(drop)
    }

    pub fn end_step(&self, key: &str, step: u64, digest: Option<Digest>) -> StoreResult {
        let sql = "UPDATE steps SET new_digest = ?, has_ended = 1 WHERE run = ? AND number = ?";
        self.execute(sql, (digest, self.run_id(key)?, step)).map(drop)
    }

    pub fn delete_step(&self, key: &str, step: u64) -> StoreResult {
        let sql = "DELETE FROM steps WHERE run = ? AND number = ? RETURNING path";
        self.delete_unused_paths(self.values(sql, (self.run_id(key)?, step))?)?;
        self.delete_runs(&format!("key = ? AND undoing IS NULL AND {HAS_NO_STEPS}"), [key])
    }

    pub fn delete_run(&self, key: &str) -> StoreResult {
        self.delete_runs("key = ?", [key])
    }

    fn delete_runs(&self, condition: &str, params: impl Params) -> StoreResult {
        let sql = format!("DELETE FROM runs WHERE {condition} RETURNING id, program");
        for (run, program) in self.rows::<(RecordId, PathId)>(&sql, params)? {
            let mut paths = self.values("DELETE FROM steps WHERE run = ? RETURNING path", [run])?;
            paths.push(program);
            self.delete_unused_paths(paths)?;
        }
        Ok(())
    }

    /// If the `runs` and `steps` tables together have more than `max_rows` rows, deletes the oldest
    /// run outside `chain` and returns true.
    pub fn prune_oldest_run(&self, max_rows: u64, chain: &RunChainId) -> StoreResult<bool> {
        let is_over = self.value("SELECT total > ? FROM totals WHERE name = 'rows'", [max_rows])?;
        if is_over {
            let oldest = "id = (SELECT id FROM runs WHERE chain != ? ORDER BY id LIMIT 1)";
            self.delete_runs(oldest, [chain])?;
        }
        Ok(is_over)
    }

    pub fn delete_empty_runs(&self, chain: &RunChainId) -> StoreResult {
        self.delete_runs(&format!("chain = ? AND {HAS_NO_STEPS}"), [chain])
    }

    /// Marks the undo `chain` as complete. An undo may take several attempts, each with its own
    /// row. Deletes the rows of those that changed nothing, and returns whether any changed a file.
    pub fn complete_undo(&self, chain: &RunChainId) -> StoreResult<bool> {
        self.delete_empty_runs(chain)?;
        Ok(self.execute("UPDATE runs SET undoing = NULL WHERE chain = ?", [chain])? > 0)
    }

    /// If an unfinished undo is reverting the runs in `chain`, returns that undo's own ID.
    pub fn incomplete_undo_of(&self, chain: &RunChainId) -> StoreResult<Option<RunChainId>> {
        self.optional_value("SELECT chain FROM runs WHERE undoing = ?", [chain])
    }

    fn select_runs(&self, clauses: &str, params: impl Params) -> StoreResult<Vec<RecordedRun>> {
        let sql = format!("SELECT id, kind, chain, program, time, undoing FROM runs {clauses}");
        let mut cache = PathCache::new();
        let to_run = |(id, kind, chain, program_id, time, undoing)| {
            let program = self.path(program_id, &mut cache)?;
            Ok(RecordedRun { id, kind, chain, program, program_id, time, undoing })
        };
        self.rows(&sql, params)?.into_iter().map(to_run).collect()
    }

    pub fn run(&self, id: RecordId) -> StoreResult<Option<RecordedRun>> {
        Ok(self.select_runs("WHERE id = ?", [id])?.pop())
    }

    pub fn runs_before(&self, id: RecordId, count: u64) -> StoreResult<Vec<RecordedRun>> {
        self.select_runs("WHERE id < ? ORDER BY id DESC LIMIT ?", (id, count))
    }

    pub fn runs_in(&self, chain: &RunChainId) -> StoreResult<Vec<RecordedRun>> {
        self.select_runs("WHERE chain = ? ORDER BY id", [chain])
    }

    pub fn steps(&self, run: &RecordedRun, cache: &mut PathCache) -> StoreResult<Vec<WriteStep>> {
        let sql = "SELECT path, time, version, old_digest, new_digest, has_ended,
            EXISTS (
                SELECT 1 FROM steps AS later JOIN runs ON runs.id = later.run
                WHERE later.path = steps.path AND later.time > steps.time
                    AND runs.kind = 'run' AND runs.chain != ?2
            )
            FROM steps WHERE run = ?1 ORDER BY number";
        let to_step = |(path, time, id, old, new, has_ended, is_superseded)| {
            let before = Option::map(old, |digest| VersionRef { id, digest });
            let end = if has_ended { StepEnd::Known(new) } else { StepEnd::Unknown };
            Ok(WriteStep { path: self.path(path, cache)?, time, before, end, is_superseded })
        };
        self.rows(sql, (run.id, &run.chain))?.into_iter().map(to_step).collect()
    }
}

const HAS_NO_STEPS: &str = "NOT EXISTS (SELECT 1 FROM steps WHERE run = runs.id)";
