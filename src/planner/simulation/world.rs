//! The planner with a model of the daemon. Each of the daemon's threads is a task here, and other
//! tasks may run at every `await`.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::future::poll_fn;
use std::path::PathBuf;
use std::rc::Rc;
use std::task::Poll;
use std::time::Instant;

use super::disk::SimDisk;
use super::invariants::InvariantChecker;
use super::rng::Rng;
use super::runs::SimRunState::{self, Asleep, Awake, Created, Ended};
use super::runs::{SimDiskReader, SimRun, SimRuns};
use crate::catalog::ProgramPath;
use crate::history::HoldReason;
use crate::planner::requests::{PendingRequest, Request, Response};
use crate::planner::write_policy::WritePermission;
use crate::planner::{
    Action, ConcurrencyLimits, DiskQuery, Event, Planner, ProgramId, QueryQueueId, QueryResult,
    RejectedRun, RunId,
};
use crate::run::HaltReason;

/// The planner's memory limit for finished runs.
pub const RETAINED_BYTES: usize = 1 << 20;

/// An action of the planner that the simulation performs in a new task.
pub enum SimEffect {
    Execute(RunId, ProgramPath),
    Reject(RejectedRun),
    Query(QueryQueueId, DiskQuery),
}

pub struct SimWorld {
    pub planner: Planner,
    pub limits: ConcurrencyLimits,
    pub now: Instant,
    pub timer: Option<Instant>,
    pub disk: SimDisk,
    pub open_files: BTreeSet<PathBuf>,
    pub runs: SimRuns,
    /// The number of lines in each `out/stdin`.
    pub typed: BTreeMap<ProgramId, usize>,
    /// Whether a run that has used up its input waits for more.
    pub is_input_open: bool,
    pub effects: Vec<SimEffect>,
    pub checker: InvariantChecker,
    pub rng: Rng,
    /// Whether the task that is being polled has made progress.
    pub has_progressed: bool,
    /// A log of the planner's inputs and outputs, if tracing is on.
    pub trace: Option<Vec<String>>,
}

impl SimWorld {
    pub fn log(&mut self, line: impl FnOnce() -> String) {
        if let Some(trace) = &mut self.trace {
            trace.push(format!("{:>4} {}", self.disk.tick, line()));
        }
    }

    pub fn run(&mut self, id: RunId) -> &mut SimRun {
        self.runs.get_mut(&id).unwrap()
    }

    pub fn lines_for(&self, program: ProgramId) -> usize {
        self.typed.get(&program).copied().unwrap_or_default()
    }

    pub fn send(&mut self, event: Event) {
        self.log(|| format!("{event:?}"));
        self.planner.handle(event, self.now).into_iter().for_each(|action| self.apply(action));
    }

    fn ask<R: Request>(&mut self, request: PendingRequest<R>) -> Response<R> {
        self.log(|| format!("{request:?}"));
        let (response, actions) = self.planner.ask(request, self.now);
        actions.into_iter().for_each(|action| self.apply(action));
        if let Response::Reply(reply) = &response {
            self.log(|| format!("    -> {reply:?}"));
        }
        response
    }

    fn apply(&mut self, action: Action) {
        self.log(|| format!("    -> {action:?}"));
        match action {
            Action::Create(run, trigger, ..) => {
                let created = SimRun { trigger, ..SimRun::default() };
                assert!(self.runs.insert(run, created).is_none());
            }
            Action::Start(run, program) => {
                self.checker.check_run_has_cause(&self.runs, run, &program);
                self.checker.run_started(run, &self.runs[&run].trigger);
                self.transition(run, Created, Awake);
                self.run(run).started = Some(self.disk.next_tick());
                self.effects.push(SimEffect::Execute(run, program));
            }
            Action::Resume(run) => self.transition(run, Asleep, Awake),
            Action::Halt(run, reason) => {
                if let HaltReason::Stopped = reason {
                    self.checker.run_cancelled(run, &self.runs);
                }
                self.run(run).is_halted = true;
            }
            Action::Reject(rejected) => {
                self.transition(rejected.run, Created, Ended);
                self.effects.push(SimEffect::Reject(rejected));
            }
            Action::Cancel(run) => {
                self.checker.run_cancelled(run, &self.runs);
                self.transition(run, Created, Ended);
            }
            Action::Discard(run) => {
                let run = self.run(run);
                assert_eq!(run.state, Ended);
                assert!(!run.is_discarded);
                run.is_discarded = true;
            }
            Action::Query(queue, query) => self.effects.push(SimEffect::Query(queue, query)),
            Action::SetTimer(time) => self.timer = Some(time),
            // `writes: ask` ends a run even if a user is reading its output.
            Action::SetPermission(run, WritePermission::Denied(HoldReason::Ask)) => {
                self.run(run).is_halted = true;
            }
            Action::RecheckWrites(run) => self.run(run).needs_write_check = true,
            Action::Command(..) | Action::SetPermission(..) | Action::RemoveProgram(_) => {}
        }
    }

