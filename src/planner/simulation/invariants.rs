//! The planner's invariants, checked against a record of what really happened.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use super::disk::{SimDisk, Tick};
use super::pipeline::PipelineSetup::{self, NoPipeline};
use super::runs::{SimRun, SimRunState, SimRuns};
use crate::catalog::ProgramPath;
use crate::planner::program::{ProgramState, RunPriority};
use crate::planner::{Planner, ProgramId, RunId, Trigger, UpstreamReply};
use crate::run::SETTINGS_FILE;

/// An operation that may legitimately cancel or start a run.
struct PossibleCause {
    at: Tick,
    /// When the last of the operation's events reached the planner.
    delivered: Option<Tick>,
    /// The changed file's name, or `None` for an operation that may affect any program.
    name: Option<OsString>,
    /// The program that made the change, or `None` for a user.
    by: Option<ProgramId>,
    has_run: Vec<ProgramId>,
}

struct PendingReader {
    program: ProgramPath,
    /// The runs whose output has been out of date ever since the read was requested.
    stale: BTreeSet<RunId>,
}

#[derive(Default)]
pub struct InvariantChecker {
    pub pipeline: PipelineSetup,
    causes: Vec<PossibleCause>,
    /// The reads of `out/` that await a reply, keyed by the tick at which each was requested.
    readers: BTreeMap<Tick, PendingReader>,
    /// When a user first asked to read each run's output.
    read_since: BTreeMap<RunId, Tick>,
    /// The runs that count as user-requested, as they got typed input or pipe into a requested run.
    pub requested: BTreeSet<RunId>,
    /// The contents (`SimFile::text`) that users have saved as programs, and no run has loaded.
    pub unread: BTreeSet<u64>,
    /// The number of writes to `ctl` or `stdin` in progress. Each may cancel and start runs.
    pub controls: usize,
    /// Whether any save so far was hidden from the planner, raising neither event nor overflow.
    pub has_silent_saves: bool,
    /// Whether a user has done anything but `BulkCopy`, `Rename` or `Peek`, which allow no writes.
    pub has_user_acted: bool,
    /// Whether a folder operation or event overflow has occurred. The scan that follows may report
    /// a change late, after a run has already read the change and been permitted to write.
    pub has_scanned_changes: bool,
}

impl InvariantChecker {
    pub fn new(pipeline: PipelineSetup) -> Self {
        Self { pipeline, ..Self::default() }
    }

    pub fn add_cause(&mut self, disk: &mut SimDisk, name: Option<&OsStr>, by: Option<ProgramId>) {
        let at = disk.next_tick();
        let delivered = (by.is_some() || disk.events.is_empty()).then_some(at);
        let name = name.map(OsString::from);
        self.causes.push(PossibleCause { at, delivered, name, by, has_run: Vec::new() });
    }

    /// Notes which changes have reached the planner and which runs are up to date.
    pub fn after_step(&mut self, disk: &SimDisk, runs: &SimRuns) {
        let oldest_undelivered = disk.events.front().map_or(Tick::MAX, |&(raised, _)| raised);
        for cause in self.causes.iter_mut().filter(|cause| cause.at <= oldest_undelivered) {
            cause.delivered.get_or_insert(disk.tick);
        }
        for PendingReader { program, stale } in self.readers.values_mut() {
            stale.retain(|run| !runs[run].is_fresh(disk, runs, &program.folder));
        }
    }

    pub fn add_reader(&mut self, disk: &mut SimDisk, runs: &SimRuns, program: ProgramPath) -> Tick {
        let kept = runs.iter().filter(|(_, run)| !run.is_discarded);
        let stale = kept.filter(|(_, run)| !run.is_fresh(disk, runs, &program.folder));
        let stale = stale.map(|(id, _)| *id).collect();
        self.readers.insert(disk.next_tick(), PendingReader { program, stale });
        disk.tick
    }

    /// Invariant: a user who reads output never gets a run that has missed an earlier change.
    pub fn reader_got(&mut self, arrived: Tick, run: Option<RunId>) {
        let PendingReader { program, stale } = self.readers.remove(&arrived).unwrap();
        if let Some(run) = run {
            assert!(!stale.contains(&run), "a reader of {program} got the stale {run:?}");
        }
    }

    /// Invariant: a user who reads output never gets a held run.
    pub fn reader_waits(&mut self, arrived: Tick, run: RunId, runs: &SimRuns) {
        assert!(!runs[&run].is_held, "a reader got the held {run:?}");
        self.read_since.entry(run).or_insert(arrived);
    }

