//! The promises, checked against a record of what has really happened.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use super::disk::{Disk, Tick};
use super::pipeline::Wiring;
use super::runs::{Phase, Run};
use crate::catalog::Address;
use crate::planner::program::{Demand, State};
use crate::planner::{Delivery, Planner, ProgramId, RunId, Trigger};
use crate::run::SETTINGS_FILE;

/// Something that may rightly cancel a run or start one.
struct Cause {
    at: Tick,
    /// When the planner had had all its events.
    heard: Option<Tick>,
    /// The file's name. `None` may matter to any program.
    name: Option<OsString>,
    /// `None` for a person.
    by: Option<ProgramId>,
    has_run: Vec<ProgramId>,
}

struct Reader {
    address: Address,
    /// The runs that have not matched the disk at any time since it came.
    stale: BTreeSet<RunId>,
}

#[derive(Default)]
pub struct Audit {
    pub wiring: Wiring,
    causes: Vec<Cause>,
    /// By the tick at which each came.
    readers: BTreeMap<Tick, Reader>,
    /// When the first reader of each run came.
    read_since: BTreeMap<RunId, Tick>,
    /// The runs whose output was needed by one that somebody had asked for, and those typed to.
    pub asked_for: BTreeSet<RunId>,
    /// The texts that people have saved as programs, and that no run has read.
    pub unread: BTreeSet<u64>,
    /// Writes to `ctl` or `stdin` that are under way. Each may cancel and start runs.
    pub controls: usize,
    /// Some events were lost with nothing to say so.
    pub has_blind_spots: bool,
    /// Somebody has done something other than bring files with a tool.
    pub has_person_acted: bool,
    /// Some changes are found by a scan, when a run that has seen them has had its permit already.
    pub has_late_news: bool,
}

impl Audit {
    pub fn new(wiring: Wiring) -> Self {
        Self { wiring, ..Self::default() }
    }

    pub fn note_cause(&mut self, disk: &mut Disk, name: Option<&OsStr>, by: Option<ProgramId>) {
        let at = disk.next_tick();
        let heard = (by.is_some() || disk.events.is_empty()).then_some(at);
        self.causes.push(Cause {
            at,
            heard,
            name: name.map(OsString::from),
            by,
            has_run: Vec::new(),
        });
    }

    /// Call this after each step.
    pub fn follow(&mut self, disk: &Disk, runs: &BTreeMap<RunId, Run>) {
        let oldest_unheard = disk.events.front().map_or(Tick::MAX, |&(raised, _)| raised);
        for cause in self.causes.iter_mut().filter(|cause| cause.at <= oldest_unheard) {
            cause.heard.get_or_insert(disk.tick);
        }
        for Reader { address, stale } in self.readers.values_mut() {
            stale.retain(|run| !runs[run].holds(disk, runs, &address.folder));
        }
    }

    pub fn reader_came(
        &mut self,
        disk: &mut Disk,
        runs: &BTreeMap<RunId, Run>,
        address: Address,
    ) -> Tick {
        let stale = runs
            .iter()
            .filter(|(_, run)| !run.is_discarded && !run.holds(disk, runs, &address.folder));
        let stale = stale.map(|(id, _)| *id).collect();
        self.readers.insert(disk.next_tick(), Reader { address, stale });
        disk.tick
    }

    /// Fresh: a reader never gets a run that has missed a change.
    pub fn reader_got(&mut self, came: Tick, run: Option<RunId>) {
        let reader = self.readers.remove(&came).unwrap();
        if let Some(run) = run {
            assert!(
                !reader.stale.contains(&run),
                "a reader of {} got the stale {run:?}",
                reader.address
            );
        }
    }

    /// Held: a reader never gets a run that was put aside.
    pub fn reader_waits(&mut self, came: Tick, run: RunId, runs: &BTreeMap<RunId, Run>) {
        assert!(!runs[&run].is_held, "a reader got the held {run:?}");
        self.read_since.entry(run).or_insert(came);
    }

