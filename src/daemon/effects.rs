//! Calls the `Planner` under its mutex, and performs the slow actions it returns after unlocking.

use std::sync::Arc;
use std::time::Instant;

use super::runs::context::RunContext;
use super::runs::worker::{self, RunTask};
use super::shared_planner::PlannerState;
use super::{Daemon, Run};
use crate::catalog::ProgramPath;
use crate::planner::requests::{PendingRequest, Request, Response};
use crate::planner::{DiskQuery, Event, QueryQueueId, RejectedRun};
use crate::run::{EndReason, Outcome};

/// An [`Action`](crate::planner::Action) that is too slow to apply under the planner's mutex.
pub enum Effect {
    Start(Arc<Run>, ProgramPath),
    Resume(Arc<Run>),
    Reject(Arc<Run>, RejectedRun),
    Cancel(Arc<Run>),
    /// Ends a run's debugging and drops the run. Freeing its memory may be slow.
    Discard(Arc<Run>),
    /// Drops a program's input and log, which may be slow too.
    Free(Arc<dyn Send + Sync>),
    Query(QueryQueueId, DiskQuery),
}

impl Daemon {
    pub(super) fn send(&self, event: Event) {
        self.planner.handle(event).into_iter().for_each(|effect| self.execute(effect));
    }

    /// Sends a request to the `Planner`. Disk queries needed for the reply run on this thread.
    pub(super) fn ask<R: Request>(&self, request: R) -> R::Reply {
        self.ask_then(request, |reply, _| reply)
    }

    /// Like [`Self::ask`], but calls `resolve` on the reply before unlocking the `Planner`, while
    /// the run and program IDs in the reply are still valid.
    pub(super) fn ask_then<R: Request, T>(
        &self,
        request: R,
        resolve: impl FnOnce(R::Reply, &mut PlannerState) -> T,
    ) -> T {
        let mut request = PendingRequest::new(request);
        loop {
            let mut state = self.planner.lock();
            let (response, actions) = state.planner.ask(request, Instant::now());
            let effects = self.planner.apply(&mut state, actions);
            let unlock = |state| {
                drop(state);
                effects.into_iter().for_each(|effect| self.execute(effect));
            };
            match response {
                Response::Reply(reply) => {
                    let resolved = resolve(reply, &mut state);
                    unlock(state);
                    return resolved;
                }
                Response::NeedsQueries(pending, queries) => {
                    unlock(state);
                    let results = queries.into_iter().map(|query| query.run(self));
                    request = pending.with_results(results.collect());
                }
            }
        }
    }

    fn execute(&self, effect: Effect) {
        let Some(daemon) = self.this.upgrade() else { return };
        match effect {
            Effect::Start(run, program) => {
                self.pool.spawn(|| RunTask::new(RunContext { daemon, run, program }).advance());
            }
            Effect::Resume(run) => self.pool.spawn(move || RunTask::resume(&run)),
            // `reject` reads the disk on this thread. That cannot block the inotify thread, because
            // handling a file event never produces a `Reject`.
            Effect::Reject(run, RejectedRun { program, inputs, reason, .. }) => {
                worker::reject(&RunContext { daemon, run, program }, &inputs, reason);
            }
            Effect::Cancel(run) => run.finish(Outcome::not_started(EndReason::Stopped, None)),
            Effect::Discard(run) => run.debug.cancel(),
            Effect::Free(value) => drop(value),
            Effect::Query(queue, query) => self.pool.spawn(move || daemon.run_queue(queue, query)),
        }
    }

    /// Runs `first` and the rest of its queue on this thread, to avoid waking other threads.
    fn run_queue(&self, queue: QueryQueueId, first: DiskQuery) {
        let mut next = Some(first);
        while let Some(query) = next.take() {
            for effect in self.planner.handle(Event::QueryDone(queue, query.run(self))) {
                match effect {
                    Effect::Query(other, query) if other == queue => next = Some(query),
                    effect => self.execute(effect),
                }
            }
        }
    }
}