    /// Invariant: output is piped only from a run that has ended or waits for input, and a run
    /// whose output a user is reading is never held.
    pub fn upstream_replied(
        &mut self,
        id: RunId,
        reply: UpstreamReply,
        runs: &SimRuns,
        planner: &Planner,
    ) {
        let programs = &planner.programs;
        let run = programs.state(id.program).run();
        if run.is_some_and(|run| run.priority == RunPriority::Requested) {
            let upstream = programs.tree.program(id.program).and_then(|record| record.upstream);
            let source = upstream.and_then(|upstream| programs.state(upstream.program).run());
            self.requested.extend(source.map(|source| source.id));
        }
        match reply {
            UpstreamReply::Output(source) => {
                let run = &runs[&source];
                assert!(!run.is_held && (run.state == SimRunState::Ended || run.is_waiting));
            }
            UpstreamReply::Held => {
                assert!(!self.read_since.contains_key(&id), "{id:?} is held under its reader")
            }
            UpstreamReply::NotYet | UpstreamReply::Halted => {}
        }
    }

    /// Invariant: a run whose output a user is reading is never cancelled by a change from before
    /// the read. The exception is a run that writes an input of an earlier program in its pipeline.
    pub fn run_cancelled(&self, run: RunId, runs: &SimRuns) {
        if runs[&run].feeds_back || runs[&run].is_halted || self.has_silent_saves {
            return;
        }
        let Some(&arrived) = self.read_since.get(&run) else { return };
        let is_later = |cause: &PossibleCause| cause.at > arrived && cause.by != Some(run.program);
        let has_cause = self.controls > 0 || self.causes.iter().any(is_later);
        assert!(has_cause, "{run:?} was cancelled under its reader for no new reason");
    }

    /// Invariant: a program runs again only for a change that its last run could not have seen, and
    /// each change starts the program at most once.
    pub fn check_run_has_cause(&mut self, runs: &SimRuns, id: RunId, path: &ProgramPath) {
        let trigger = &runs[&id].trigger;
        let earlier = runs.range(RunId { number: 0, ..id }..id).map(|(_, run)| run);
        let last = earlier.rev().find(|run| run.started.is_some());
        let is_piped = self.pipeline != NoPipeline;
        let needs_no_cause = match last {
            None => !matches!(trigger, Trigger::Change(_)),
            Some(last) => {
                let is_released = last.is_held && matches!(trigger, Trigger::Read);
                is_released || (is_piped && last.has_untracked_upstream(runs))
            }
        };
        if needs_no_cause {
            return;
        }
        let matters = |name: &OsString| {
            let has_read =
                |last: &SimRun| last.inputs.keys().any(|input| input.file_name() == Some(name));
            let is_input = is_piped || last.is_some_and(|last| last.is_halted || has_read(last));
            // A file that the source names as an input starts a program that has not run yet.
            let is_named = last.is_none()
                && matches!(trigger, Trigger::Change(changed) if changed.file_name() == Some(name));
            is_input || is_named || name == SETTINGS_FILE || path.name.file() == Some(name)
        };
        let explains = |cause: &&mut PossibleCause| {
            let is_new =
                cause.delivered.is_none() || cause.delivered >= last.and_then(|last| last.started);
            let is_unspent = cause.name.is_none() || !cause.has_run.contains(&id.program);
            let is_from_outside = is_piped || cause.by != Some(id.program);
            is_new && is_unspent && is_from_outside && cause.name.as_ref().is_none_or(matters)
        };
        match self.causes.iter_mut().find(explains) {
            Some(cause) => cause.has_run.push(id.program),
            None if last.is_none() || self.controls > 0 => {}
            None => panic!("{path} runs again, by {trigger}, without a cause"),
        }
    }

    /// Invariant: a program that was only copied in bulk or renamed writes nothing until a user
    /// requests its run. Under `writes: ask`, nothing writes without `run` in `out/ctl`.
    pub fn run_writes(&self, disk: &SimDisk, id: RunId, run: &SimRun) {
        assert!(run.has_seen_auto || run.is_commanded, "{id:?} writes under `writes: ask`");
        assert!(self.has_user_acted && !run.is_held, "{id:?} writes, though no user asked for it");
        let text = self.starting_text(disk, run);
        let is_copied = text
            .and_then(|text| disk.unedited.get(&text))
            .is_some_and(|&at| Some(at) < run.started);
        assert!(!is_copied || self.is_requested(id), "{id:?} writes after a bulk copy or a rename");
    }

