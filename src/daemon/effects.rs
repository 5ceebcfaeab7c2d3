//! Which thread does what the planner has decided.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;

use super::runs::context::RunContext;
use super::runs::worker::{self, RunWorker};
use super::shared_planner::Effect;
use super::thread_pool::ThreadPool;
use super::{Daemon, DaemonObserver};
use crate::lang::Budget;
use crate::planner::{Event, Look, QueryQueueId, RejectedRun, RunId, RunReport};
use crate::run::{EndReason, Outcome};

pub struct Chores {
    observer: Arc<dyn DaemonObserver>,
    memory: Budget,
    crew: ThreadPool,
    sleepers: Mutex<HashMap<RunId, RunWorker>>,
}

impl Chores {
    pub fn new(observer: Arc<dyn DaemonObserver>, memory: Budget) -> Arc<Self> {
        Arc::new(Self { observer, memory, crew: ThreadPool::default(), sleepers: Mutex::default() })
    }

    pub fn see_to(self: &Arc<Self>, daemon: Arc<Daemon>, chore: Effect) {
        let (chores, observer) = (self.clone(), self.observer.clone());
        match chore {
            Effect::Start(run, address) => self.crew.spawn(move || {
                let context = RunContext { daemon, observer, run, address };
                chores.advance(Some(RunWorker::new(context, chores.memory.clone())));
            }),
            Effect::Resume(run) => {
                let work = self.sleepers.lock().remove(&run);
                self.crew.spawn(move || chores.advance(work));
            }
            Effect::Look(lane, look) => self.crew.spawn(move || chores.look(&daemon, lane, look)),
            // No event from the disk leads to a refusal, so the watcher never waits for one.
            Effect::Refuse(run, RejectedRun { address, inputs, reason, .. }) => {
                worker::reject(&RunContext { daemon, observer, run, address }, &inputs, reason);
            }
            Effect::Abandon(run) => run.finish(Outcome::not_started(EndReason::Stopped, None)),
            Effect::Discard(run) => drop(run),
            Effect::Forget(program) => drop(program),
        }
    }

    fn advance(&self, work: Option<RunWorker>) {
        if let Some((work, sleep)) = work.and_then(RunWorker::advance) {
            let context = work.context.clone();
            self.sleepers.lock().insert(context.run.id, work);
            context.report(RunReport::Sleeping(sleep));
        }
    }

    /// Keeps to this thread for as long as the lane has more.
    fn look(self: &Arc<Self>, daemon: &Arc<Daemon>, lane: QueryQueueId, first: Look) {
        let mut next = Some(first);
        while let Some(look) = next.take() {
            let finding = look.take(&daemon.inspection());
            for chore in daemon.planner.handle(Event::QueryDone(lane, finding)).chores {
                match chore {
                    Effect::Look(other, look) if other == lane => next = Some(look),
                    chore => self.see_to(daemon.clone(), chore),
                }
            }
        }
    }
}