    /// Piped: only a run at rest is taken from, and none is held under its reader.
    pub fn delivered(
        &mut self,
        id: RunId,
        delivery: Delivery,
        runs: &BTreeMap<RunId, Run>,
        planner: &Planner,
    ) {
        let programs = &planner.programs;
        if programs.state(id.program).run().is_some_and(|run| run.demand == Demand::Wanted) {
            let upstream = programs.tree.program(id.program).and_then(|record| record.upstream);
            let source = upstream.and_then(|upstream| programs.state(upstream.program).run());
            self.asked_for.extend(source.map(|source| source.id));
        }
        match delivery {
            Delivery::Output(source) => {
                let source = &runs[&source];
                assert!(!source.is_held && (source.phase == Phase::Over || source.is_waiting));
            }
            Delivery::Held => {
                assert!(!self.read_since.contains_key(&id), "{id:?} is held under its reader")
            }
            Delivery::NotYet | Delivery::Halted => {}
        }
    }

    /// Whole: nothing that happened before a reader came cuts its output short.
    /// The exception is a run that writes what its upstream reads, since that is no longer checked.
    pub fn run_cancelled(&self, run: RunId, runs: &BTreeMap<RunId, Run>) {
        if runs[&run].feeds_back || runs[&run].is_halted || self.has_blind_spots {
            return;
        }
        let Some(&came) = self.read_since.get(&run) else { return };
        let is_later = |cause: &Cause| cause.at > came && cause.by != Some(run.program);
        assert!(
            self.controls > 0 || self.causes.iter().any(is_later),
            "{run:?} was cancelled under its reader for no new reason"
        );
    }

    /// Once: a program runs again only for something that its last run could not know, and that
    /// has not had a run of its own.
    pub fn run_is_due(&mut self, runs: &BTreeMap<RunId, Run>, id: RunId, address: &Address) {
        let trigger = &runs[&id].trigger;
        let earlier = runs.range(RunId { number: 0, ..id }..id).map(|(_, run)| run);
        let last = earlier.rev().find(|run| run.started.is_some());
        let is_piped = self.wiring != Wiring::None;
        let needs_no_cause = match last {
            None => !matches!(trigger, Trigger::Change(_)),
            Some(last) => {
                let is_let_go = last.is_held && matches!(trigger, Trigger::Read);
                is_let_go || (is_piped && last.has_loose_link(runs))
            }
        };
        if needs_no_cause {
            return;
        }
        let matters = |name: &OsString| {
            let has_read =
                |last: &Run| last.inputs.keys().any(|input| input.file_name() == Some(name));
            let is_input = is_piped || last.is_some_and(|last| last.is_halted || has_read(last));
            is_input || name == SETTINGS_FILE || address.program.file() == Some(name)
        };
        let explains = |cause: &&mut Cause| {
            let is_new = cause.heard.is_none() || cause.heard >= last.and_then(|last| last.started);
            let is_unspent = cause.name.is_none() || !cause.has_run.contains(&id.program);
            let is_from_outside = is_piped || cause.by != Some(id.program);
            is_new && is_unspent && is_from_outside && cause.name.as_ref().is_none_or(matters)
        };
        match self.causes.iter_mut().find(explains) {
            Some(cause) => cause.has_run.push(id.program),
            None => assert!(
                last.is_none() || self.controls > 0,
                "{address} runs again, by {trigger}, for nothing"
            ),
        }
    }

    /// Meant: what tools have brought writes nothing until somebody asks for it.
    pub fn run_writes(&self, disk: &Disk, id: RunId, run: &Run) {
        assert!(self.has_person_acted && !run.is_held, "{id:?} writes, though nobody meant it");
        let text = self.starting_text(disk, run);
        let has_arrived = text.is_some_and(|text| disk.arrivals.contains(&text));
        assert!(!has_arrived || self.is_asked_for(id), "{id:?} writes on arrival");
    }

    /// Held: never under a reader, and never after a write, so it starts no chain.
    pub fn run_is_held(&self, id: RunId, run: &Run) {
        assert!(run.writes.is_empty() && run.is_halted, "{id:?} is held too late");
        assert!(!self.read_since.contains_key(&id), "{id:?} is held under its reader");
        let feeds_another = run.trigger == Trigger::Read && self.wiring != Wiring::None;
        let follows_change = matches!(run.trigger, Trigger::Change(_));
        assert!(follows_change || feeds_another, "{id:?} is held, after {}", run.trigger);
    }