    /// Changes the run's state. Asserts the concurrency limits, and one active run per program.
    pub fn transition(&mut self, run: RunId, from: SimRunState, to: SimRunState) {
        assert_eq!(self.run(run).state, from, "{run:?}");
        self.run(run).state = to;
        let active = self.runs.iter().filter(|(_, run)| matches!(run.state, Awake | Asleep));
        let active: Vec<_> = active.map(|(id, run)| (id.program, run.state)).collect();
        let awake = active.iter().filter(|(_, state)| *state == Awake).count();
        let programs: BTreeSet<_> = active.iter().map(|(program, _)| program).collect();
        assert!(active.len() <= self.limits.runs && awake <= self.limits.awake);
        assert_eq!(programs.len(), active.len(), "a program has two active runs");
    }

    /// Whether the query must wait, because a run holds a lock that it needs.
    fn blocks(&self, query: &DiskQuery) -> bool {
        match query {
            DiskQuery::Author { writers, .. } => {
                writers.iter().any(|(run, _)| self.runs[run].is_committing)
            }
            DiskQuery::Staleness { run, .. } => self.runs[run].is_committing,
            _ => false,
        }
    }
}

/// A task's handle to the [`SimWorld`].
#[derive(Clone)]
pub struct SharedWorld(pub Rc<RefCell<SimWorld>>);

impl SharedWorld {
    /// Runs one step that no other task can interrupt.
    pub fn atomically<T>(&self, step: impl FnOnce(&mut SimWorld) -> T) -> T {
        let world = &mut *self.0.borrow_mut();
        let result = step(world);
        world.has_progressed = true;
        world.checker.after_step(&world.disk, &world.runs);
        world.runs.values_mut().for_each(|run| run.note_write_mode(&world.disk));
        result
    }

    /// Yields to the other tasks, and then runs `step` once `is_ready` is true.
    pub async fn when<T>(
        &self,
        is_ready: impl Fn(&SimWorld) -> bool,
        step: impl FnOnce(&mut SimWorld) -> T,
    ) -> T {
        self.0.borrow_mut().has_progressed = true;
        let mut has_yielded = false;
        poll_fn(|_| {
            let may_go = has_yielded && is_ready(&self.0.borrow());
            has_yielded = true;
            if may_go { Poll::Ready(()) } else { Poll::Pending }
        })
        .await;
        self.atomically(step)
    }

    pub async fn then<T>(&self, step: impl FnOnce(&mut SimWorld) -> T) -> T {
        self.when(|_| true, step).await
    }

    pub async fn sync_events(&self) {
        let now = self.atomically(|world| world.disk.next_tick());
        let has_caught_up =
            |world: &SimWorld| world.disk.events.front().is_none_or(|&(raised, _)| raised >= now);
        self.when(has_caught_up, |_| ()).await;
    }

    pub async fn run_query(&self, query: DiskQuery) -> QueryResult {
        self.when(|world| !world.blocks(&query), |_| ()).await;
        let (result, must_sync) = self.atomically(|world| {
            let SimWorld { disk, runs, open_files, checker, .. } = world;
            let pipeline = checker.pipeline;
            let (disk, must_sync) = (RefCell::new(disk), Cell::new(false));
            let reader = SimDiskReader { disk, runs, open_files, pipeline, must_sync };
            let result = query.run(&reader);
            let must_sync = reader.must_sync.get();
            world.log(|| format!("query result: {result:?}"));
            (result, must_sync)
        });
        if must_sync {
            self.sync_events().await;
        }
        result
    }

    pub async fn ask<R: Request>(&self, request: R) -> R::Reply {
        let mut request = PendingRequest::new(request);
        loop {
            match self.then(|world| world.ask(request)).await {
                Response::Reply(reply) => return reply,
                Response::NeedsQueries(pending, queries) => {
                    let mut results = Vec::new();
                    for query in queries {
                        results.push(self.run_query(query).await);
                    }
                    request = pending.with_results(results);
                }
            }
        }
    }
}