    /// Invariant: a run is never held once its output is being read or it has written a file. So a
    /// held run never triggers other programs.
    pub fn run_is_held(&self, id: RunId, run: &SimRun) {
        assert!(run.writes.is_empty() && run.is_halted, "{id:?} is held too late");
        assert!(!self.read_since.contains_key(&id), "{id:?} is held under its reader");
        let feeds_another = run.trigger == Trigger::Read && self.pipeline != NoPipeline;
        let follows_change = matches!(run.trigger, Trigger::Change(_));
        assert!(follows_change || feeds_another, "{id:?} is held, after {}", run.trigger);
    }

    fn is_requested(&self, id: RunId) -> bool {
        self.read_since.contains_key(&id) || self.requested.contains(&id)
    }

    /// If a write to the program's own file certainly started the run, returns the number that
    /// identifies the contents written.
    fn starting_text(&self, disk: &SimDisk, run: &SimRun) -> Option<u64> {
        let is_plain = !self.has_silent_saves && !self.has_scanned_changes;
        let is_own = matches!(&run.trigger, Trigger::Change(path) if *path == run.path);
        run.text.filter(|text| is_plain && is_own && disk.checked.contains(text))
    }

    /// Invariant: once too many runs have triggered one another, the next starts only on request.
    pub fn run_started(&self, id: RunId, trigger: &Trigger) {
        let is_requested =
            self.is_requested(id) || !self.readers.is_empty() || self.pipeline != NoPipeline;
        let is_past_limit = trigger.chain().is_some_and(|chain| chain.is_too_long());
        assert!(is_requested || !is_past_limit, "{id:?} is past the limit");
    }

    /// Invariant: in the end nothing is pending, and every reported change has led to a run.
    pub fn check_final_state(&self, planner: &Planner, disk: &SimDisk, runs: &SimRuns) {
        assert!(planner.is_initial_scan_complete());
        assert!(planner.changes.is_idle());
        assert!(!planner.has_active_runs());
        assert_eq!(planner.programs.next_deadline(), None);
        assert_eq!(planner.folders.next_deadline(), None);
        assert!(runs.values().all(|run| run.state == SimRunState::Ended));

        let tree = &planner.programs.tree;
        let programs = tree.programs_below(Path::new(""));
        let mut results = BTreeSet::new();
        let mut unloaded = BTreeSet::new();
        for record in programs.into_iter().filter_map(|id| tree.program(id)) {
            let id = match &record.state {
                ProgramState::Idle | ProgramState::Stale(_) => continue,
                ProgramState::Ended(run) | ProgramState::Held(run) => run.id,
                state => panic!("{} is stuck in {state:?}", record.path),
            };
            let run = &runs[&id];
            assert_eq!(run.is_held, matches!(record.state, ProgramState::Held(_)));
            assert_eq!(run.is_held, planner.is_write_denied(id));
            self.check_last_run(disk, &record.path, run);
            results.insert(id);
            if run.is_held && run.text.is_none() {
                unloaded.insert(record.path.to_path());
            }
        }
        let kept = runs.iter().filter(|(_, run)| !run.is_discarded).map(|(id, _)| *id);
        assert_eq!(BTreeSet::from_iter(kept), results);
        if !self.has_silent_saves {
            self.check_every_save_has_run(disk, &unloaded);
        }
    }

    /// Invariant: a program's last run is up to date, and is not held if a save started it.
    fn check_last_run(&self, disk: &SimDisk, program: &ProgramPath, run: &SimRun) {
        let is_saved = self.starting_text(disk, run).is_some_and(|text| disk.saves.contains(&text));
        assert!(!is_saved || !run.is_held, "the save of {program} is held");
        let missed = run.stale_input(disk, &program.folder);
        // A rejected run may miss a write by the previous run, since that triggers no rerun.
        let is_rejected = run.started.is_none();
        let is_excused = self.has_silent_saves || is_rejected;
        assert!(is_excused || missed.is_none(), "{program} has missed {missed:?}");
        assert!(!run.has_outdated_input, "{program} has missed new output upstream");
    }

    /// Invariant: every saved program has run, except the `unloaded` ones, which were held before
    /// they had read their own source.
    fn check_every_save_has_run(&self, disk: &SimDisk, unloaded: &BTreeSet<PathBuf>) {
        for (path, folder) in &disk.folders {
            assert!(folder.is_watched, "{path:?} is not watched");
            for (name, file) in &folder.files {
                let has_run =
                    !self.unread.contains(&file.text) || unloaded.contains(&path.join(name));
                assert!(has_run, "the save of {name:?} in {path:?} never ran");
            }
        }
    }
}