    fn is_asked_for(&self, id: RunId) -> bool {
        self.read_since.contains_key(&id) || self.asked_for.contains(&id)
    }

    /// The run's text, if that is surely the change that started it.
    fn starting_text(&self, disk: &Disk, run: &Run) -> Option<u64> {
        let is_plain = !self.has_blind_spots && !self.has_late_news;
        let is_own = matches!(&run.trigger, Trigger::Change(path) if *path == run.path);
        run.text.filter(|text| is_plain && is_own && disk.judged.contains(text))
    }

    /// Chains end: only a reader takes one past its limit.
    pub fn run_started(&self, id: RunId, trigger: &Trigger) {
        let is_asked_for =
            self.is_asked_for(id) || !self.readers.is_empty() || self.wiring != Wiring::None;
        let is_past_limit = trigger.chain().is_some_and(|chain| chain.is_too_long());
        assert!(is_asked_for || !is_past_limit, "{id:?} is past the limit");
    }

    /// Quiet: nothing is left open, and every change that was heard of has had its run.
    pub fn all_is_over(&self, planner: &Planner, disk: &Disk, runs: &BTreeMap<RunId, Run>) {
        assert!(planner.has_scanned());
        assert!(planner.changes.is_quiet());
        assert!(!planner.has_runs_going());
        assert_eq!(planner.programs.next_alarm(), None);
        assert_eq!(planner.folders.next_alarm(), None);
        assert!(runs.values().all(|run| run.phase == Phase::Over));

        let tree = &planner.programs.tree;
        let programs = tree.programs_below(Path::new(""));
        let mut results = BTreeSet::new();
        let mut unloaded = BTreeSet::new();
        for record in programs.into_iter().filter_map(|id| tree.program(id)) {
            let id = match &record.state {
                State::Idle | State::Stale(_) => continue,
                State::Ended(run) | State::Held(run) => run.id,
                state => panic!("{} is stuck in {state:?}", record.address),
            };
            let run = &runs[&id];
            assert_eq!(run.is_held, matches!(record.state, State::Held(_)));
            assert_eq!(run.is_held, planner.is_withheld(id));
            self.check_last_run(disk, &record.address, run);
            results.insert(id);
            if run.is_held && run.text.is_none() {
                unloaded.insert(record.address.path());
            }
        }
        let kept = runs.iter().filter(|(_, run)| !run.is_discarded).map(|(id, _)| *id);
        assert_eq!(BTreeSet::from_iter(kept), results);
        if !self.has_blind_spots {
            self.check_every_save_has_run(disk, &unloaded);
        }
    }

    /// A program's last run has missed nothing, and is not held if a save started it.
    fn check_last_run(&self, disk: &Disk, address: &Address, run: &Run) {
        let is_saved = self.starting_text(disk, run).is_some_and(|text| disk.saves.contains(&text));
        assert!(!is_saved || !run.is_held, "the save of {address} is held");
        let missed = run.stale_input(disk, &address.folder);
        // A refusal can be overtaken by the program's own last run, which starts nothing.
        let is_refusal = run.started.is_none();
        let is_excused = self.has_blind_spots || is_refusal;
        assert!(is_excused || missed.is_none(), "{address} has missed {missed:?}");
        assert!(!run.has_outdated_input, "{address} has missed an answer upstream");
    }

    /// `unloaded` are the programs that were held before they had read their own text.
    fn check_every_save_has_run(&self, disk: &Disk, unloaded: &BTreeSet<PathBuf>) {
        for (path, folder) in &disk.folders {
            assert!(folder.is_watched, "{path:?} is not watched");
            for (name, file) in &folder.files {
                assert!(
                    !self.unread.contains(&file.text) || unloaded.contains(&path.join(name)),
                    "the save of {name:?} in {path:?} never ran"
                );
            }
        }
    }
}
